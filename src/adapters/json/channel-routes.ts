import { z } from 'zod';
import { channelEventSchema, eventsSince } from '../../domain/channels/endpoints/channel-events.ts';
import { hotelsOfKey, partnerHotel } from '../../domain/channels/partner.ts';
import type { Database } from '../../platform/database/database.ts';
import { partnerCode } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { feedOf, pageOf, pageQuery, toPage } from '../../platform/page.ts';

const hotelSchema = z
  .object({
    hotel: z.string(),
    name: z.string(),
    timeZone: z.string(),
    currency: z.string(),
    active: z.boolean(),
    products: z
      .array(z.object({ roomType: z.string(), ratePlan: z.string() }))
      .describe('The pairs that are mapped'),
    extras: z.array(z.string()),
  })
  .meta({ id: 'Hotel' });

export function channelRoutes(app: App, db: Database): void {
  app.get(
    '/v1/hotels',
    {
      schema: {
        tags: ['Hotels'],
        summary: "List this key's hotels and their codes",
        querystring: z.object(pageQuery(partnerCode)),
        response: { 200: pageOf(hotelSchema) },
      },
    },
    async ({ apiKeyId, query: { limit, cursor = '' } }) => {
      const hotels = await hotelsOfKey(db, apiKeyId)
        .where('hotel', '>', cursor)
        .orderBy('hotel')
        .limit(limit + 1)
        .execute();
      if (hotels.length === 0) return { items: [], next: null };
      const channelIds = hotels.map((hotel) => hotel.channelId);
      const extras = await db
        .selectFrom('extraMappings')
        .selectAll()
        .where('channelId', 'in', channelIds)
        .orderBy('code')
        .execute();
      const products = await db
        .selectFrom('rateMappings')
        .select(['hotel', 'roomType', 'ratePlan'])
        .where('channelId', 'in', channelIds)
        .where('retired', '=', false)
        .orderBy('roomType')
        .orderBy('ratePlan')
        .execute();
      return toPage(
        hotels,
        limit,
        ({ hotel }) => hotel,
        (hotel) => ({
          ...hotel,
          products: products.filter((product) => product.hotel === hotel.hotel),
          extras: extras.filter((extra) => extra.hotel === hotel.hotel).map((extra) => extra.code),
        }),
      );
    },
  );

  const querystring = z.object({ hotel: partnerCode, ...pageQuery(z.int().min(0)) });
  app.get(
    '/v1/events',
    {
      schema: {
        tags: ['Bookings'],
        summary: 'Follow booking results and what the hotel does to your bookings',
        querystring,
        response: { 200: feedOf(channelEventSchema) },
      },
    },
    async ({ apiKeyId, query }) =>
      eventsSince(db, await partnerHotel(db, apiKeyId, query.hotel), query.cursor ?? 0, query.limit),
  );
}
