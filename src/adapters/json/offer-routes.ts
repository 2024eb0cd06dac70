import { partnerHotel } from '../../domain/channels/partner.ts';
import { TooManySearches } from '../../domain/offers/refusals.ts';
import { offerListSchema, offersQuery } from '../../domain/offers/schemas.ts';
import { OfferSearch } from '../../domain/offers/search.ts';
import type { SearchParts } from '../../domain/offers/search-limits.ts';
import type { Clock } from '../../platform/clock.ts';
import type { App } from '../../platform/http/app.ts';

export function offerRoutes(app: App, parts: SearchParts, clock: Clock): void {
  const offers = new OfferSearch(parts, clock);

  app.get(
    '/v1/offers',
    {
      schema: {
        tags: ['Offers'],
        summary: 'Search what one room costs for a stay and a party, and on which terms',
        querystring: offersQuery,
        response: { 200: offerListSchema },
      },
    },
    async ({ apiKeyId, query }, reply) => {
      const hotel = await partnerHotel(parts.db, apiKeyId, query.hotel);
      return offers.search(hotel, query).catch((error) => {
        if (error instanceof TooManySearches)
          reply.header('retry-after', Math.max(1, Math.ceil(error.retryAfterMs / 1000)));
        throw error;
      });
    },
  );
}
