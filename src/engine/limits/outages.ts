import { sql } from 'kysely';
import { asInterval, type Database, fromNow, json } from '../../platform/database/database.ts';
import { type Destination, rateLimitOf } from '../model/destination.ts';
import type { Problem } from '../model/outcomes.ts';

// A circuit breaker. An outage is a row in Postgres, from a destination's repeated failures until it works again.

const FAILURES_IN_A_ROW = 5;
/** One or two messages that always fail say nothing about the destination. */
const DIFFERENT_SUBJECTS = 3;
const SOONEST_PROBE_MS = 1000;
export const PROBE_TIMEOUT_MS = 10_000;
/** If the process that probes dies, another one probes after this time. */
const PROBE_LEASE_MS = PROBE_TIMEOUT_MS + 1000;
/** The outage is over when this many runs may try at a time. */
const FULLY_OPEN = 16;

export const nextProbeAt = sql`greatest(probe_at, outages.paused_until)`;

/** Counts each destination's failures since its last answer, in this process. */
export class FailureStreaks {
  readonly #subjects = new Map<string, unknown[]>();

  /** Returns whether the destination now counts as down. A failure without a subject cannot be a message's fault. */
  add(destination: string, subject: unknown = Symbol()): boolean {
    const subjects = [...(this.#subjects.get(destination) ?? []), subject].slice(-4 * FAILURES_IN_A_ROW);
    const isDown = subjects.length >= FAILURES_IN_A_ROW && new Set(subjects).size >= DIFFERENT_SUBJECTS;
    this.#subjects.set(destination, isDown ? [] : subjects);
    return isDown;
  }

  end(destination: string): void {
    this.#subjects.delete(destination);
  }
}

/** The back-off grows with the age of the outage. */
const backoff = ({ longestBetweenProbesMs = 0 }: Destination) =>
  sql`greatest(${asInterval(SOONEST_PROBE_MS)}, least((now() - outages.since) / 4, ${asInterval(longestBetweenProbesMs)}))`;

/** Makes the destination's parked runs say what they wait for now. */
export async function reword(db: Database, name: string, problem: Problem): Promise<void> {
  await sql`
    update runs set problem = ${json(problem)} where id = any(array(
      select id from runs where destination = ${name} and state = 'waiting' and problem <> ${json(problem)}
      for no key update skip locked))`.execute(db);
}

/** Closes the destination. With `pauseMs`, it has said itself that it is down, and for how long. */
export async function noteDown(
  db: Database,
  destination: Destination,
  problem: Problem,
  pauseMs = 0,
): Promise<void> {
  const { name, down = problem } = destination;
  const { rows } = await sql`
    insert into outages (destination, rate_limit, problem, probe_at, paused_until)
    select ${name}, name, ${json(problem)}, ${fromNow(SOONEST_PROBE_MS)}, ${fromNow(pauseMs)} from rate_limits
    where name = ${rateLimitOf(name)} for key share
    on conflict (destination) do update set allowed = 0, problem = excluded.problem, failed_at = now(),
      probe_at = now() + ${backoff(destination)}, paused_until = greatest(outages.paused_until, excluded.paused_until)
    where outages.allowed > 0 or ${pauseMs > 0}
    returning 1`.execute(db);
  if (rows.length > 0) await reword(db, name, down);
}

/** Each success lets one more run try, so their number doubles with every round. */
export async function noteGoodTrial(db: Database, destination: Destination): Promise<void> {
  const { rows } = await sql<{ allowed: number }>`
    update outages set allowed = allowed + 1 where destination = ${destination.name} returning allowed`.execute(
    db,
  );
  if ((rows[0]?.allowed ?? 0) >= FULLY_OPEN) await endOutage(db, destination);
}

export async function endOutage(db: Database, { name }: Destination): Promise<void> {
  await sql`delete from outages where destination = ${name} and allowed > 0`.execute(db);
}

/**
 * Probes a destination that is down, if that is due and no other process does. If it answers, one run may try
 * it. So may one every quarter of an hour, in case only the probe's own call is broken.
 */
export async function probe(db: Database, destination: Destination, signal: AbortSignal): Promise<void> {
  const isOurs = sql`destination = ${destination.name} and allowed = 0`;
  const { rows } = await sql<{ isTrialDue: boolean }>`
    update outages set probe_at = ${fromNow(PROBE_LEASE_MS)} where ${isOurs} and ${nextProbeAt} <= now()
    returning failed_at < now() - interval '15 minutes' as is_trial_due`.execute(db);
  if (!rows[0]) return;
  const began = performance.now();
  const mayTry = rows[0].isTrialDue || ((await destination.probe?.(signal)) ?? true);
  const change = mayTry
    ? sql`allowed = 1`
    : sql`probe_at = ${fromNow(began - performance.now())} + ${backoff(destination)}`;
  await sql`update outages set ${change} where ${isOurs}`.execute(db);
}
