import type { z } from 'zod';
import type { Logger } from '../platform/log.ts';
import type { Caller } from './limits/destinations.ts';
import type { Problem } from './model/outcomes.ts';
import type { CallTrace, Priority } from './model/tables.ts';
import type { Engine, Work } from './work.ts';

export interface RetryPolicy {
  attempts: number;
  minBackoffMs: number;
  maxBackoffMs: number;
}

/** Retries for about three hours. After that the run fails and needs a person. */
export const DEFAULT_RETRY: RetryPolicy = { attempts: 100, minBackoffMs: 1000, maxBackoffMs: 120_000 };

export interface Step {
  /** Runs `action` and stores its result, as JSON. A retry or a replay gets that result and does not run it. */
  <Result>(name: string, action: () => Promise<Result>): Promise<Result>;
  /** Runs `action` on every attempt. For steps that must act on the newest state. */
  fresh<Result>(name: string, action: () => Promise<Result>): Promise<Result>;
  /** The results that are stored so far, by name, in the order in which their steps finished. */
  stored(): Promise<ReadonlyMap<string, unknown>>;
}

/** One execution of a run by a worker, which has a lease on the run for that time. */
export interface Attempt {
  engine: Engine;
  runId: string;
  /** From 1. */
  number: number;
  account: string | null;
  priority: Priority;
  caller: Caller;
  trigger: Record<string, unknown> | null;
  log: Logger;
  /** Aborted when the run is lost, or when shutdown runs out of time. */
  signal: AbortSignal;
  /** Keeps a call with the attempt's record. It is written when the attempt ends. */
  noteCall(call: Omit<CallTrace, 'number' | 'step'>): void;
  /** A transaction that takes effect only while this attempt has the lease on the run. */
  commit<Result>(write: (work: Work) => Promise<Result>): Promise<Result>;
}

/** What decides a run's place among the parked runs. */
export interface Needs {
  /** The name of the destination that the run is certain to call. If that has a backlog, the run is parked untried. */
  destination?: string | undefined;
  /** Among runs of one priority, the earliest goes first. Without one, an urgent run goes first and others last. */
  deadline?: Date | undefined;
}

export interface Workflow<Tools, Input = unknown> {
  name: string;
  input: z.ZodType<Input>;
  /** Set for a workflow from a user's file. Its `run` gets the stored input, and applies the schema itself. */
  custom?: true;
  retry?: Partial<RetryPolicy>;
  /** A run that has been parked for this long fails. */
  giveUpAfterMs?: number;
  /** Asked when the run is parked, and before an attempt while its account has a backlog. */
  needs?(context: { input: Input } & Tools): Promise<Needs>;
  /** Start it this often, without input, once across all workers. */
  everyMs?: number;
  /**
   * Every attempt works from the newest state. A success therefore also does the work of this
   * workflow's failed and waiting runs with the same key, and closes them.
   */
  converges?: boolean;
  /** It changes nothing at apaleo and calls no partner, so it goes on while sending is paused. */
  runsWhilePaused?: boolean;
  /** For a scheduled workflow: if the queue does not bring a run to a worker, the sweeper executes it. */
  runsWithoutQueue?: boolean;
  /** Whether an event is one to start a run for. Undefined leaves the question to the run. It never throws. */
  wants?(event: { type: string; account: string; data: object }): boolean | undefined;
  /** Called in the transaction that marks a run as failed or cancelled, or as waiting for a condition. */
  onStopped?(
    context: { input: Input; work: Work; problem: Problem; hasFailed: boolean } & Tools,
  ): Promise<void>;
  /** What it returns is kept as the run's result. */
  run(context: { input: Input; step: Step; log: Logger } & Tools): Promise<unknown>;
}

export function backoffMs({ minBackoffMs, maxBackoffMs }: RetryPolicy, failures: number): number {
  const ceiling = Math.min(maxBackoffMs, minBackoffMs * 2 ** failures);
  // Spread out, so that runs which failed together do not all return together.
  return Math.round(Math.max(minBackoffMs, ceiling * (0.75 + Math.random() / 4)));
}
