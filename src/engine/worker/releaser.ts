import { sql } from 'kysely';
import { asInterval, fromNow } from '../../platform/database/database.ts';
import type { Logger } from '../../platform/log.ts';
import { readBacklogs, type StoredBacklog } from '../limits/backlogs.ts';
import type { Destinations } from '../limits/destinations.ts';
import { endOutage, PROBE_TIMEOUT_MS, probe, reword } from '../limits/outages.ts';
import { Slots } from '../limits/slots.ts';
import { type Destination, rateLimitOf } from '../model/destination.ts';
import { dueIn, type Priority } from '../model/tables.ts';
import type { RunJob } from '../queue/queue.ts';
import { type Engine, isOneOf } from '../work.ts';

/** A run is released this long before its permit is due, which is about what it needs to get to its call. */
const AHEAD_MS = 100;
/** How much unused time one release may catch up on. */
const CATCH_UP_MS = 200;
const BETWEEN_ROUNDS_MS = 25;
const WHILE_SLOTS_ARE_FULL_MS = 200;
/** After this many runs have gone ahead of older ones, one of those goes. */
const MOST_OVERTAKING = 9;
const PRIORITIES: Priority[] = ['urgent', 'live', 'bulk'];

type Line = StoredBacklog & { to: Destination };

interface Candidate {
  id: string;
  destination: string;
  priority: Priority;
}

/** Releases parked runs as fast as their destinations take them, most urgent first, and probes those that are down. */
export class Releaser {
  /** The least time between two rounds. With thousands of backlogs, reading them must not keep Postgres busy. */
  soonestMs = BETWEEN_ROUNDS_MS;
  readonly #engine: Engine;
  readonly #destinations: Destinations;
  readonly #workflows: string[];
  readonly #log: Logger;
  readonly #probes = new Set<Promise<void>>();
  /** For each rate limit: the runs that have overtaken since the last share, and how many shares there have been. */
  readonly #shares = new Map<string, { overtaking: number; count: number }>();

  constructor(engine: Engine, destinations: Destinations, workflows: string[], log: Logger) {
    this.#engine = engine;
    this.#destinations = destinations;
    this.#workflows = workflows;
    this.#log = log;
  }

  /** Returns how long the next round can wait, unless more runs are parked. */
  async releaseDue(stopping: AbortSignal): Promise<number> {
    const began = performance.now();
    const backlogs = await readBacklogs(this.#engine.db);
    this.soonestMs = BETWEEN_ROUNDS_MS + (backlogs.length > 100 ? 10 * (performance.now() - began) : 0);
    const wereDown = this.#destinations.backlogs.replace(backlogs);
    if (backlogs.length === 0) this.#shares.clear();

    const slots = new Slots(this.#destinations.slots);
    const byRateLimit = new Map<string, Line[]>();
    let waitMs = Number.POSITIVE_INFINITY;
    for (const backlog of backlogs) {
      const to = this.#destinations.named(backlog.destination);
      if (!to) continue;
      if (backlog.allowed === null && wereDown.has(to.name)) await reword(this.#engine.db, to.name, to.busy);
      slots.add(this.#destinations.slotsOf(to), backlog.queued);
      const name = rateLimitOf(to.name);
      if (backlog.allowed === 0) waitMs = Math.min(waitMs, this.#probeIfDue(to, backlog, stopping));
      else if (backlog.priority)
        byRateLimit.set(name, [...(byRateLimit.get(name) ?? []), { ...backlog, to }]);
      else if (backlog.queued + backlog.running === 0) await endOutage(this.#engine.db, to);
      else waitMs = Math.min(waitMs, WHILE_SLOTS_ARE_FULL_MS);
    }
    // Without a queue the jobs would be lost, and the sweeper would restore them in any order.
    for (const [name, lines] of this.#engine.queue.isUp ? byRateLimit : [])
      waitMs = Math.min(waitMs, await this.#release(name, lines, slots));
    return waitMs;
  }

  /** Resolves when the probes that are under way have ended. */
  settled(): Promise<unknown> {
    return Promise.all(this.#probes);
  }

  #probeIfDue(destination: Destination, { probeInMs }: StoredBacklog, stopping: AbortSignal): number {
    if ((probeInMs ?? 0) > 0) return probeInMs ?? 0;
    const controller = new AbortController();
    const abort = () => controller.abort();
    const timer = setTimeout(abort, PROBE_TIMEOUT_MS);
    stopping.addEventListener('abort', abort);
    const probing = probe(this.#engine.db, destination, controller.signal)
      .catch((err) => this.#log.warn({ err }, 'a probe failed; it will be tried again'))
      .finally(() => {
        clearTimeout(timer);
        stopping.removeEventListener('abort', abort);
        this.#probes.delete(probing);
      });
    this.#probes.add(probing);
    return WHILE_SLOTS_ARE_FULL_MS;
  }

  /** `lines` share the rate limit `name`. Returns how long to wait before releasing more. */
  async #release(name: string, lines: Line[], slots: Slots): Promise<number> {
    const [first] = lines;
    if (!first) return Number.POSITIVE_INFINITY;
    const intervalMs = first.intervalMs ?? 0;
    const aheadMs = AHEAD_MS - Math.max(first.nextCallInMs ?? 0, -CATCH_UP_MS);
    if (aheadMs < 0) return -aheadMs;
    const limits = this.#destinations.slotsOf(first.to);
    const queued = lines.reduce((sum, line) => sum + line.queued, 0);
    const count = Math.min(
      slots.free(limits),
      Math.floor(aheadMs / (intervalMs || Number.MIN_VALUE)) + 1,
      // While workers are behind, no more than a second's calls wait in the queue.
      Math.ceil(1000 / intervalMs) - queued,
    );
    if (count <= 0) return WHILE_SLOTS_ARE_FULL_MS;

    const trials = await this.#trials(lines);
    const open = lines.filter(({ allowed }) => allowed === null);
    const { chosen, isAll } = await this.#mostUrgent(name, open, Math.max(0, count - trials.length));
    const ids = [...trials, ...chosen].slice(0, count).map(({ id }) => id);
    if (isAll) for (const line of open) this.#destinations.backlogs.remove(line);
    if (ids.length === 0) return open.length < lines.length ? AHEAD_MS : Number.POSITIVE_INFINITY;
    slots.add(limits, ids.length);
    await this.#queue(name, first, ids);
    return Math.max(
      ids.length * intervalMs - aheadMs,
      intervalMs > 1 ? Math.min(AHEAD_MS, 5 * intervalMs) : 0,
    );
  }

  #parkedFor(destination: unknown) {
    return sql`select id, destination, priority, deadline from runs
      where state = 'waiting' and destination = ${destination} and ${isOneOf(this.#workflows)}`;
  }

  /** The runs that try a destination after an outage. Until it has answered, they take that in turns. */
  async #trials(lines: Line[]): Promise<Candidate[]> {
    const trials: Candidate[] = [];
    for (const { destination, allowed, queued, running } of lines) {
      const count = (allowed ?? 0) - queued - running;
      if (count <= 0) continue;
      const order =
        allowed === 1 ? sql`failures, priority desc, deadline, updated_at` : sql`priority desc, deadline, id`;
      const { rows } =
        await sql<Candidate>`${this.#parkedFor(destination)} order by ${order} limit ${count}`.execute(
          this.#engine.db,
        );
      trials.push(...rows);
    }
    return trials;
  }

  /** Chooses by priority and deadline. The less urgent keep a share: the oldest of each priority have it in turn. */
  async #mostUrgent(name: string, lines: Line[], count: number) {
    if (lines.length === 0 || count === 0) return { chosen: [], isAll: false };
    const names = sql`unnest(${lines.map(({ destination }) => destination)}::text[]) as line(name)`;
    const parked = this.#parkedFor(sql`line.name`);
    const { rows } = await sql<Candidate & { isOldest: boolean }>`
      select next.*, false as is_oldest
      from ${names}, lateral (${parked} order by priority desc, deadline, id limit ${count + 1}) next
      union all select oldest.*, true
      from ${names}, unnest(${PRIORITIES}::text[]) as class(name),
        lateral (${parked} and priority = class.name order by id limit 1) oldest
      order by priority desc, deadline, id
    `.execute(this.#engine.db);
    const byUrgency = rows.filter(({ isOldest }) => !isOldest);
    const oldest = rows.filter(({ isOldest }) => isOldest);

    const share = this.#shares.get(name) ?? { overtaking: 0, count: 0 };
    this.#shares.set(name, share);
    const chosen = new Map<string, Candidate>();
    for (const next of byUrgency) {
      const overtaken = oldest.filter(({ id }) => id !== next.id && !chosen.has(id));
      const due = share.overtaking >= MOST_OVERTAKING && chosen.size < count;
      const old = due ? overtaken[share.count++ % overtaken.length] : undefined;
      if (old) chosen.set(old.id, old);
      if (old || overtaken.length === 0) share.overtaking = 0;
      if (chosen.size === count) break;
      chosen.set(next.id, next);
      if (overtaken.length > 0) share.overtaking += 1;
    }
    return { chosen: [...chosen.values()], isAll: byUrgency.length <= count };
  }

  /** Does nothing if another worker has released runs for this rate limit since we read it. */
  async #queue(name: string, { nextReleaseAt }: Line, ids: string[]): Promise<void> {
    const { dueAt, sweepAt } = dueIn(0);
    // A released run may make no call, so it keeps the next one waiting for a second at most.
    const usedUntil = sql`least(${fromNow(1000)}, greatest(next_release_at, ${fromNow(-CATCH_UP_MS)})
      + ${asInterval(sql`(interval_ms * ${ids.length})`)})`;
    const { rows } = await sql<RunJob>`
      with ours as (
        update rate_limits set next_release_at = ${usedUntil}
        where name = ${name} and next_release_at = ${nextReleaseAt}::timestamptz returning 1
      )
      update runs set state = 'queued', problem = null, due_at = ${dueAt}, sweep_at = ${sweepAt}, updated_at = now()
      where (${nextReleaseAt === null} or exists (select from ours)) and id = any(array(
        select id from runs where id = any(${ids}) and state = 'waiting' and destination is not null
        for no key update skip locked))
      returning id, workflow, account, priority
    `.execute(this.#engine.db);
    rows.sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id));
    this.#engine.queue.dispatch(rows.map((job) => ({ ...job, isAwaited: true })));
  }
}
