import { v7 as uuid } from 'uuid';
import { z } from 'zod';
import { changesOfKey, keyFeedPosition } from '../../domain/ari/feed/of-key.ts';
import { changedNights, feedPosition, rangeSchema, toChanges } from '../../domain/ari/feed/published.ts';
import { eventsOfHotel, eventsOfKey } from '../../domain/channels/endpoints/event-feed.ts';
import { positionsSchema } from '../../domain/channels/key-feed.ts';
import { partnerHotel } from '../../domain/channels/partner.ts';
import { notePoll } from '../../domain/channels/polls.ts';
import type { Engine } from '../../engine/work.ts';
import { partnerCode } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { FOREIGN_CURSOR, feedOf, pageQuery, toCursor } from '../../platform/page.ts';
import { invalidInput } from '../../platform/refusal.ts';
import { NIGHTS_PER_PAGE } from './ari-routes.ts';
import { channelEvent, feedItem } from './event-schemas.ts';

const tags = ['Feeds'];
const hotel = partnerCode.optional().describe('Default: all your hotels');
const eventPosition = z.int().min(0);

/** One hotel's feed and that of all hotels have different cursors. */
function cursorOf<Position extends z.ZodType>(position: Position, cursor: unknown) {
  const { data, success } = position.optional().safeParse(cursor);
  if (!success) throw invalidInput([{ path: 'cursor', message: FOREIGN_CURSOR }]);
  return data;
}

export function feedRoutes(app: App, { db, clock }: Engine): void {
  app.get(
    '/v1/feed',
    {
      schema: {
        tags,
        summary: 'Follow the bookings, payments and ARI of all your hotels',
        description:
          'The items are the messages that an endpoint would be sent. Without a cursor, it begins with everything.',
        querystring: z.object(
          pageQuery(z.object({ events: positionsSchema, ari: keyFeedPosition.optional() })),
        ),
        response: { 200: feedOf(feedItem) },
      },
    },
    async ({ apiKeyId, query: { cursor, limit } }) => {
      const events = await eventsOfKey(db, apiKeyId, limit, cursor?.events);
      const most = { nights: NIGHTS_PER_PAGE.usual, hotels: limit - events.items.length };
      const ari = await changesOfKey(db, apiKeyId, most, cursor?.ari);
      const pushes = ari.changes.map((data) => ({
        id: uuid(),
        type: 'ari.changed',
        timestamp: clock.now(),
        data,
      }));
      return {
        items: [...events.items, ...pushes],
        next: toCursor({ events: events.position, ari: ari.position }),
        more: events.more || ari.more,
      };
    },
  );

  app.get(
    '/v1/events',
    {
      schema: {
        tags,
        summary: 'Follow booking results and what the hotel does to your bookings',
        querystring: z.object({ hotel, ...pageQuery(z.union([eventPosition, positionsSchema])) }),
        response: { 200: feedOf(channelEvent) },
      },
    },
    async ({ apiKeyId, query: { hotel: code, cursor, limit } }) => {
      const { items, position, more } =
        code === undefined
          ? await eventsOfKey(db, apiKeyId, limit, cursorOf(positionsSchema, cursor))
          : await eventsOfHotel(
              db,
              await partnerHotel(db, apiKeyId, code),
              limit,
              cursorOf(eventPosition, cursor),
            );
      return { items, next: toCursor(position), more };
    },
  );

  const change = rangeSchema
    .extend({ hotel: z.string().optional().describe('Given if you ask for all hotels') })
    .meta({ id: 'AriChange' });
  app.get(
    '/v1/ari/changes',
    {
      schema: {
        tags,
        summary: 'Read the ARI that has changed since a cursor; without one, everything',
        querystring: z.object({
          hotel,
          ...pageQuery(z.union([feedPosition, keyFeedPosition]), NIGHTS_PER_PAGE),
        }),
        response: { 200: feedOf(change) },
      },
    },
    async ({ apiKeyId, query: { hotel: code, cursor, limit } }) => {
      if (code === undefined) {
        const page = await changesOfKey(db, apiKeyId, { nights: limit }, cursorOf(keyFeedPosition, cursor));
        const items = page.changes.flatMap(({ hotel, items }) => items.map((item) => ({ hotel, ...item })));
        return { items, next: toCursor(page.position), more: page.more };
      }
      const after = cursorOf(feedPosition, cursor);
      const hotel = await partnerHotel(db, apiKeyId, code);
      await notePoll(db, [hotel.channelId]);
      const { items, position, more } = toChanges(hotel, await changedNights(db, hotel, after, limit), limit);
      return { items, next: toCursor(position ?? after ?? [0]), more };
    },
  );
}
