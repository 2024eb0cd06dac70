import { sql } from 'kysely';
import { type Hotel, selectHotels } from '../../domain/channels/hotels.ts';
import type { Database } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { evaluate } from './expressions/evaluate.ts';
import { MappingFault } from './expressions/faults.ts';
import { type MappedBooking, readBodies, toBodies } from './expressions/read.ts';

/** The channels in which a message may book, which are those of its API key. `hotel` comes from the URL. */
export interface Reach {
  channelIds: string[];
  hotel: string | null;
}

const isAmong = (column: string, { channelIds }: Reach) =>
  sql<boolean>`${sql.ref(column)} = any(${channelIds})`;

const hotelsIn = (db: Database, reach: Reach) =>
  selectHotels(db).where(isAmong('channelHotels.channelId', reach));

/**
 * Returns up to two different mappings of the channels. If the named hotel's channel has one, only that is
 * returned.
 */
export async function mappingsIn(db: Database, reach: Reach): Promise<string[]> {
  const all = db
    .selectFrom('jsonMappings')
    .innerJoin('channels', 'channels.id', 'jsonMappings.channelId')
    .select('expression')
    .distinctOn('hash')
    .where(isAmong('channels.id', reach))
    .where('removedAt', 'is', null)
    .limit(2);
  const ofHotel = (hotel: string) =>
    all.where(
      'channels.id',
      'in',
      db.selectFrom('channelHotels').select('channelId').where('hotel', '=', hotel),
    );
  const own = reach.hotel === null ? [] : await ofHotel(reach.hotel).execute();
  return (own.length > 0 ? own : await all.execute()).map(({ expression }) => expression);
}

function theOneMapping([expression, another]: string[]): string {
  if (expression === undefined) throw new MappingFault('The channel has no JSON mapping any more.');
  if (another !== undefined)
    throw new MappingFault(
      "The key's channels have different JSON mappings. Make them one, or have the partner name the hotel in the URL.",
    );
  return expression;
}

export async function mapMessage(
  db: Database,
  queueKey: string,
  reach: Reach,
  expression: string,
  body: string,
) {
  const result = await evaluate(queueKey, { expression, body });
  const hotels =
    reach.hotel === null ? await hotelsIn(db, reach).limit(2).execute() : [{ hotel: reach.hotel }];
  return toBodies(result, hotels.length === 1 ? hotels[0]?.hotel : undefined);
}

export function readBookings(db: Database, reach: Reach, bodies: unknown[]): Promise<MappedBooking[]> {
  const known = new Map<string, Hotel | undefined>();
  return readBodies(bodies, async (code) => {
    if (!known.has(code))
      known.set(code, await hotelsIn(db, reach).where('hotel', '=', code).executeTakeFirst());
    const hotel = known.get(code);
    if (hotel && !hotel.active)
      throw new Refusal(403, 'channel_inactive', `The hotel ${code} has switched this channel off.`);
    return hotel;
  });
}

/** A message as bookings, by whichever mapping applies to it. Throws a `MappingFault`. */
export async function translate(
  db: Database,
  queueKey: string,
  reach: Reach,
  mappings: string[],
  body: string,
) {
  return readBookings(db, reach, await mapMessage(db, queueKey, reach, theOneMapping(mappings), body));
}
