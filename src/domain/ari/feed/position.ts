import { sql } from 'kysely';
import type { Attempt } from '../../../engine/workflow.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { findHotel, type HotelRef } from '../../channels/hotels.ts';
import { type FeedPosition, feedPosition } from './published.ts';

type Write = (db: Database) => Promise<unknown>;

/** Where a hotel's pushes stand in its feed. Its writes say whether they took effect. */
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
      const { numUpdatedRows } = await db
        .updateTable('channelHotels')
        .set({ ariPosition: to ? json(to) : sql`ari_position` })
        // If the feed was sent back to its start meanwhile, that must stand.
        .where((eb) => eb.and({ ...where, ariResets: row.ariResets }))
        .executeTakeFirst();
      if (numUpdatedRows > 0n) await write?.(db);
      return numUpdatedRows > 0n;
    });
  return {
    hotel,
    position: feedPosition.safeParse(row.ariPosition).data,
    advance: (to: FeedPosition | undefined, write?: Write) => commit(write, to),
    commit: (write: Write) => commit(write),
  };
}

export type Feed = NonNullable<Awaited<ReturnType<typeof openFeed>>>;
