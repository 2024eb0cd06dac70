import type { FastifyReply, FastifyRequest } from 'fastify';
import { sql } from 'kysely';
import { batched } from '../../platform/database/batching.ts';
import type { Database } from '../../platform/database/database.ts';
import { bearerToken, type Guard } from '../../platform/http/app.ts';
import { peekJson } from '../../platform/http/peek-body.ts';
import { enforceLimit } from '../../platform/http/request-limits.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';
import { keyIsValid } from './api-keys.ts';
import { type Hotel, selectHotels } from './hotels.ts';
import { noteForLog } from './messages/request-note.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on channels' routes. */
    apiKeyId: string;
  }
}

const findKey = batched(async (db, hashes: Buffer[]) => {
  const keys = await db
    .selectFrom('apiKeys')
    .select(['id', 'requestsPerMinute', 'tokenHash'])
    .select(keyIsValid.as('isValid'))
    .where(sql<boolean>`token_hash = any(${hashes})`)
    .execute();
  return hashes.map((hash) => keys.find(({ tokenHash }) => tokenHash.equals(hash)));
});

/** Authenticates with the first of `tokens` that is a valid key, and applies its rate limit. False if none is valid. */
export async function admitPartner(db: Database, tokens: string[], reply: FastifyReply): Promise<boolean> {
  for (const token of tokens) {
    const key = await findKey(db, hashToken(token));
    if (key?.isValid === false) noteForLog(reply.request, { staleKeyId: key.id });
    if (!key?.isValid) continue;
    reply.request.apiKeyId = key.id;
    const { id: caller, requestsPerMinute: perMinute } = key;
    if (perMinute !== null)
      await enforceLimit(
        db,
        reply,
        { caller, perMinute },
        `This key may make ${perMinute} requests a minute.`,
      );
    return true;
  }
  return false;
}

export function partnerGuard(db: Database): Guard {
  return async (request, reply) => {
    const token = bearerToken(request);
    try {
      if (!token || !(await admitPartner(db, [token], reply)))
        throw new Refusal(401, 'unauthorized', 'Send a valid API key as "Authorization: Bearer <apiKey>".');
    } catch (error) {
      // The message log names the booking that was turned away, if the key is or was ours.
      if (request.method !== 'GET' && (request.apiKeyId || request.logNote?.staleKeyId))
        noteForLog(request, { unreadBody: await peekJson(request) });
      throw error;
    }
  };
}

/** Lets the message log keep a write to a mistyped route, which no guard sees. The answer is 404 all the same. */
export async function traceUnknownRoute(db: Database, request: FastifyRequest): Promise<void> {
  const isStray =
    request.is404 && request.url.startsWith('/v1/') && !['GET', 'HEAD'].includes(request.method);
  const token = isStray && bearerToken(request);
  const key = token ? await findKey(db, hashToken(token)).catch(() => undefined) : undefined;
  if (!key?.isValid) return;
  request.apiKeyId = key.id;
  const [path] = request.url.split('?');
  const { code, message: detail } = notFound(`route ${request.method} ${path}`);
  noteForLog(request, { problem: { code, detail } });
}

export const hotelsOfKey = (db: Database, keyId: string) =>
  selectHotels(db).where(
    'channelHotels.channelId',
    'in',
    db.selectFrom('apiKeyChannels').select('channelId').where('keyId', '=', keyId),
  );

/** The channels that a key's list covers: that of the hotel if one is named, and otherwise all that are switched on. */
export async function channelsToList(
  db: Database,
  keyId: string,
  code: string | undefined,
): Promise<string[]> {
  if (code !== undefined) return [(await partnerHotel(db, keyId, code)).channelId];
  const channels = await db
    .selectFrom('apiKeyChannels')
    .innerJoin('channels', 'channels.id', 'apiKeyChannels.channelId')
    .select('channelId')
    .where((eb) => eb.and({ keyId, active: true }))
    .execute();
  return channels.map(({ channelId }) => channelId);
}

const findHotelOfKey = batched(async (db, asked: { keyId: string; code: string }[]) => {
  const hotels = await selectHotels(db)
    .innerJoin('apiKeyChannels', 'apiKeyChannels.channelId', 'channelHotels.channelId')
    .select('keyId')
    .where(
      sql<boolean>`key_id = any(${asked.map(({ keyId }) => keyId)}) and hotel = any(${asked.map(({ code }) => code)})`,
    )
    .execute();
  return asked.map(({ keyId, code }) =>
    hotels.find((hotel) => hotel.keyId === keyId && hotel.hotel === code),
  );
});

/** Finds the hotel that a partner means by a code. Another partner's hotel is treated as unknown. */
export async function findPartnerHotel(
  db: Database,
  keyId: string,
  code: string,
): Promise<Hotel | undefined> {
  const hotel = await findHotelOfKey(db, { keyId, code });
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
