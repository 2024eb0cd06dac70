import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import {
  FROM_THE_START,
  type Numbering,
  positionOf,
  positionsSchema,
  readablePositions,
  toPositions,
} from '../../channels/key-feed.ts';
import { notePoll } from '../../channels/polls.ts';
import { ariKey } from '../versions.ts';
import { changedNights, type FeedPosition, feedPosition, type Range, toChanges } from './published.ts';

/** The feed goes through the hotels in rounds. A round that fills several pages notes its end, and where it stopped. */
export const keyFeedPosition = z.object({
  from: positionsSchema,
  round: z.object({ to: positionsSchema, hotel: z.string(), at: feedPosition.optional() }).optional(),
});

type KeyFeedPosition = z.output<typeof keyFeedPosition>;

const VERSIONS: Numbering = {
  sequence: 'ari_version',
  lockOf: ariKey,
  newest: sql<number>`(
    select coalesce(max(greatest(mapping.version, (
      select max(version) from ari_nights
      where (subscription_id, rate_plan_id) = (subscription.id, mapping.rate_plan_id) and version > 0))), 0)
    from rate_mappings mapping
    left join ari_subscriptions subscription on (subscription.account, subscription.property_id, subscription.channel_code)
      = (channels.account, channel_hotels.property_id, channels.channel_code)
    where (mapping.channel_id, mapping.hotel) = (channel_hotels.channel_id, channel_hotels.hotel))`,
  joined: sql<number>`joined_version`,
};

/** Each takes a statement. */
const HOTELS_PER_PAGE = 100;

/** The changed nights of all of a key's hotels, up to a number of nights and of hotels. */
export async function changesOfKey(
  db: Database,
  keyId: string,
  most: { nights: number; hotels?: number },
  cursor: KeyFeedPosition = { from: FROM_THE_START },
) {
  const { from, round } = cursor;
  const { hotels, to: readable, mayGainHotel } = await readablePositions(db, keyId, from, VERSIONS);
  await notePoll(
    db,
    hotels.flatMap(({ active, channelId }) => (active ? [channelId] : [])),
  );
  const changes: { hotel: string; items: Range[] }[] = [];
  // A hotel that is being added cannot be seen yet, so the cursor would pass its first version.
  if (mayGainHotel) return { changes, position: cursor, more: false };

  const end = round?.to ?? readable;
  const to = toPositions(Math.min(end.all, readable.all), hotels, (hotel) =>
    Math.min(positionOf(end, hotel), positionOf(readable, hotel)),
  );
  const due = hotels
    .map((hotel) => ({ ...hotel, after: positionOf(from, hotel), upTo: positionOf(to, hotel) }))
    .filter(
      ({ newest, joined, after, upTo }) => Math.max(newest, joined) > after && upTo > after && joined <= upTo,
    )
    .filter(({ hotel }) => hotel >= (round?.hotel ?? ''))
    .sort((a, b) => (a.hotel < b.hotel ? -1 : 1));
  const stopAt = (hotel: string, at?: FeedPosition) => ({
    changes,
    position: { from, round: { to, hotel, at } },
    more: true,
  });

  let nightsLeft = most.nights;
  for (const [index, hotel] of due.entries()) {
    if (nightsLeft === 0 || index === Math.min(most.hotels ?? HOTELS_PER_PAGE, HOTELS_PER_PAGE))
      return stopAt(hotel.hotel);
    const { after, upTo, joined } = hotel;
    const start: FeedPosition | undefined = after === 0 ? undefined : [joined > after ? 0 : after];
    const changed = await changedNights(
      db,
      hotel,
      (hotel.hotel === round?.hotel && round.at) || start,
      nightsLeft,
    );
    const nights = changed.filter(({ version }) => version <= upTo);
    const { items, position, more } = toChanges(hotel, nights, nightsLeft);
    if (items.length > 0) changes.push({ hotel: hotel.hotel, items });
    if (more) return stopAt(hotel.hotel, position);
    nightsLeft -= nights.length;
  }
  return { changes, position: { from: to }, more: to.all < readable.all };
}
