import type { FastifyRequest } from 'fastify';
import { LRUCache } from 'lru-cache';
import { partnerGuard, partnerHotel } from '../../domain/channels/partner.ts';
import { TooManySearches } from '../../domain/offers/refusals.ts';
import { offerListSchema, offersQuery } from '../../domain/offers/schemas.ts';
import { OfferSearch } from '../../domain/offers/search.ts';
import type { SearchParts } from '../../domain/offers/search-limits.ts';
import type { Clock } from '../../platform/clock.ts';
import { withFullerBatches } from '../../platform/database/batching.ts';
import { type App, bearerToken, type Guard, routesFor } from '../../platform/http/app.ts';
import { hashToken } from '../../platform/tokens.ts';

/** Looking up the key and the hotel is most of what a refusal costs, so a flood's searches share those statements. */
const FLOOD = { batch: 6, endsAfterMs: 250, mostKeys: 1000 };

const keyOf = (request: FastifyRequest) => hashToken(bearerToken(request) ?? '').toString('base64');

export function offerRoutes(app: App, parts: SearchParts, clock: Clock): void {
  const offers = new OfferSearch(parts, clock);
  const justRefused = new LRUCache<string, true>({ max: FLOOD.mostKeys, ttl: FLOOD.endsAfterMs });
  const inBatches = withFullerBatches(parts.db, FLOOD.batch);
  const dbFor = (request: FastifyRequest) => (justRefused.has(keyOf(request)) ? inBatches : parts.db);
  const guard: Guard = (request, reply) => partnerGuard(dbFor(request))(request, reply);

  routesFor(app, 'channel', guard, (routes) => {
    routes.get(
      '/v1/offers',
      {
        schema: {
          tags: ['Offers'],
          summary: 'Search what one room costs for a stay and a party, and on which terms',
          querystring: offersQuery,
          response: { 200: offerListSchema },
        },
      },
      async (request, reply) => {
        const hotel = await partnerHotel(dbFor(request), request.apiKeyId, request.query.hotel);
        return offers.search(hotel, request.query).catch((error) => {
          if (error instanceof TooManySearches) {
            justRefused.set(keyOf(request), true);
            reply.header('retry-after', Math.max(1, Math.ceil(error.retryAfterMs / 1000)));
          }
          throw error;
        });
      },
    );
  });
}
