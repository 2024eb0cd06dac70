import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { movePushPosition } from '../../channels/feed.ts';
import { findHotel, type HotelRef } from '../../channels/hotels.ts';
import { changedNights, type FeedPosition, feedPosition } from './published.ts';

type Write = (db: Database) => Promise<unknown>;

/**
 * Reads how far a hotel's feed has been pushed to its channel. `advance` and `commit` write nothing and
 * return false if the feed has been restarted since.
 */
export async function openFeed(db: Database, attempt: Attempt, ref: HotelRef) {
  const where = { channelId: ref.channelId, hotel: ref.hotel };
  const hotel = await findHotel(db, ref);
  const row = await db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .select(['ariPosition', 'ariResets', 'closedSince', 'closureConfirmed', 'leavesChannel', 'toBeRemoved'])
    .where((eb) => eb.and(where))
    .executeTakeFirst();
  if (!hotel || !row) return undefined;

  const commit = (write?: Write, to?: FeedPosition) =>
    attempt.commit(async ({ db }) => {
      const isCurrent = await movePushPosition(db, ref, row.ariResets, to);
      if (isCurrent) await write?.(db);
      return isCurrent;
    });
  const isClosed = row.closedSince !== null || row.leavesChannel;
  return {
    hotel,
    resets: row.ariResets,
    /** The partner is to sell none of the hotel's rooms. */
    isClosed,
    /** The hotel or its channel is removed once the closure is confirmed. */
    isLeaving: row.leavesChannel || row.toBeRemoved,
    leavesChannel: row.leavesChannel,
    isClosureConfirmed: isClosed && row.closureConfirmed,
    /** In a closure, every night is read as if its mapping had been removed. */
    async changedNights(after: FeedPosition | undefined, limit: number) {
      const nights = await changedNights(db, hotel, after, limit);
      return isClosed ? nights.map((night) => ({ ...night, retired: true })) : nights;
    },
    position: feedPosition.safeParse(row.ariPosition).data,
    advance: (to: FeedPosition | undefined, write?: Write) => commit(write, to),
    commit: (write: Write) => commit(write),
  };
}

export type Feed = NonNullable<Awaited<ReturnType<typeof openFeed>>>;
