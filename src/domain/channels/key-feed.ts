import { type RawBuilder, sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { lastDrawn, noteLocks } from '../../platform/database/in-flight.ts';
import { keyChannelsLock } from './api-keys.ts';
import { channelLock, type Hotel, selectHotels } from './hotels.ts';

// Events and ARI changes are numbered from one sequence each, under a lock for each hotel. So one hotel's numbers
// become visible in order, but a hotel can commit 7 after another has committed 8. A feed over all of a key's
// hotels therefore has a position for each. Most are equal, so a cursor lists only the hotels that are behind.

export const positionsSchema = z.object({
  all: z.int().min(0),
  behind: z.array(z.tuple([z.string(), z.int().min(0)])),
});

export type Positions = z.output<typeof positionsSchema>;

export const FROM_THE_START: Positions = { all: 0, behind: [] };

export const positionOf = ({ all, behind }: Positions, { hotel }: Pick<Hotel, 'hotel'>) =>
  behind.find(([code]) => code === hotel)?.[1] ?? all;

/** `own` gives each hotel's position, which counts only where it is below `all`. */
export const toPositions = <Row extends Hotel>(
  all: number,
  hotels: Row[],
  own: (hotel: Row) => number,
): Positions => ({
  all,
  behind: hotels.map((hotel): [string, number] => [hotel.hotel, own(hotel)]).filter(([, at]) => at < all),
});

export interface Numbering {
  sequence: string;
  /** A writer takes this lock before it draws a number. */
  lockOf(hotel: Hotel): string;
  /** As SQL: the highest number of the row of `channel_hotels` in the outer query. */
  newest: RawBuilder<number>;
  /** As SQL: the number at which the key got that hotel, if the feed must then start it afresh. */
  joined?: RawBuilder<number>;
}

/**
 * Returns a key's hotels, and how far a reader may go in each. The order of the reads matters: whoever drew a
 * number up to `last` has either committed before the hotels are read, or shows among the locks.
 */
export async function readablePositions(db: Database, keyId: string, from: Positions, numbering: Numbering) {
  const { sequence, lockOf, newest, joined = sql<number>`0` } = numbering;
  const last = await lastDrawn(db, sequence);
  const lockedAmong = await noteLocks(db);
  const hotels = await selectHotels(db)
    .innerJoin('apiKeyChannels', 'apiKeyChannels.channelId', 'channelHotels.channelId')
    .select([newest.as('newest'), joined.as('joined')])
    .where('keyId', '=', keyId)
    .execute();
  const setUpLocks = [keyChannelsLock(keyId), ...hotels.map(({ channelId }) => channelLock(channelId))];
  const locked = await lockedAmong([...setUpLocks, ...hotels.map(lockOf)]);

  // It never passes the highest committed number, because Postgres may give out the later ones again after a crash.
  const highest = hotels.reduce((most, hotel) => Math.max(most, hotel.newest, hotel.joined), 0);
  const all = Math.max(from.all, Math.min(last, highest));
  const to = toPositions(all, hotels, (hotel) => {
    const passed = positionOf(from, hotel);
    // What a switched-off channel has is kept for when it is switched on.
    if (!hotel.active && Math.max(hotel.newest, hotel.joined) > passed) return passed;
    return locked.has(lockOf(hotel)) ? Math.max(passed, hotel.newest) : all;
  });
  return { hotels, to, mayGainHotel: setUpLocks.some((name) => locked.has(name)) };
}
