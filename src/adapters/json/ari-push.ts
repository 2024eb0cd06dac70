import pLimit from 'p-limit';
import { v7 as uuid } from 'uuid';
import type { Feed } from '../../domain/ari/feed/position.ts';
import { toChanges } from '../../domain/ari/feed/published.ts';
import type { AriFormat } from '../../domain/ari/feed/push-to-channel.ts';

const NIGHTS_PER_PUSH = 10_000;

const TYPE = 'ari.changed';

/** Roughly the smallest size of one item. */
const BYTES_PER_ITEM = 256;

/** Building a push can load 10,000 rows into memory, and every channel may need a push at the same moment. */
const fewAtOnce = pLimit(3);

/** As many of the changed nights as fit in one body. */
async function nextPush({ hotel, position: after, changedNights }: Feed, maxBytes: number, timestamp: Date) {
  const id = uuid();
  let count = Math.min(Math.ceil(maxBytes / BYTES_PER_ITEM), NIGHTS_PER_PUSH);
  let rows = await changedNights(after, count);
  let hasOverflowed = false;
  while (rows.length > 0) {
    const { items, position, more } = toChanges(hotel, rows, count);
    const data = { hotel: hotel.hotel, items };
    const body = JSON.stringify({ id, type: TYPE, timestamp, data });
    const fill = Buffer.byteLength(body) / maxBytes;
    if (fill > 1 && count > 1) {
      hasOverflowed = true;
      count = Math.max(1, Math.floor((Math.min(count, rows.length) / fill) * 0.95));
    } else if (more && fill < 0.5 && !hasOverflowed && count < NIGHTS_PER_PUSH) {
      // Equal days were merged, so more nights fit. Fuller bodies mean fewer calls to a partner with a rate limit.
      count = Math.min(Math.ceil(count / fill), NIGHTS_PER_PUSH);
      rows = await changedNights(after, count);
    } else {
      return { message: { id, type: TYPE, hotel: hotel.hotel, body }, position, more };
    }
  }
  return undefined;
}

export const pushJsonAri: AriFormat = async ({ clock, sender, endpoint, feed, attempt }) => {
  const push = await fewAtOnce(() => nextPush(feed, endpoint.maxBytes, clock.now()));
  if (!push) return false;
  // Without a position, the feed skips retired mappings. Once a push may have arrived, they must be sent to close them.
  if (!feed.position && !(await feed.advance([0]))) return true;
  await sender.send(endpoint, push.message, attempt);
  await feed.advance(push.position);
  return push.more;
};
