import type { Command } from 'commander';
import { linkExistingBookings, linkRequest } from '../../../domain/bookings/actions/go-live.ts';
import { getHotel } from '../../../domain/channels/hotels.ts';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import { anyChannelCode, hotelRequest } from '../../../domain/channels/schemas.ts';
import { saveHotel } from '../../../domain/channels/set-up/channels.ts';
import { editMapping } from '../../../domain/channels/set-up/edit-mapping.ts';
import { correctHotelCode } from '../../../domain/channels/set-up/hotel-code.ts';
import { proposeFor } from '../../../domain/channels/set-up/prepare-hotel.ts';
import type { Actor } from '../../../platform/database/audit.ts';
import { partnerCode } from '../../../platform/fields.ts';
import { notFound, parseInput } from '../../../platform/refusal.ts';
import type { Services } from '../../gateway/services.ts';
import { table } from '../../terminal/output.ts';
import { readJsonFile, withCore, withServices } from '../context.ts';
import { CLOSE_ROOMS_FIRST, remove, shownChannel } from './channels.ts';

const edit = async (
  services: Services & { actor: Actor },
  [channelId = '', hotel = '']: string[],
  change: Parameters<typeof editMapping>[3],
) => shownChannel(await editMapping(services, services.actor, { channelId, hotel }, change));

export function channelHotelCommands(channels: Command): void {
  const ratePlans = channels
    .command('rate-plans <account> <property>')
    .description("list a property's overnight rate plans, with the codes that would be proposed")
    .option('--channel-code <code>', "apaleo's channel code", 'ChannelManager');
  withServices(ratePlans, async (services, [account = '', property = ''], { channelCode }) => {
    const { ratePlans, mappings } = await proposeFor(
      services,
      account,
      property,
      parseInput(anyChannelCode, channelCode),
    );
    const nameOf = (id: string) => ratePlans.find((plan) => plan.id === id)?.name;
    const text = table(
      mappings,
      {
        "apaleo's id": (row) => row.ratePlanId,
        name: (row) => nameOf(row.ratePlanId),
        'room type': (row) => row.roomType,
        'rate plan': (row) => row.ratePlan,
      },
      'apaleo offers no overnight rate plan to this channel code.',
    );
    return { data: { ratePlans, mappings }, text };
  });

  withServices(
    channels
      .command('map <id> <hotel> <roomType> <ratePlan> <ratePlanId>')
      .description("map a pair of the partner's codes"),
    (services, args) => {
      const [, , roomType, ratePlan, ratePlanId] = args;
      return edit(services, args, ({ mappings }) => ({
        mappings: [
          ...mappings.filter((pair) => pair.roomType !== roomType || pair.ratePlan !== ratePlan),
          { roomType, ratePlan, ratePlanId },
        ],
      }));
    },
  );

  withServices(
    channels
      .command('unmap <id> <hotel> <roomType> <ratePlan>')
      .description('take a pair out; its nights close'),
    (services, args) => {
      const [, , roomType, ratePlan] = args;
      return edit(services, args, ({ mappings }) => {
        const kept = mappings.filter((pair) => pair.roomType !== roomType || pair.ratePlan !== ratePlan);
        if (kept.length === mappings.length) throw notFound(`mapping for ${roomType} with ${ratePlan}`);
        return { mappings: kept };
      });
    },
  );

  withServices(
    channels
      .command('map-extra <id> <hotel> <code> <serviceId>')
      .description("map an extra to one of apaleo's services"),
    (services, args) => {
      const [, , code, serviceId] = args;
      return edit(services, args, ({ extras }) => ({
        extras: [...extras.filter((extra) => extra.code !== code), { code, serviceId }],
      }));
    },
  );

  const save = channels
    .command('save-hotel <id> <hotel>')
    .description('add a hotel, or replace its mapping from a file')
    .option('--property <id>', "apaleo's property (default: the hotel code)")
    .option('--file <path>', 'JSON with "mappings" and "extras", as the admin API takes them');
  withServices(save, async (services, [id = '', hotel = ''], { property, file }) => {
    const request = parseInput(hotelRequest, file ? readJsonFile(file) : {});
    if (typeof property === 'string') request.property = property;
    const channel = await getChannel(services.db, id);
    const saved = await saveHotel(services, services.actor, channel, parseInput(partnerCode, hotel), request);
    const { text } = shownChannel(saved);
    return { data: saved, text: saved.warning ? `${text}\n\nWarning: ${saved.warning}` : text };
  });

  withCore(
    channels
      .command('remove-hotel <id> <hotel>')
      .description('take a hotel out of a channel')
      .option(...CLOSE_ROOMS_FIRST),
    async (core, [id = '', hotel = ''], options) =>
      remove(core, await getChannel(core.db, id), { hotel, closeRooms: options.closeRooms === true }),
  );

  withCore(
    channels
      .command('correct-hotel-code <id> <hotel> <newCode>')
      .description('correct a hotel code that has no bookings or payments'),
    async ({ db, engine, actor }, [id = '', hotel = '', code]) =>
      shownChannel(
        await correctHotelCode(engine, actor, await getChannel(db, id), hotel, parseInput(partnerCode, code)),
      ),
  );

  const link = channels
    .command('link-bookings <id> <hotel>')
    .description("link the future bookings that apaleo already has to the channel's numbers")
    .option('--sources <source...>', 'only bookings from these sources')
    .option('--no-room-suffix', "apaleo's external codes are the bare numbers")
    .option(
      '--file <path>',
      'a JSON list of {"id", "apaleoBookingId"}, in place of reading the external codes',
    )
    .option('--dry-run', 'only show what would be linked');
  withServices(
    link,
    async ({ db, engine, apaleo, actor, log }, [id = '', code = ''], { file, ...options }) => {
      const hotel = await getHotel(db, { channelId: (await getChannel(db, id)).id, hotel: code });
      const request = parseInput(linkRequest, { ...options, bookings: readJsonFile(file) });
      const report = await linkExistingBookings(
        engine,
        apaleo.clientFor(hotel.account, log),
        actor,
        hotel,
        request,
      );
      const text = [
        table(
          report.linked,
          {
            [report.dryRun ? 'would link' : 'linked']: (row) => row.id,
            'in apaleo': (row) => row.apaleoBookingId,
            rooms: (row) => row.rooms,
          },
          'Nothing to link.',
        ),
        table(
          report.skipped,
          { skipped: (row) => row.apaleoBookingId, reason: (row) => row.reason },
          'Nothing was skipped.',
        ),
      ].join('\n\n');
      return { data: report, text };
    },
  );
}
