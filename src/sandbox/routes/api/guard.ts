import type { FastifyReply, FastifyRequest } from 'fastify';
import { Refusal } from '../../base/refusal.ts';
import { type ApiScope, hasApiScope } from '../../base/scopes.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Caller } from '../../models/identity/tokens.ts';
import type { Limit } from '../../models/rate-limit.ts';
import type { World } from '../../models/world.ts';

export type ApiRequest = FastifyRequest<{ Params: { id: string } }>;
type Handler = (caller: Caller, request: ApiRequest, reply: FastifyReply) => unknown;

export function bearerToken(request: FastifyRequest): string {
  return request.headers.authorization?.match(/^Bearer (\S+)$/i)?.[1] ?? '';
}

/**
 * The Availability API has its own rate limit. Writes to one booking, reservation or folio also have their
 * own limit, in every API.
 */
function resourceLimit({ method, url }: FastifyRequest, settings: SandboxSettings): Limit | undefined {
  if (url.startsWith('/availability/'))
    return { key: 'availability', requests: settings.availabilityRequestsPerMinute, windowMs: 60_000 };
  const key = /\/(?:bookings|reservations|folios)\/[^/?]+/.exec(url)?.[0];
  if (!key || method === 'GET') return undefined;
  return { key, requests: settings.writesPerResource, windowMs: settings.resourceWindowSeconds * 1000 };
}

/**
 * Wraps a handler with the token check and the rate limit. If scopes are given, the token must have at least
 * one of them. If the handler returns nothing, the response is a 204.
 */
export function guard({ tokens, rateLimit, traffic, settings }: World, ...anyOf: ApiScope[]) {
  return (handler: Handler) => async (request: ApiRequest, reply: FastifyReply) => {
    const caller = tokens.callerOf(bearerToken(request));
    // A token without API scopes is not meant for the APIs, and is refused like an unknown one.
    if (!caller || !(settings.fineGrainedClient || hasApiScope(caller.scopes)))
      return reply.code(401).header('WWW-Authenticate', 'Bearer').send();

    const waitSeconds = rateLimit.admit(
      `${caller.account}/${caller.clientId}`,
      settings.requestsPerMinute,
      performance.now(),
      resourceLimit(request, settings),
    );
    if (waitSeconds > 0) {
      traffic.of(caller.account).counters.throttled += 1;
      return reply.code(429).header('Retry-After', waitSeconds).send();
    }

    const needsScope = anyOf.length > 0 && !settings.fineGrainedClient;
    if (needsScope && !anyOf.some((scope) => caller.scopes.includes(scope))) throw new Refusal(403);

    const body = await handler(caller, request, reply);
    return body === undefined ? reply.code(204).send() : reply.send(body);
  };
}
