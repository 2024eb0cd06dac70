import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { endsWithin } from '../../platform/deadline.ts';
import { RunLost } from '../model/outcomes.ts';
import type { Run } from '../model/tables.ts';
import type { JobData } from '../queue/backend.ts';
import { STANDARD_QUEUE } from '../queue/processes.ts';
import { ROUTES_KEPT_MS } from '../queue/routes.ts';
import { fireTimers } from '../timers/fire-timers.ts';
import { deliverEvents } from '../waits.ts';
import { DEFAULT_RETRY, type RetryPolicy } from '../workflow.ts';
import { type ClaimedRun, claim, renewLeases } from './claims.ts';
import { type Executor, executeRun } from './execute.ts';
import { Releaser } from './releaser.ts';
import {
  type Assignment,
  dueScheduledRuns,
  findSweepWork,
  markDueRunsOverdue,
  recoverLostRuns,
  restoreJobs,
  startScheduledRuns,
} from './sweeper.ts';

export interface WorkerTiming {
  /** A run is taken from a worker that has been silent for this long. */
  leaseMs: number;
  sweepEveryMs: number;
  /** How often an overdue run's job is offered again. */
  recheckMs: number;
  retry: RetryPolicy;
}

const DEFAULT_TIMING: WorkerTiming = {
  leaseMs: 30_000,
  sweepEveryMs: 2000,
  recheckMs: 15_000,
  retry: DEFAULT_RETRY,
};

/** The time that aborted runs get to return to the queued state. */
const ABORT_GRACE_MS = 1000;
/** The pause after firing timers. It avoids a busy loop while another worker has the due timers locked. */
const AFTER_FIRING_MS = 20;
const IDLE_RELEASER_MS = 3_600_000;
/** A backlog is split into about this many batches, so that Postgres works on one while we work on another. */
const BATCHES_AT_ONCE = 3;

export interface WorkerOptions<Tools> extends Executor<Tools> {
  /** Checks by workflow name, for scheduled workflows that seldom have anything to do. */
  isNeeded?: Record<string, () => Promise<boolean>>;
  /** The queue that the worker takes jobs from. */
  queue?: string;
  concurrency: number;
  timing?: Partial<WorkerTiming> | undefined;
}

/** Executes runs as their jobs arrive, renews their leases, releases parked runs, and sweeps. */
export class RunWorker<Tools> {
  readonly #options: WorkerOptions<Tools>;
  readonly #forBacklog: Executor<Tools>;
  readonly #timing: WorkerTiming;
  readonly #assignment: Assignment;
  readonly #running = new Map<Run, AbortController>();
  readonly #jobs = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  readonly #stopped = new AbortController();
  readonly #stopConsuming: () => Promise<void>;
  readonly #loops: Promise<void>[];
  readonly #releaser: Releaser;
  /** Ends the releaser's wait. While a round is under way, it makes the next one follow at once. */
  #wake = new AbortController();
  /**
   * When to look for runs whose jobs went to another queue: at the start, and again when all routes are
   * refreshed.
   */
  readonly #markOverdueAt = [0, performance.now() + ROUTES_KEPT_MS];

  constructor(options: WorkerOptions<Tools>) {
    this.#options = options;
    this.#timing = { ...DEFAULT_TIMING, ...options.timing };
    this.#assignment = { workflows: [...options.workflows.keys()], queue: options.queue ?? STANDARD_QUEUE };
    const { engine, concurrency } = options;
    this.#forBacklog = { ...options, engine: engine.forBacklog(Math.floor(concurrency / BATCHES_AT_ONCE)) };
    this.#stopConsuming = engine.queue.consume(
      this.#assignment.queue,
      concurrency,
      this.#timing.leaseMs,
      (data) => this.#accept(data),
    );
    this.#releaser = new Releaser(engine, options.destinations, this.#assignment.workflows, options.log);
    this.#loops = [
      this.#keepReleasing(),
      this.#repeat('sweep', this.#timing.sweepEveryMs, this.#stopping.signal, () => this.#sweep()),
      this.#repeat('lease renewal', this.#timing.leaseMs / 3, this.#stopped.signal, () =>
        this.#renewLeases(),
      ),
    ];
  }

  /** Lets running work finish for up to `deadlineMs`, then aborts it and puts it back for another worker. */
  async stop(deadlineMs: number): Promise<void> {
    this.#stopping.abort();
    this.#wake.abort();
    const consumerClosed = this.#stopConsuming();
    if (!(await endsWithin(deadlineMs, Promise.all(this.#jobs)))) {
      this.#options.log.warn({ runs: this.#running.size }, 'shutdown ran out of time; interrupting runs');
      for (const controller of this.#running.values()) controller.abort();
      await endsWithin(ABORT_GRACE_MS, Promise.all(this.#jobs));
    }
    this.#stopped.abort();
    await endsWithin(ABORT_GRACE_MS, Promise.all([consumerClosed, ...this.#loops]));
  }

  /** A task may ask for its next round sooner, by returning how long to wait. */
  async #repeat(
    name: string,
    everyMs: number,
    until: AbortSignal,
    task: () => Promise<unknown>,
  ): Promise<void> {
    while (!until.aborted) {
      const soonerMs = await task().catch((err) =>
        this.#options.log.warn({ err }, `${name} failed; it will be tried again`),
      );
      const waitMs = typeof soonerMs === 'number' ? Math.min(Math.ceil(soonerMs), everyMs) : everyMs;
      await sleep(waitMs, undefined, { signal: until }).catch(() => {});
    }
  }

  /** With nothing parked it makes no query. A run that is parked here, or the sweep, wakes it. */
  async #keepReleasing(): Promise<void> {
    const { signal } = this.#stopping;
    setMaxListeners(0, signal);
    while (!signal.aborted) {
      this.#wake = new AbortController();
      const waitMs = await this.#releaser.releaseDue(signal).catch((err) => {
        this.#options.log.warn({ err }, 'parked runs could not be released; it will be tried again');
        return this.#timing.sweepEveryMs;
      });
      const atLeast = sleep(this.#releaser.soonestMs);
      const atMostMs = Math.min(Math.ceil(waitMs), IDLE_RELEASER_MS);
      await sleep(atMostMs, undefined, { signal: this.#wake.signal }).catch(() => {});
      if (!signal.aborted) await atLeast;
    }
    await this.#releaser.settled();
  }

  async #sweep(): Promise<number | null> {
    const { engine, workflows, log } = this.#options;
    if (performance.now() >= (this.#markOverdueAt[0] ?? Number.POSITIVE_INFINITY)) {
      await markDueRunsOverdue(engine.db, this.#assignment);
      this.#markOverdueAt.shift();
    }
    const found = await findSweepWork(engine.db, this.#assignment.workflows);
    const { hasOverdue, hasBacklog, hasEvents, notDue } = found;
    const nextTimerMs =
      found.nextTimerMs === null ? null : found.nextTimerMs - (engine.clock.advancedMs ?? 0);
    if (hasBacklog || !this.#options.destinations.backlogs.isEmpty) this.#wake.abort();
    const lookedAt = performance.now();
    const areTimersDue = nextTimerMs !== null && nextTimerMs <= 0;
    const hasFired = areTimersDue && (await this.#fireTimers());
    if (hasOverdue) {
      const lost = await recoverLostRuns(engine);
      if (lost > 0) log.warn({ runs: lost }, 'took runs back from a silent worker');
      await this.#takeWithoutQueue();
      await restoreJobs(engine, this.#assignment, this.#timing.recheckMs, this.#stopping.signal);
    }
    const schedules = [...workflows.values()].flatMap(({ name, everyMs }) =>
      everyMs && !notDue.includes(name)
        ? [{ workflow: name, everyMs, isNeeded: this.#options.isNeeded?.[name] }]
        : [],
    );
    await startScheduledRuns(engine, schedules);
    if (hasEvents && (await deliverEvents(engine))) return AFTER_FIRING_MS;
    if (areTimersDue) return hasFired ? AFTER_FIRING_MS : null;
    return nextTimerMs && Math.max(0, nextTimerMs - (performance.now() - lookedAt));
  }

  /** Executes due runs that have `runsWithoutQueue`. If their job arrives too, only one claim succeeds. */
  async #takeWithoutQueue(): Promise<void> {
    const { engine, workflows } = this.#options;
    for (const { name, runsWithoutQueue } of workflows.values()) {
      const [first] = runsWithoutQueue ? await dueScheduledRuns(engine.db, name) : [];
      if (first) void this.#accept({ runId: first.id });
    }
  }

  /** Returns false on an error and does not throw, so that the rest of the sweep is still done. */
  async #fireTimers(): Promise<boolean> {
    const { engine, workflows, log } = this.#options;
    try {
      await fireTimers(engine, this.#assignment.workflows, workflows);
      return true;
    } catch (err) {
      log.warn({ err }, 'timers could not be fired; they will be tried again');
      return false;
    }
  }

  async #renewLeases(): Promise<void> {
    const runs = [...this.#running.keys()];
    if (runs.length === 0) return;
    const renewed = await renewLeases(this.#options.engine.db, runs, this.#timing.leaseMs);
    for (const run of runs) {
      const hasLease = renewed.some(({ id, attempt }) => id === run.id && attempt === run.attempt);
      if (!hasLease) this.#running.get(run)?.abort(new RunLost());
    }
  }

  #accept(data: JobData): Promise<void> {
    // The job ends when its run does, or leaves the slot. The lease in Postgres protects the run, not the job.
    return new Promise((leaveWorkerSlot) => {
      const job = this.#take(data, leaveWorkerSlot).finally(() => {
        this.#jobs.delete(job);
        leaveWorkerSlot();
      });
      this.#jobs.add(job);
    });
  }

  async #take({ runId, forBacklog }: JobData, leaveWorkerSlot: () => void): Promise<void> {
    const executor = forBacklog ? this.#forBacklog : this.#options;
    const { engine, log } = executor;
    try {
      // While stopping, the job is dropped and the sweeper of another worker sends it again.
      const run = this.#stopping.signal.aborted
        ? undefined
        : await claim(engine.db, runId, this.#assignment.workflows, this.#timing.leaseMs);
      if (run) await this.#execute(executor, run, leaveWorkerSlot);
    } catch (err) {
      log.warn({ err, runId }, 'the state of a run could not be written; the sweeper will pick it up');
    }
  }

  async #execute(executor: Executor<Tools>, run: ClaimedRun, leaveWorkerSlot: () => void): Promise<void> {
    const controller = new AbortController();
    this.#running.set(run, controller);
    try {
      const { signal } = controller;
      if (await executeRun(executor, run, this.#timing.retry, { signal, leaveWorkerSlot }))
        this.#wake.abort();
    } finally {
      this.#running.delete(run);
    }
  }
}
