import { once } from 'node:events';
import { createPostgresBackend, type JobsOptions, Queue, Worker, withBackend } from 'bullmq';
import { Redis } from 'ioredis';
import { endsWithin } from '../platform/deadline.ts';
import type { Logger } from '../platform/log.ts';
import { Lanes } from './lanes.ts';
import type { Priority } from './tables.ts';

const FIRST_CONNECTION_MS = 2000;
const CLOSE_MS = 2000;
const COMPLAIN_EVERY_MS = 30_000;
const MAX_BATCH = 500;
const MAX_BUFFERED = 20_000;

/** Asks a worker to look at a run. The run's row decides what happens, so a spare ticket does no harm. */
export interface Ticket {
  id: string;
  account: string | null;
  priority: Priority;
  /** The run's attempt count. With it, a ticket that is already in the queue is not added again. */
  attempt?: number;
  delayMs?: number;
}

export interface QueueAddress {
  databaseUrl: string;
  redisUrl: string | undefined;
  installationId: string;
}

interface JobData {
  runId: string;
}

interface Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
  close(force?: boolean): Promise<void>;
}

/** The little that differs between BullMQ on Redis and BullMQ on Postgres. */
interface Backend {
  queue: Closable & { addBulk(jobs: { name: string; data: JobData; opts: JobsOptions }[]): Promise<unknown> };
  worker(process: (job: { data: JobData }) => Promise<void>, concurrency: number): Closable;
  isUp(): boolean;
  disconnect(): void;
}

async function onRedis(
  url: string,
  installationId: string,
  complain: (error: Error) => void,
): Promise<Backend> {
  const prefix = `apaleo-gateway:${installationId}`;
  const connections: Redis[] = [];
  const connect = (maxRetriesPerRequest: number | null) => {
    const retryStrategy = (tries: number) => Math.min(tries * 100, 1000);
    const connection = new Redis(url, { maxRetriesPerRequest, retryStrategy }).on('error', complain);
    connections.push(connection);
    return connection;
  };
  const producer = connect(1);
  // A Redis that is down delays work but must not stop the gateway from accepting it.
  await endsWithin(FIRST_CONNECTION_MS, once(producer, 'ready')).catch(() => {});
  return {
    queue: new Queue<JobData>('runs', { connection: producer, prefix }),
    worker: (process, concurrency) =>
      new Worker<JobData>('runs', process, {
        connection: connect(null),
        prefix,
        concurrency,
        runRetryDelay: 1000,
      }),
    isUp: () => producer.status === 'ready',
    disconnect: () => {
      for (const connection of connections) connection.disconnect();
    },
  };
}

function onPostgres(url: string): Backend {
  const postgres = withBackend(createPostgresBackend);
  const connection = (max: number) => ({ connectionString: url, max, connectionTimeoutMillis: 10_000 });
  return {
    queue: new postgres.Queue<JobData>('runs', { connection: connection(2) }),
    worker: (process, concurrency) =>
      new postgres.Worker<JobData>('runs', process, {
        connection: connection(6),
        concurrency,
        runRetryDelay: 1000,
      }),
    isUp: () => true,
    disconnect: () => {},
  };
}

function toJob({ id, attempt, delayMs = 0 }: Ticket, lane: number) {
  const opts: JobsOptions = {
    ...(attempt === undefined ? {} : { jobId: `${id}_${attempt}` }),
    priority: lane,
    delay: Math.ceil(delayMs),
    // BullMQ ignores a job whose id it still knows, so finished ones must go.
    removeOnComplete: true,
    removeOnFail: true,
  };
  return { name: 'run', data: { runId: id }, opts };
}

/** The BullMQ binding. Losing a job here loses nothing: the sweeper sends it again. */
export class RunQueue {
  readonly #backend: Backend;
  readonly #complain: (error: unknown) => void;
  readonly #lanes = new Lanes();
  #buffered: Ticket[] = [];
  #sending: Promise<void> | undefined;

  private constructor(backend: Backend, complain: (error: unknown) => void) {
    this.#backend = backend;
    this.#complain = complain;
    backend.queue.on('error', complain);
  }

  static async open({ databaseUrl, redisUrl, installationId }: QueueAddress, log: Logger): Promise<RunQueue> {
    let quietUntil = 0;
    const complain = (err: unknown) => {
      if (Date.now() < quietUntil) return;
      quietUntil = Date.now() + COMPLAIN_EVERY_MS;
      log.warn({ err }, 'the queue is failing; accepted work is kept and resumes when it is back');
    };
    const backend = redisUrl ? await onRedis(redisUrl, installationId, complain) : onPostgres(databaseUrl);
    return new RunQueue(backend, complain);
  }

  get isUp(): boolean {
    return this.#backend.isUp();
  }

  /** Returns at once and never throws: an acknowledgement does not wait for the queue. */
  dispatch(tickets: Ticket[]): void {
    if (!this.isUp) return;
    this.#buffered.push(...tickets.slice(0, MAX_BUFFERED - this.#buffered.length));
    if (this.#buffered.length > 0) this.#sending ??= this.#send();
  }

  async #send(): Promise<void> {
    do {
      const batch = this.#buffered.splice(0, MAX_BATCH);
      await this.#backend.queue
        .addBulk(batch.map((ticket) => toJob(ticket, this.#lanes.for(ticket))))
        .catch(this.#complain);
    } while (this.#buffered.length > 0);
    this.#sending = undefined;
  }

  /** Resolves when the tickets dispatched so far have been handed to the queue. */
  async flushed(): Promise<void> {
    await this.#sending;
  }

  /** Starts taking jobs. The returned function stops that, and does not wait for those in hand. */
  consume(concurrency: number, execute: (runId: string) => Promise<void>): () => Promise<void> {
    const worker = this.#backend.worker((job) => execute(job.data.runId), concurrency);
    worker.on('error', this.#complain);
    return () => worker.close().catch(this.#complain);
  }

  async close(): Promise<void> {
    const closed = this.flushed().then(() => this.#backend.queue.close());
    if (!this.isUp) this.#backend.disconnect();
    await endsWithin(CLOSE_MS, closed).catch(this.#complain);
    this.#backend.disconnect();
  }
}
