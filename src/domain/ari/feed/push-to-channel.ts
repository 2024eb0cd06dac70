import pLimit from 'p-limit';
import { v7 as uuid } from 'uuid';
import type { Attempt } from '../../../engine/workflow.ts';
import { type Database, json, now } from '../../../platform/database/database.ts';
import type { Courier } from '../../channels/endpoints/webhook-sender.ts';
import { feedKey, type Hotel, type HotelRef } from '../../channels/hotels.ts';
import { openFeed } from './position.ts';
import { changedNights, type FeedPosition, toChanges } from './published.ts';

const NIGHTS_PER_PUSH = 10_000;
const TYPE = 'ari.changed';

/** About the smallest that one item gets. */
const BYTES_PER_ITEM = 256;

/** Putting a push together can take 10,000 rows of memory, and every channel may be due one at the same moment. */
const inTurn = pLimit(3);

/** As many of the changed nights as fit in one body. */
async function nextPush(db: Database, hotel: Hotel, after: FeedPosition | undefined, maxBytes: number) {
  const id = uuid();
  let count = Math.min(Math.ceil(maxBytes / BYTES_PER_ITEM), NIGHTS_PER_PUSH);
  let rows = await changedNights(db, hotel, after, count);
  let hasOverflowed = false;
  while (rows.length > 0) {
    const { items, position, more } = toChanges(hotel, rows, count);
    const data = { hotel: hotel.hotel, items };
    const body = JSON.stringify({ id, type: TYPE, timestamp: new Date(), data });
    const fill = Buffer.byteLength(body) / maxBytes;
    if (fill > 1 && count > 1) {
      hasOverflowed = true;
      count = Math.max(1, Math.floor((Math.min(count, rows.length) / fill) * 0.95));
    } else if (more && fill < 0.5 && !hasOverflowed && count < NIGHTS_PER_PUSH) {
      // Days have merged, so there is room for more, and a paced partner needs fewer calls.
      count = Math.min(Math.ceil(count / fill), NIGHTS_PER_PUSH);
      rows = await changedNights(db, hotel, after, count);
    } else {
      return { message: { id, type: TYPE, hotel: hotel.hotel, body }, position, more };
    }
  }
  return undefined;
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
  // Before the endpoint is read, so that a change to that is noticed as a reset.
  const feed = await openFeed(db, attempt, ref);
  const endpoint = await courier.endpointFor(ref.channelId, 'ari');
  if (!feed || !endpoint) return false;
  if (endpoint.format !== 'json') {
    const { pushNextUpdates } = await import('../../../adapters/opentravel/ari/push.ts');
    return pushNextUpdates(db, courier, endpoint, feed, attempt.signal);
  }

  const push = await inTurn(() => nextPush(db, feed.hotel, feed.position, endpoint.maxBytes));
  if (!push) return false;
  // Once anything may have arrived, the partner is no longer a reader with nothing, who can skip retired mappings.
  if (!feed.position && !(await feed.advance([0]))) return true;
  await courier.send(endpoint, push.message, attempt.signal);
  await feed.advance(push.position);
  return push.more;
}

/**
 * Closes the feed's other pushes that wait or have failed, and says whether there were any. A change may have
 * been left to one of them, so the caller must look for changes once more afterwards.
 */
export function takeOverStoppedPushes(attempt: Attempt, hotel: HotelRef): Promise<boolean> {
  const problem = json({ code: 'superseded', message: 'A later run has done this work.' });
  return attempt.commit(async ({ db }) => {
    const { numUpdatedRows } = await db
      .updateTable('runs')
      .set({ state: 'discarded', problem, dueAt: null, sweepAt: null, waitingFor: null, updatedAt: now })
      .where((eb) => eb.and({ key: feedKey(hotel), workflow: 'push-ari' }))
      .where('state', 'in', ['waiting', 'failed'])
      .executeTakeFirst();
    return numUpdatedRows > 0n;
  });
}
