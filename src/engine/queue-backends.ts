import { once } from 'node:events';
import {
  createPostgresBackend,
  type JobsOptions,
  Queue,
  Worker,
  type WorkerOptions,
  withBackend,
} from 'bullmq';
import { Redis } from 'ioredis';
import pg from 'pg';
import { endsWithin } from '../platform/deadline.ts';

const FIRST_CONNECTION_MS = 2000;

export interface JobData {
  runId: string;
  /** It has waited already, or is behind others of its account. */
  unhurried?: true;
}

export interface Job {
  name: string;
  data: JobData;
  opts: JobsOptions;
}

type Consuming = Pick<WorkerOptions, 'concurrency' | 'lockDuration' | 'stalledInterval'>;

interface Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
  close(force?: boolean): Promise<void>;
}

export interface Producer extends Closable {
  waitUntilReady(): Promise<unknown>;
  addBulk(jobs: Job[]): Promise<unknown>;
  drain(delayed: boolean): Promise<void>;
}

/** The little that differs between BullMQ on Redis and BullMQ on Postgres. All producers share their connections. */
export interface Backend {
  producer(queue: string): Producer;
  worker(queue: string, process: (job: { data: JobData }) => Promise<void>, options: Consuming): Closable;
  isUp(): boolean;
  disconnect(): Promise<void>;
}

type Complain = (error: Error) => void;

export async function onRedis(url: string, installationId: string, complain: Complain): Promise<Backend> {
  const prefix = `apaleo-gateway:${installationId}`;
  const connections: Redis[] = [];
  const connect = (maxRetriesPerRequest: number | null) => {
    const retryStrategy = (tries: number) => Math.min(tries * 100, 1000);
    const connection = new Redis(url, { maxRetriesPerRequest, retryStrategy }).on('error', complain);
    connections.push(connection);
    return connection;
  };
  const producing = connect(1);
  // A Redis that is down delays work but must not stop the gateway from accepting it.
  await endsWithin(FIRST_CONNECTION_MS, once(producing, 'ready')).catch(() => {});
  return {
    producer: (queue) => new Queue<JobData>(queue, { connection: producing, prefix }),
    worker: (queue, process, options) =>
      new Worker<JobData>(queue, process, {
        connection: connect(null),
        prefix,
        ...options,
        runRetryDelay: 1000,
      }),
    isUp: () => producing.status === 'ready',
    disconnect: async () => {
      for (const connection of connections) connection.disconnect();
    },
  };
}

export function onPostgres(url: string, complain: Complain): Backend {
  const postgres = withBackend(createPostgresBackend);
  const connection = (max: number) => ({ connectionString: url, max, connectionTimeoutMillis: 10_000 });
  // BullMQ sets the search path only on pools that it makes itself.
  const producing = new pg.Pool({ ...connection(2), options: '-c search_path=bullmq' });
  producing.setMaxListeners(0).on('error', complain);
  return {
    producer: (queue) => new postgres.Queue<JobData>(queue, { connection: producing }),
    worker: (queue, process, options) =>
      new postgres.Worker<JobData>(queue, process, {
        connection: connection(6),
        ...options,
        runRetryDelay: 1000,
      }),
    isUp: () => true,
    disconnect: async () => (producing.ending ? undefined : producing.end()),
  };
}
