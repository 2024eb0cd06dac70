import type { Command } from 'commander';
import { z } from 'zod';
import { resync } from '../../../domain/ari/resync.ts';
import { type Closure, WHY_NOT_TOLD } from '../../../domain/channels/closure-status.ts';
import { getHotel } from '../../../domain/channels/hotels.ts';
import { getChannel, listChannels } from '../../../domain/channels/read-channels.ts';
import { type Channel, channelChange, channelRequest } from '../../../domain/channels/schemas.ts';
import { changeChannel, createChannel } from '../../../domain/channels/set-up/channels.ts';
import { type Removal, removeFromSale } from '../../../domain/channels/set-up/removal.ts';
import { PRICING_TYPES, RATE_AMOUNTS } from '../../../domain/channels/tables.ts';
import type { Engine } from '../../../engine/work.ts';
import { healthOfChannel, withChannelHealth } from '../../../operations/health/health.ts';
import type { Actor } from '../../../platform/database/audit.ts';
import { uuid } from '../../../platform/fields.ts';
import { pageQuery } from '../../../platform/page.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { limit, onOrOff } from '../../gateway/options.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { done, paged, type Result, unboxed, withCore, withDatabase, withServices } from '../context.ts';
import { describeVerdicts } from './health.ts';

const stateOf = ({ active, paused, removalPending }: Channel) =>
  [active ? 'on' : 'off', paused && 'paused', removalPending && 'being removed'].filter(Boolean).join(', ');

const roomsOf = ({ status }: Closure) =>
  status === 'confirmed' ? 'closed at the partner' : `to be closed. ${WHY_NOT_TOLD[status]}`;

export function shownChannel(channel: Channel): Result {
  const { id, name, account, channelCode, fallbackSource, pricingType, advanceBooking, endpoint, hotels } =
    channel;
  const rows = hotels.flatMap(({ hotel, property, mappings, extras }) => [
    ...mappings.map(({ roomType, ratePlan, ratePlanId }) => ({
      hotel,
      property,
      code: `${roomType} / ${ratePlan}`,
      id: ratePlanId,
    })),
    ...extras.map(({ code, serviceId }) => ({ hotel, property, code: `extra ${code}`, id: serviceId })),
  ]);
  const text = [
    facts({
      id,
      name,
      account,
      state: stateOf(channel),
      channelCode,
      fallbackSource: fallbackSource ?? 'none',
      pricingType,
      rateAmounts: channel.rateAmounts,
      advanceBooking,
      offers: channel.offers ? 'on' : 'off',
      selfService: channel.selfService ? 'on' : 'off',
      endpoint: endpoint?.origin,
      rooms: channel.closure && roomsOf(channel.closure),
    }),
    table(
      rows,
      {
        hotel: (row) => row.hotel,
        property: (row) => row.property,
        "partner's code": (row) => row.code,
        "apaleo's id": (row) => row.id,
      },
      'Nothing is mapped.',
    ),
  ].join('\n\n');
  return { data: channel, text };
}

export const CLOSE_ROOMS_FIRST = ['--close-rooms', 'first send the partner every night as closed'] as const;

export async function remove(
  { engine, actor }: { engine: Engine; actor: Actor },
  channel: Channel,
  removal: Removal,
) {
  if (await removeFromSale(engine, actor, channel, removal))
    return done('It is removed once the partner has confirmed that the rooms are closed.');
  const isUntold = removal.closeRooms && !channel.endpoint?.ari;
  return done(isUntold ? `Removed. ${WHY_NOT_TOLD.no_endpoint} It may still sell the rooms.` : 'Removed.');
}

const withChannelOptions = (command: Command) =>
  command
    .option(
      '--fallback-source <source>',
      'used when apaleo does not know a source; "none" holds such bookings',
    )
    .option('--pricing-type <type>', PRICING_TYPES.join(', '))
    .option('--rate-amounts <reading>', `an OpenTravel rate over several nights: ${RATE_AMOUNTS.join(', ')}`)
    .option('--advance-booking <rule>', 'pass the periods on, or close the arrivals that they forbid')
    .option('--offers <on|off>', "on: the partner may search apaleo's offers", onOrOff)
    .option('--self-service <on|off>', 'on: the partner may manage its own endpoint', onOrOff);

const withFallback = (options: Record<string, unknown>) =>
  options.fallbackSource === 'none' ? { ...options, fallbackSource: null } : options;

export function channelCommands(channels: Command): void {
  withDatabase(
    paged(channels.command('list', { isDefault: true }))
      .description('list channels')
      .option('--account <code>', 'an apaleo account'),
    async ({ db }, _, options) => {
      const { items, next } = await listChannels(
        db,
        parseInput(z.object({ account: z.string().optional(), ...pageQuery(uuid) }), options),
      );
      const page = { items: await withChannelHealth(db, items), next };
      const text = table(
        page.items,
        {
          id: (row) => row.id,
          name: (row) => row.name,
          account: (row) => row.account,
          state: stateOf,
          health: (row) => row.health.status,
          hotels: (row) => row.hotels.map(({ hotel }) => hotel).join(', '),
        },
        'No channel yet. "channels create" adds one.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withDatabase(
    channels.command('show <id>').description('show a channel with its mapping and health'),
    async ({ db }, [id = '']) => {
      const channel = await getChannel(db, id);
      const health = await healthOfChannel(db, channel);
      const text = [
        shownChannel(channel).text,
        `Health: ${health.status}`,
        ...describeVerdicts(health.verdicts),
      ];
      return { data: { ...channel, health }, text: text.join('\n\n') };
    },
  );

  const create = withChannelOptions(channels.command('create'))
    .description("create a channel, mapped by apaleo's own codes, and its first API key")
    .requiredOption('--account <code>', 'a connected apaleo account')
    .requiredOption('--name <name>', "the partner's name")
    .requiredOption('--hotel <hotel...>', 'a property id, or CODE=PROPERTY to give it another hotel code')
    .option('--channel-code <code>', "apaleo's channel code (default: ChannelManager)")
    .option('--requests-per-minute <n>', 'the key\'s limit, or "none"', limit);
  withServices(create, async (services, _, { hotel, requestsPerMinute, ...options }) => {
    const hotels = z
      .array(z.string())
      .parse(hotel)
      .map((text) => ({ hotel: text.split('=')[0], property: text.split('=')[1] }));
    const request = parseInput(channelRequest, {
      ...withFallback(options),
      hotels,
      requestsPerMinute: unboxed(requestsPerMinute),
    });
    const channel = await createChannel(services, services.actor, request);
    return {
      data: channel,
      text: `${shownChannel(channel).text}\n\nAPI key, shown only now: ${channel.apiKey}`,
    };
  });

  const set = withChannelOptions(channels.command('set <id>'))
    .description("change a channel's options")
    .option('--name <name>', "the partner's name")
    .option('--active <on|off>', "off: refuse the partner's requests", onOrOff)
    .option('--close-rooms', 'with --active off: send the partner every night as closed')
    .option('--paused <on|off>', "on: hold calls to the partner's endpoint", onOrOff);
  withCore(set, async ({ db, engine, actor }, [id = ''], options) =>
    shownChannel(
      await changeChannel(
        engine,
        actor,
        await getChannel(db, id),
        parseInput(channelChange, withFallback(options)),
      ),
    ),
  );

  withServices(
    channels
      .command('remove <id>')
      .description('remove a channel; its bookings stay')
      .option(...CLOSE_ROOMS_FIRST),
    async (services, [id = ''], options) => {
      const channel = await getChannel(services.db, id);
      return remove(services, channel, { closeRooms: options.closeRooms === true });
    },
  );

  withCore(
    channels.command('resync <id> <hotel>').description("send the channel all of a hotel's ARI again"),
    async ({ db, engine, actor }, [id = '', hotel = '']) => {
      await resync(engine, await getHotel(db, { channelId: (await getChannel(db, id)).id, hotel }), actor);
      return done('Started.');
    },
  );
}
