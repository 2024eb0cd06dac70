import { v7 as uuid } from 'uuid';
import type { Courier } from '../channels/courier.ts';
import { findHotel, type Hotel, type HotelRef } from '../channels/hotels.ts';
import type { Attempt } from '../engine/workflow.ts';
import { type Database, json } from '../platform/database/database.ts';
import { changedNights, feedPosition, type NightRow, toChanges } from './published.ts';

const NIGHTS_PER_PUSH = 10_000;
const TYPE = 'ari.changed';

/** As many of the changed nights as fit in one body. */
function nextPush(hotel: Hotel, rows: NightRow[], maxBytes: number) {
  const id = uuid();
  for (let count = Math.min(rows.length, NIGHTS_PER_PUSH); ; ) {
    const { items, position, more } = toChanges(hotel, rows, count);
    const body = JSON.stringify({
      id,
      type: TYPE,
      timestamp: new Date(),
      data: { hotel: hotel.hotel, items },
    });
    const bytes = Buffer.byteLength(body);
    if (bytes <= maxBytes || count === 1)
      return { message: { id, type: TYPE, hotel: hotel.hotel, body }, position, more };
    count = Math.max(1, Math.floor(count * (maxBytes / bytes) * 0.95));
  }
}

/**
 * Sends the next part of what a channel has not confirmed, read at this moment, so a retry or a replay
 * can never carry an old value. Says whether more is waiting.
 */
export async function pushNextChanges(
  db: Database,
  courier: Courier,
  attempt: Attempt,
  ref: HotelRef,
): Promise<boolean> {
  const where = { channelId: ref.channelId, hotel: ref.hotel };
  const hotel = await findHotel(db, ref);
  const feed = await db
    .selectFrom('channelHotels')
    .select(['ariPosition', 'ariResets'])
    .where((eb) => eb.and(where))
    .executeTakeFirst();
  const endpoint = await courier.endpointFor(ref.channelId, 'ari');
  if (!hotel || !feed || !endpoint) return false;

  const rows = await changedNights(db, hotel, feedPosition.safeParse(feed.ariPosition).data, NIGHTS_PER_PUSH);
  if (rows.length === 0) return false;
  const { message, position, more } = nextPush(hotel, rows, endpoint.maxBytes);
  // Once anything may have arrived, the partner is no longer a reader with nothing, who can skip retired mappings.
  const advance = (to: unknown) =>
    attempt.commit(({ db }) =>
      db
        .updateTable('channelHotels')
        .set({ ariPosition: json(to) })
        // If the feed was sent back to its start meanwhile, that must stand.
        .where((eb) => eb.and({ ...where, ariResets: feed.ariResets }))
        .execute(),
    );
  if (feed.ariPosition === null) await advance([0]);
  await courier.send(endpoint, message, attempt.signal);
  await advance(position);
  return more;
}
