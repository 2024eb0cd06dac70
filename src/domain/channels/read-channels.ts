import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { type Page, toPage } from '../../platform/page.ts';
import { notFound } from '../../platform/refusal.ts';
import { closuresOf } from './closure-status.ts';
import { type Channel, channelSchema } from './schemas.ts';

type KnownChannel = Channel & { removedAt?: Date };

interface ChannelQuery {
  id?: string | undefined;
  account?: string | undefined;
  /** Part of the name, or a whole id, account, hotel code or property, in any letter case. */
  search?: string | undefined;
  /** Lists the removed channels instead of the others. */
  removed?: boolean;
  cursor?: string | undefined;
  limit: number;
}

const matches = (search = '') => sql<boolean>`(
  strpos(lower(name), lower(${search})) > 0 or lower(${search}) in (id::text, lower(account)) or exists (
    select from channel_hotels where channel_id = channels.id and lower(${search}) in (lower(hotel), lower(property_id))
  ))`;

export async function listChannels(
  db: Database,
  { id, account, search, removed, cursor, limit }: ChannelQuery,
): Promise<Page<KnownChannel>> {
  const channels = await db
    .selectFrom('channels')
    .selectAll()
    .where((eb) => eb.and({ id, account }))
    .where('removedAt', removed ? 'is not' : 'is', null)
    .$if(search !== undefined, (query) => query.where(matches(search)))
    .$if(cursor !== undefined, (query) => query.where('id', '>', cursor ?? ''))
    .orderBy('id')
    .limit(limit + 1)
    .execute();
  if (channels.length === 0) return { items: [], next: null };

  const ids = channels.map((channel) => channel.id);
  const hotels = await db
    .selectFrom('channelHotels')
    .selectAll()
    .where('channelId', 'in', ids)
    .orderBy('hotel')
    .execute();
  const extras = await db
    .selectFrom('extraMappings')
    .selectAll()
    .where('channelId', 'in', ids)
    .orderBy('code')
    .execute();
  const endpoints = await db
    .selectFrom('channelEndpoints')
    .selectAll()
    .where('channelId', 'in', ids)
    .execute();
  const mappings = await db
    .selectFrom('rateMappings')
    .selectAll()
    .where('channelId', 'in', ids)
    .where('retired', '=', false)
    .orderBy('roomType')
    .orderBy('ratePlan')
    .execute();
  const closures = channels.some(({ closedSince }) => closedSince) ? await closuresOf(db, { ids }) : [];

  const present = (channel: (typeof channels)[number]) => {
    const own = <Row extends { channelId: string }>(rows: Row[]) =>
      rows.filter((row) => row.channelId === channel.id);
    const shown = channelSchema.parse({
      ...channel,
      ...(channel.toBeRemoved && !channel.active && !channel.removedAt && { removalPending: true }),
      endpoint: own(endpoints)[0] ?? null,
      ...(channel.closedSince && { closure: closures.find(({ id }) => id === channel.id) }),
      hotels: own(hotels).map(({ hotel, propertyId, leavesChannel }) => ({
        hotel,
        ...(leavesChannel && { removalPending: true }),
        property: propertyId,
        mappings: own(mappings).filter((mapping) => mapping.hotel === hotel),
        extras: own(extras).filter((extra) => extra.hotel === hotel),
      })),
    });
    return channel.removedAt ? { ...shown, removedAt: channel.removedAt } : shown;
  };
  return toPage(channels, limit, (channel) => channel.id, present);
}

/** With `account`, another account's channel is reported as not found. */
export async function getChannel(db: Database, id: string, account?: string): Promise<Channel> {
  const [channel] = uuid.safeParse(id).success
    ? (await listChannels(db, { id, account, limit: 1 })).items
    : [];
  if (!channel) throw notFound(`channel ${id}`);
  return channel;
}

/** For reading a channel's history, which outlasts its removal. */
export async function getChannelOrRemoved(db: Database, id: string, account?: string): Promise<KnownChannel> {
  const [removed] = uuid.safeParse(id).success
    ? (await listChannels(db, { id, account, removed: true, limit: 1 })).items
    : [];
  return removed ?? getChannel(db, id, account);
}
