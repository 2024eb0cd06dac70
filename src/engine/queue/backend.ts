import type { JobsOptions, WorkerOptions } from 'bullmq';
import type { QueueFault } from './fault.ts';

export interface JobData {
  runId: string;
  /** Set if the job was delayed or has backlog or bulk priority. Its run may then wait for fuller batches. */
  forBacklog?: true;
}

export interface Job {
  name: string;
  data: JobData;
  opts: JobsOptions;
}

type Consuming = Pick<WorkerOptions, 'concurrency' | 'lockDuration' | 'stalledInterval'>;

export interface Closable {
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
  /**
   * Set by a backend that drops jobs until it is connected. It resolves on connection or after a short
   * time-out.
   */
  firstConnection?: Promise<unknown>;
  producer(queue: string): Producer;
  worker(queue: string, process: (job: { data: JobData }) => Promise<void>, options: Consuming): Closable;
  /**
   * Deletes those of the jobs that exist but will not be given to a worker now, so that their ids can be used
   * again.
   */
  removeStuck(queue: string, ids: string[]): Promise<void>;
  /** Undefined while jobs can be sent. */
  connectionFault(): QueueFault | undefined;
  /** Whether the error shows that the server refuses all work, not just one job. */
  isRefusal(error: unknown): boolean;
  explain(error: unknown): QueueFault;
  disconnect(): Promise<void>;
}

export type Complain = (error: unknown) => void;

export const RECONNECT_MS = 1000;
