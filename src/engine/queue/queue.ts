import { setImmediate as nextLoopIteration } from 'node:timers/promises';
import type { JobsOptions } from 'bullmq';
import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';
import type { Priority } from '../model/tables.ts';
import type { Backend, Complain, Job, JobData, Producer } from './backend.ts';
import type { QueueFault } from './fault.ts';
import { PROBE_JOB, PROBE_QUEUE, QueueHealth } from './health.ts';
import { onPostgres } from './on-postgres.ts';
import { onRedis } from './on-redis.ts';
import { BACKLOG_PRIORITY, JobPriorities } from './priorities.ts';
import { STANDARD_QUEUE } from './processes.ts';
import { Routes } from './routes.ts';

const CLOSE_MS = 2000;
const REMOVE_STUCK_MS = 2000;
const MAX_BATCH = 500;
const MAX_BUFFERED = 20_000;

/** Asks a worker to look at a run. The run's row decides what happens, so a duplicate job does no harm. */
export interface RunJob {
  id: string;
  workflow: string;
  /** Overrides the queue that would be chosen for the workflow. */
  queue?: string;
  account: string | null;
  priority: Priority;
  /** The run's attempt count. It becomes part of the job id, so a job that is already queued is not added again. */
  attempt?: number;
  delayMs?: number;
  /** Other runs wait for this one, for its key or its destination, so it must not wait for a full batch. */
  isAwaited?: boolean;
}

export interface QueueAddress {
  db: Database;
  databaseUrl: string;
  redisUrl: string | undefined;
  installationId: string;
}

const jobId = (runId: string, attempt: number) => `${runId}_${attempt}`;

function toJob({ id, attempt, delayMs = 0, isAwaited }: RunJob, jobPriority: number): Job {
  const opts: JobsOptions = {
    ...(attempt === undefined ? {} : { jobId: jobId(id, attempt) }),
    priority: jobPriority,
    delay: Math.ceil(delayMs),
    // BullMQ ignores a job whose id it still knows, so finished ones must go.
    removeOnComplete: true,
    removeOnFail: true,
  };
  const forBacklog = !isAwaited && (delayMs > 0 || jobPriority >= BACKLOG_PRIORITY);
  return { name: 'run', data: { runId: id, ...(forBacklog && { forBacklog }) }, opts };
}

/** The BullMQ binding. Losing a job here loses nothing: the sweeper sends it again. */
export class RunQueue {
  readonly routes: Routes;
  readonly #backend: Backend;
  readonly #health: QueueHealth;
  readonly #producers = new Map<string, Producer>();
  readonly #complain: Complain;
  readonly #priorities = new JobPriorities();
  #buffered: RunJob[] = [];
  #sending: Promise<void> | undefined;

  private constructor(connect: (complain: Complain) => Backend, db: Database, log: Logger) {
    this.routes = new Routes(db);
    this.#complain = (error) => this.#health.note(error);
    this.#backend = connect(this.#complain);
    this.#health = new QueueHealth(this.#backend, log);
    this.#producer(STANDARD_QUEUE);
  }

  static async open(
    { db, databaseUrl, redisUrl, installationId }: QueueAddress,
    log: Logger,
  ): Promise<RunQueue> {
    const connect = (complain: Complain) =>
      redisUrl ? onRedis(redisUrl, installationId, complain) : onPostgres(databaseUrl, complain);
    const queue = new RunQueue(connect, db, log);
    await queue.#backend.firstConnection;
    return queue;
  }

  /** Why the queue takes no work. Undefined while it does. */
  get fault(): QueueFault | undefined {
    return this.#health.fault;
  }

  get isUp(): boolean {
    return this.fault === undefined;
  }

  /** Keeps `fault` up to date even when there is no work. Resolves after the first check. */
  watch(): Promise<void> {
    return this.#health.watch(() => this.#producer(PROBE_QUEUE).addBulk([PROBE_JOB]));
  }

  /** Returns at once and never throws: an acknowledgement does not wait for the queue. */
  dispatch(jobs: RunJob[]): void {
    // A server that refuses jobs is still tried, since it may have recovered after the last probe.
    if (this.#backend.connectionFault()) return;
    this.#buffered.push(...jobs.slice(0, MAX_BUFFERED - this.#buffered.length));
    // Jobs that are dispatched in the same iteration of the event loop are sent in one batch.
    if (this.#buffered.length > 0) this.#sending ??= nextLoopIteration().then(() => this.#send());
  }

  /**
   * Sends the jobs of overdue runs again. Stuck jobs are removed first, because BullMQ ignores a job whose id
   * exists.
   */
  async offerAgain(queue: string, jobs: (RunJob & { attempt: number })[]): Promise<void> {
    if (jobs.length === 0) return;
    const ids = jobs.map(({ id, attempt }) => jobId(id, attempt));
    await endsWithin(REMOVE_STUCK_MS, this.#backend.removeStuck(queue, ids)).catch(this.#complain);
    this.dispatch(jobs.map((runJob) => ({ ...runJob, queue })));
  }

  async #send(): Promise<void> {
    do {
      const batch = this.#buffered.splice(0, MAX_BATCH);
      // If the list of workers cannot be read, the last known routes are used.
      await this.routes.refresh(batch.map(({ workflow }) => workflow)).catch(() => {});
      for (const [queue, jobs] of this.#sort(batch))
        await this.#producer(queue).addBulk(jobs).catch(this.#complain);
    } while (this.#buffered.length > 0);
    this.#sending = undefined;
  }

  #sort(jobs: RunJob[]): Map<string, Job[]> {
    const byQueue = new Map<string, Job[]>();
    for (const runJob of jobs) {
      const queue = runJob.queue ?? this.routes.queueOf(runJob.workflow);
      const jobs = byQueue.get(queue) ?? [];
      jobs.push(toJob(runJob, this.#priorities.for(runJob)));
      byQueue.set(queue, jobs);
    }
    return byQueue;
  }

  #producer(queue: string): Producer {
    const known = this.#producers.get(queue);
    if (known) return known;
    const producer = this.#backend.producer(queue);
    producer.on('error', this.#complain);
    // BullMQ never recovers from a failed first connection, so the next job gets a new producer.
    producer.waitUntilReady().catch(() => {
      this.#producers.delete(queue);
      return producer.close().catch(() => {});
    });
    this.#producers.set(queue, producer);
    return producer;
  }

  /** Drops the jobs in queues that no worker takes from any more. */
  empty(queues: string[]): void {
    for (const queue of queues) this.#producer(queue).drain(true).catch(this.#complain);
  }

  /** Resolves when the jobs dispatched so far have been handed to the queue. */
  async flushed(): Promise<void> {
    await this.#sending;
  }

  /** Starts taking jobs. The returned function stops taking new ones. */
  consume(
    queue: string,
    concurrency: number,
    leaseMs: number,
    execute: (job: JobData) => Promise<void>,
  ): () => Promise<void> {
    // If a worker dies between taking a job and claiming its run, BullMQ ignores the sweeper's job with the
    // same id until the first counts as stalled. So that check uses the length of the lease.
    const options = { concurrency, lockDuration: leaseMs, stalledInterval: leaseMs };
    const worker = this.#backend.worker(queue, (job) => execute(job.data), options);
    return () => worker.close().catch(this.#complain);
  }

  async close(): Promise<void> {
    this.#health.stop();
    const closed = this.flushed().then(() =>
      Promise.all([...this.#producers.values()].map((producer) => producer.close())),
    );
    if (this.#backend.connectionFault()) await this.#backend.disconnect();
    await endsWithin(CLOSE_MS, closed).catch(this.#complain);
    await endsWithin(CLOSE_MS, this.#backend.disconnect());
  }
}
