import { z } from 'zod';
import { listOwnHotels, ownHotelSchema } from '../../domain/channels/own-hotels.ts';
import type { Database } from '../../platform/database/database.ts';
import { partnerCode } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';

export function hotelListRoute(app: App, db: Database): void {
  app.get(
    '/v1/hotels',
    {
      schema: {
        tags: ['Hotels'],
        summary: "List this key's hotels, with their room types and rate plans",
        querystring: z.object(pageQuery(partnerCode)),
        response: { 200: pageOf(ownHotelSchema) },
      },
    },
    ({ apiKeyId, query }) => listOwnHotels(db, apiKeyId, query.limit, query.cursor),
  );
}
