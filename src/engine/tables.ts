import type { ColumnType, Generated, Selectable } from 'kysely';
import type { Json, Tables } from '../platform/database/database.ts';
import type { Problem } from './outcomes.ts';

export const RUN_STATES = ['queued', 'running', 'waiting', 'succeeded', 'failed', 'discarded'] as const;
export type RunState = (typeof RUN_STATES)[number];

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

/** A call to another system. Whoever notes it has taken out what must not be stored. */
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

declare module '../platform/database/database.ts' {
  interface Tables {
    runs: {
      id: string;
      workflow: string;
      account: string | null;
      key: string | null;
      input: Json<unknown>;
      priority: Priority;
      state: RunState;
      attempt: Generated<number>;
      failures: Generated<number>;
      dueAt: Date | null;
      waitingFor: string | null;
      sweepAt: Date | null;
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
