import type { JobsOptions, WorkerOptions } from 'bullmq';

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
  close(): Promise<void>;
}

export interface Producer extends Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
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

export type Complain = (error: unknown) => void;

export const RECONNECT_MS = 1000;
