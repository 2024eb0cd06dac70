import type { ColumnType, Generated, Selectable } from 'kysely';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { QueueFault } from '../queue/fault.ts';
import type { TimerSchedule } from '../timers/schedule.ts';
import type { Problem } from './outcomes.ts';

/** How long a due run may lie unclaimed before the sweeper makes sure that it has a job. */
export const JOB_GRACE_MS = 5000;

export const RUN_STATES = ['queued', 'running', 'waiting', 'succeeded', 'failed', 'discarded'] as const;
export const UNFINISHED_STATES = ['queued', 'running', 'waiting', 'failed'] as const;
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

/** What started a run, with whatever its kind has to tell. */
export interface Trigger {
  type: string;
  [detail: string]: unknown;
}

export const TIMER_STATES = ['active', 'fired', 'cancelled', 'failed'] as const;
export type TimerState = (typeof TIMER_STATES)[number];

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
    timers: {
      group: string;
      name: string;
      workflow: string;
      account: string | null;
      /** The account, or the empty text. */
      owner: ColumnType<string, never, never>;
      payload: Json<unknown>;
      schedule: Json<TimerSchedule>;
      declared: boolean;
      setBy: string | null;
      state: TimerState;
      nextAt: Date | null;
      lastTurn: Json<{ scheduledAt: string; firedAt: string; runId: string } | null>;
      skippedTurns: Generated<number>;
      problem: Json<Problem | null>;
      createdAt: Generated<Date>;
      updatedAt: Generated<Date>;
    };
    processes: {
      id: string;
      host: string;
      pid: number;
      version: string;
      tag: string | null;
      roles: string[];
      loaded: string[];
      workflows: string[];
      queue: string | null;
      queueFault: Json<QueueFault | null>;
      startedAt: Generated<Date>;
      seenAt: Generated<Date>;
      stopped: Generated<boolean>;
    };
  }
}

export type Run = Selectable<Tables['runs']>;
export type Timer = Selectable<Tables['timers']>;
