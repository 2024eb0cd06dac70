import { type ColumnType, type Generated, type Selectable, sql } from 'kysely';
import {
  asInterval,
  fromNow,
  type Json,
  type Milliseconds,
  now,
  type Tables,
} from '../../platform/database/database.ts';
import type { Problem } from './outcomes.ts';

/** How long a due run may stay unclaimed before the sweeper makes sure that it has a job. */
export const JOB_GRACE_MS = 5000;

/**
 * A parked run is looked at again after this time. It may have to give up, and a worker of
 * version 0.3, which releases nothing, then takes it.
 */
export const LONGEST_PARKING_MS = 3_600_000;

export const RUN_STATES = ['queued', 'running', 'waiting', 'succeeded', 'failed', 'discarded'] as const;
export const UNFINISHED_STATES = ['queued', 'running', 'waiting', 'failed'] as const;
export type RunState = (typeof RUN_STATES)[number];

/** A failed run has ended too, until a person replays it. */
export const hasEnded = ({ state }: { state: RunState }) =>
  ['succeeded', 'failed', 'discarded'].includes(state);

export const ATTEMPT_OUTCOMES = [
  'succeeded',
  'retrying',
  'waiting',
  'failed',
  'interrupted',
  'lost',
] as const;
export type AttemptOutcome = (typeof ATTEMPT_OUTCOMES)[number];

export const STEP_OUTCOMES = ['done', 'reused', 'stopped'] as const;

export interface StepTrace {
  name: string;
  outcome: (typeof STEP_OUTCOMES)[number];
  durationMs: number;
}

/** A call to another system. The code that records it must first remove personal data and secrets. */
export interface CallTrace {
  /** From 1. A gap shows that calls were left out. */
  number: number;
  step?: string | undefined;
  method: string;
  path: string;
  status?: number | undefined;
  trackingId?: string | undefined;
  durationMs: number;
  query?: unknown;
  request?: unknown;
  response?: unknown;
}

/** Live work, such as a booking, goes before bulk work. Urgent work also goes before its own account's backlog. */
export type Priority = 'urgent' | 'live' | 'bulk';

/** What started a run. The other fields depend on `type`. */
export interface Trigger {
  type: string;
  [detail: string]: unknown;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    runs: {
      id: string;
      workflow: string;
      account: string | null;
      key: string | null;
      input: Json<unknown>;
      trigger: Json<Trigger | null>;
      result: Json<unknown>;
      reliedOn: Generated<boolean>;
      priority: Priority;
      state: RunState;
      attempt: Generated<number>;
      failures: Generated<number>;
      dueAt: Date | null;
      waitingFor: string | null;
      sweepAt: Date | null;
      destination: string | null;
      parkedAt: Date | null;
      deadline: Date | null;
      problem: Json<Problem | null>;
      createdAt: Generated<Date>;
      updatedAt: Generated<Date>;
    };
    runSteps: { runId: string; name: string; result: Json<unknown>; finishedAt: Generated<Date> };
    runAttempts: {
      runId: string;
      number: number;
      startedAt: Date;
      endedAt: Generated<Date>;
      outcome: AttemptOutcome;
      problem: Json<Problem | null>;
      steps: Json<StepTrace[]>;
      calls: ColumnType<CallTrace[], string | undefined, string>;
    };
    schedules: { workflow: string; nextAt: Date };
  }
}

export type Run = Selectable<Tables['runs']>;

/** The states are literals, because with parameters a prepared statement could not use the partial index. */
export const isPending = sql<boolean>`state in ('queued', 'waiting')`;

/** Lets the partial index `runs_by_state` answer, however many runs have finished. */
export const isUnfinished = sql`state in (${sql.join(UNFINISHED_STATES.map((state) => sql.lit(state)))})`;

/** A run that continues only when a person acts or a condition is met. */
export const isStopped = sql<boolean>`(state = 'failed' or waiting_for is not null)`;

/** The columns of a run that becomes due after `delayMs`. */
export function dueIn(delayMs: Milliseconds) {
  const dueAt = fromNow(delayMs);
  return {
    dueAt,
    sweepAt: sql<Date>`${dueAt} + ${asInterval(JOB_GRACE_MS)}`,
    waitingFor: null,
    destination: null,
    updatedAt: now,
  };
}

/** Like `dueIn`, for a statement in which each row has its own `delayMs`. */
export const afterOwnDelay = dueIn(sql`"delayMs"`);
