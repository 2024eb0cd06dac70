import type { FastifyBaseLogger, FastifyReply } from 'fastify';
import { batched } from '../database/batching.ts';
import type { Database } from '../database/database.ts';
import { Refusal } from '../refusal.ts';
import type { Guard } from './app.ts';
import { clientNetwork } from './client-network.ts';
import { RequestCounter } from './request-counter.ts';

export interface Limit {
  /** Requests with the same caller and the same limit share a count. */
  caller: string;
  perMinute: number;
}

interface Counted extends Limit {
  log: FastifyBaseLogger;
}

const counters = new WeakMap<Database, Map<number, RequestCounter>>();

function counterFor(db: Database, perMinute: number): RequestCounter {
  const byLimit = counters.get(db) ?? new Map<number, RequestCounter>();
  const counter = byLimit.get(perMinute) ?? new RequestCounter(db, perMinute);
  counters.set(db, byLimit.set(perMinute, counter));
  return counter;
}

/**
 * Returns how long each request must wait, or undefined if it may go on. A caller's concurrent requests share a
 * statement, so that they do not queue for its row. A statement locks only one row, so it cannot deadlock.
 */
const countRequest = batched(async (db, requests: Counted[]) => {
  const groups = new Map<string, [Counted, ...Counted[]]>();
  for (const request of requests) {
    const name = `${request.perMinute} ${request.caller}`;
    groups.set(name, [...(groups.get(name) ?? []), request]);
  }
  const waitsMs = new Map<Counted, number>();
  await Promise.all(
    [...groups.values()].map(async (group) => {
      const [{ caller, perMinute, log }] = group;
      const { admitted, resetsInMs } = await counterFor(db, perMinute).add(caller, group.length, (err) =>
        log.warn({ err }, 'requests cannot be counted in the database, so this process counts its own'),
      );
      for (const refused of group.slice(admitted)) waitsMs.set(refused, resetsInMs);
    }),
  );
  return requests.map((request) => waitsMs.get(request));
});

/** Counts a request. Beyond the limit, it sets `Retry-After` and throws a 429. Call it outside a transaction. */
export async function enforceLimit(
  db: Database,
  reply: FastifyReply,
  limit: Limit,
  message: string,
): Promise<void> {
  const waitMs = await countRequest(db, { ...limit, log: reply.log });
  if (waitMs === undefined) return;
  reply.header('retry-after', Math.max(1, Math.ceil(waitMs / 1000)));
  throw new Refusal(429, 'rate_limited', message);
}

const TOO_MANY_VISITS = 'Too many requests have come from your network. Please try again in a minute.';

/**
 * Limits a route that needs no credential, by the visitor's address. Each route has its own count, so that a flood
 * on one does not stop the people who are coming back on another. A limit of 0 means none.
 */
export function visitorLimit(db: Database, perMinute: number): Guard {
  return async (request, reply) => {
    if (perMinute === 0) return;
    const caller = `${request.routeOptions.url} ${clientNetwork(request)}`;
    await enforceLimit(db, reply, { caller, perMinute }, TOO_MANY_VISITS);
  };
}
