import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { movePushPosition } from '../../channels/feed.ts';
import { findHotel, type HotelRef } from '../../channels/hotels.ts';
import { type FeedPosition, feedPosition } from './published.ts';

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
    .select(['ariPosition', 'ariResets'])
    .where((eb) => eb.and(where))
    .executeTakeFirst();
  if (!hotel || !row) return undefined;

  const commit = (write?: Write, to?: FeedPosition) =>
    attempt.commit(async ({ db }) => {
      const isCurrent = await movePushPosition(db, ref, row.ariResets, to);
      if (isCurrent) await write?.(db);
      return isCurrent;
    });
  return {
    hotel,
    position: feedPosition.safeParse(row.ariPosition).data,
    advance: (to: FeedPosition | undefined, write?: Write) => commit(write, to),
    commit: (write: Write) => commit(write),
  };
}

export type Feed = NonNullable<Awaited<ReturnType<typeof openFeed>>>;
