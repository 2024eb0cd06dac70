import type { JobsOptions, WorkerOptions } from 'bullmq';
import type { QueueFault } from './fault.ts';

export interface JobData {
  runId: string;
  /** It has waited already, or is behind others of its account. */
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
  /** For a backend that drops jobs until it is connected. It never rejects, and soon gives up. */
  firstConnection?: Promise<unknown>;
  producer(queue: string): Producer;
  worker(queue: string, process: (job: { data: JobData }) => Promise<void>, options: Consuming): Closable;
  /** Deletes those of the jobs that are known and yet will not be handed out now, so that their ids are free. */
  removeStuck(queue: string, ids: string[]): Promise<void>;
  /** Undefined while jobs can be sent. */
  connectionFault(): QueueFault | undefined;
  /** Whether the error shows that the server takes no work, and is not one job's mishap. */
  isRefusal(error: unknown): boolean;
  explain(error: unknown): QueueFault;
  disconnect(): Promise<void>;
}

export type Complain = (error: unknown) => void;

export const RECONNECT_MS = 1000;
