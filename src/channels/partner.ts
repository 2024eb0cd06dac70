import { RateLimiterMemory, RateLimiterRes } from 'rate-limiter-flexible';
import { bearerToken, type Guard } from '../http/app.ts';
import type { Database } from '../platform/database/database.ts';
import { Refusal } from '../platform/refusal.ts';
import { hashToken } from '../platform/tokens.ts';
import { keyIsValid } from './api-keys.ts';
import { type Hotel, selectHotels } from './hotels.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on channels' routes. */
    apiKeyId: string;
  }
}

export function partnerGuard(db: Database): Guard {
  const limiters = new Map<number, RateLimiterMemory>();

  return async (request, reply) => {
    const token = bearerToken(request);
    const keys = db.selectFrom('apiKeys').select(['id', 'requestsPerMinute']).where(keyIsValid);
    const key = token && (await keys.where('tokenHash', '=', hashToken(token)).executeTakeFirst());
    if (!key)
      throw new Refusal(401, 'unauthorized', 'Send a valid API key as "Authorization: Bearer <apiKey>".');
    request.apiKeyId = key.id;

    const points = key.requestsPerMinute;
    if (points === null) return;
    const limiter = limiters.get(points) ?? new RateLimiterMemory({ points, duration: 60 });
    limiters.set(points, limiter);
    await limiter.consume(key.id).catch((result) => {
      if (!(result instanceof RateLimiterRes)) throw result;
      reply.header('retry-after', Math.max(1, Math.ceil(result.msBeforeNext / 1000)));
      throw new Refusal(429, 'rate_limited', `This key may make ${points} requests a minute.`);
    });
  };
}

export const hotelsOfKey = (db: Database, keyId: string) =>
  selectHotels(db).where(
    'channelHotels.channelId',
    'in',
    db.selectFrom('apiKeyChannels').select('channelId').where('keyId', '=', keyId),
  );

/** The hotel that a partner means by a code. Another partner's hotel looks exactly like none. */
export async function findPartnerHotel(
  db: Database,
  keyId: string,
  code: string,
): Promise<Hotel | undefined> {
  const hotel = await hotelsOfKey(db, keyId).where('hotel', '=', code).executeTakeFirst();
  if (hotel && !hotel.active)
    throw new Refusal(403, 'channel_inactive', `The hotel ${code} has switched this channel off.`);
  return hotel;
}

export const UNKNOWN_HOTEL = {
  path: 'hotel',
  message: "is not one of this key's hotels; GET /v1/hotels lists them",
};

export async function partnerHotel(db: Database, keyId: string, code: string): Promise<Hotel> {
  const hotel = await findPartnerHotel(db, keyId, code);
  if (!hotel) throw new Refusal(422, 'invalid_input', `hotel: ${UNKNOWN_HOTEL.message}`, [UNKNOWN_HOTEL]);
  return hotel;
}
