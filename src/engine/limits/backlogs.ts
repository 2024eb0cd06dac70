import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { rateLimitOf } from '../model/destination.ts';
import type { Priority } from '../model/tables.ts';
import { nextProbeAt } from './outages.ts';
import { msUntil } from './rate-limits.ts';

/** A destination that has parked runs or an outage. */
export interface Backlog {
  destination: string;
  account: string | null;
  /** Of its most urgent parked run. */
  priority: Priority | null;
  /** How many runs may try it at a time. Null if it has no outage. */
  allowed: number | null;
}

export interface StoredBacklog extends Backlog {
  /** Released runs that no worker has claimed yet. */
  queued: number;
  running: number;
  probeInMs: number | null;
  /** These three are null if it has no rate limit. */
  intervalMs: number | null;
  nextCallInMs: number | null;
  nextReleaseAt: string | null;
}

// The names of the priorities happen to sort from the least urgent to the most.
const firstParkedAfter = (name: unknown) => sql`
  select destination, account, priority from runs where state = 'waiting' and destination > ${name}
  order by destination, priority desc limit 1`;

/** Reads one index entry for each destination, however many runs are parked. Those served longest ago come first. */
export async function readBacklogs(db: Database): Promise<StoredBacklog[]> {
  const released = (state: string) =>
    sql`(select count(*) from runs where state = ${sql.lit(state)} and destination = backlog.destination)`;
  const { rows } = await sql<StoredBacklog>`
    with recursive parked as (
      (${firstParkedAfter('')})
      union all select next.* from parked, lateral (${firstParkedAfter(sql`parked.destination`)}) next
    )
    select destination, coalesce(parked.account, rate_limits.account) as account, priority, allowed, interval_ms,
      ${released('queued')} as queued, ${released('running')} as running, next_release_at::text,
      ${msUntil(nextProbeAt)} as probe_in_ms,
      ${msUntil(sql`greatest(next_call_at, rate_limits.paused_until, next_release_at)`)} as next_call_in_ms
    from parked full join outages using (destination) as backlog
    left join rate_limits on name = split_part(destination, '/', 1)
    order by rate_limits.next_release_at, random()
  `.execute(db);
  return rows;
}

/** Whether a run waits for its turn at one of these destinations. Runs for one that is down need no turn yet. */
export async function hasWaitingRuns(db: Database, destinations: string[]): Promise<boolean> {
  const { rows } = await sql`
    select from unnest(${destinations}::text[]) as line(name),
      lateral (select from runs where state = 'waiting' and destination = line.name limit 1) parked
    where not exists (select from outages where destination = line.name and allowed = 0)
  `.execute(db);
  return rows.length > 0;
}

/**
 * What this process last knew of the backlogs, so that a run can be parked without a query. It may be seconds
 * old. That is safe, because each call's permit is checked against the database.
 */
export class KnownBacklogs {
  readonly #byAccount = new Map<string | null, Map<string, Backlog>>();

  /** Returns the destinations that were known to have an outage. */
  replace(backlogs: Backlog[]): Set<string> {
    const known = [...this.#byAccount.values()].flatMap((ofAccount) => [...ofAccount.values()]);
    this.#byAccount.clear();
    for (const backlog of backlogs) this.#set(backlog);
    return new Set(known.filter(({ allowed }) => allowed !== null).map(({ destination }) => destination));
  }

  #set(backlog: Backlog): void {
    const ofAccount = this.#byAccount.get(backlog.account) ?? new Map<string, Backlog>();
    this.#byAccount.set(backlog.account, ofAccount.set(backlog.destination, backlog));
  }

  /** Notes a run that has been parked. */
  add(account: string | null, destination: string, priority: Priority): void {
    const known = this.#byAccount.get(account)?.get(destination);
    if ((known?.priority ?? '') < priority)
      this.#set({ destination, account, priority, allowed: known?.allowed ?? null });
  }

  /** Notes that all of a destination's runs have been released. */
  remove({ account, destination }: Backlog): void {
    const ofAccount = this.#byAccount.get(account);
    ofAccount?.delete(destination);
    if (ofAccount?.size === 0) this.#byAccount.delete(account);
  }

  get isEmpty(): boolean {
    return this.#byAccount.size === 0;
  }

  has(account: string | null): boolean {
    return this.#byAccount.has(account);
  }

  /** Why a run must wait. It may pass less urgent runs, and those whose own destination is down. */
  reasonToWait(account: string | null, destination: string, priority: Priority): 'down' | 'busy' | undefined {
    const backlogs = [...(this.#byAccount.get(account)?.values() ?? [])];
    if (backlogs.some((other) => other.destination === destination && other.allowed !== null)) return 'down';
    const isAhead = (other: Backlog) =>
      other.allowed === null &&
      (other.priority ?? '') >= priority &&
      rateLimitOf(other.destination) === rateLimitOf(destination);
    return backlogs.some(isAhead) ? 'busy' : undefined;
  }
}
