import { type RawBuilder, sql } from 'kysely';
import { batched } from '../../platform/database/batching.ts';
import { asInterval, type Database, fromNow, json } from '../../platform/database/database.ts';

// A rate limit spaces calls evenly. Its schedule is a row in Postgres, shared by all processes.

declare module '../../platform/database/database.ts' {
  interface Tables {
    rateLimits: { name: string; account: string };
  }
}

export interface Rate {
  name: string;
  account: string;
  /** Zero if there is no limit. */
  intervalMs: number;
  /** How much unused time may be caught up on at once. */
  burstMs: number;
}

type Request = Rate & { maxWaitMs: number };

export interface Permit {
  isGranted: boolean;
  /** Until the call may be made. */
  waitMs: number;
  /** For each of this limit's destinations that has an outage: how many runs may try it, and its own pause. */
  outages: Record<string, [allowed: number, pauseMs: number]> | null;
  credentialsVersion: number | null;
}

export const msUntil = (moment: RawBuilder<unknown>) =>
  sql<number>`(extract(epoch from ${moment} - clock_timestamp()) * 1000)::float8`;

async function grant(db: Database, requests: Request[], credentialsVersion: RawBuilder<unknown>) {
  const wanted = new Map<string, Request & { calls: number }>();
  for (const request of requests)
    wanted.set(request.name, { ...request, calls: (wanted.get(request.name)?.calls ?? 0) + 1 });
  const { rows } = await sql<Omit<Permit, 'isGranted'> & { name: string; permits: number }>`
    with next as (
      select wanted.*, greatest(next_call_at, paused_until, now() - ${asInterval(sql`"burstMs"`)}) as first
      from json_to_recordset(${json([...wanted.values()])}) as wanted(
        name text, account text, "intervalMs" float8, "burstMs" float8, "maxWaitMs" float8, calls integer)
      join rate_limits using (name) where name = any(${[...wanted.keys()]})
      order by name for no key update of rate_limits
    ), granted as materialized (
      select *, greatest(0, least(calls, floor(("maxWaitMs" - wait_ms) / greatest("intervalMs", 1e-9)) + 1)) as permits
      from (select *, ${msUntil(sql`first`)} as wait_ms from next offset 0) waits
    ), taken as (
      update rate_limits set interval_ms = "intervalMs", next_call_at = first + ${asInterval(sql`(permits * "intervalMs")`)}
      from granted where granted.name = rate_limits.name and permits > 0
    )
    select name, permits, wait_ms, ${credentialsVersion} as credentials_version,
      (select json_object_agg(destination, array[allowed, ${msUntil(sql`paused_until`)}])
        from outages where rate_limit = name) as outages
    from granted
  `.execute(db);
  const seen = new Map<string, number>();
  return requests.map(({ name, intervalMs }): Permit | undefined => {
    const row = rows.find((row) => row.name === name);
    const place = seen.get(name) ?? 0;
    seen.set(name, place + 1);
    return row && { ...row, isGranted: place < row.permits, waitMs: row.waitMs + place * intervalMs };
  });
}

/**
 * Returns a function that reserves the next call, if its time comes within `maxWaitMs`. `credentialsVersion`
 * is SQL about `account`. It is read with each permit, which saves the caller a query.
 */
export function permitTaker(db: Database, credentialsVersion: RawBuilder<unknown>) {
  // Requests for one limit share a row of the statement, so they must agree on how long they wait.
  const byMaxWait = new Map<number, (db: Database, request: Request) => Promise<Permit | undefined>>();
  return async (rate: Rate, maxWaitMs: number): Promise<Permit> => {
    const take =
      byMaxWait.get(maxWaitMs) ??
      batched((db, requests: Request[]) => grant(db, requests, credentialsVersion));
    byMaxWait.set(maxWaitMs, take);
    for (;;) {
      const permit = await take(db, { ...rate, maxWaitMs });
      if (permit) return permit;
      const row = { name: rate.name, account: rate.account };
      await db
        .insertInto('rateLimits')
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    }
  };
}

/** No process gets a permit for `ms`. */
export async function pauseCalls(db: Database, name: string, ms: number): Promise<void> {
  await sql`update rate_limits set paused_until = greatest(paused_until, ${fromNow(ms)}) where name = ${name}`.execute(
    db,
  );
}

/** How much longer calls are paused. Zero or less if they are not. */
export const pauseLeftMs = batched(async (db, names: string[]) => {
  const { rows } = await sql<{ name: string; ms: number }>`
    select name, ${msUntil(sql`paused_until`)} as ms from rate_limits where name = any(${names})`.execute(db);
  return names.map((name) => rows.find((row) => row.name === name)?.ms ?? 0);
});

/** Forgets the limit's schedule, its pause and its outages, as for an endpoint that has a new address. */
export async function resetRateLimit(db: Database, name: string): Promise<void> {
  await db.deleteFrom('rateLimits').where('name', '=', name).execute();
}
