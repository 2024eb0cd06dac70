import type { ColumnType, Generated, Selectable } from 'kysely';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { Problem } from '../model/outcomes.ts';
import type { TimerSchedule } from './schedule.ts';

export const TIMER_STATES = ['active', 'paused', 'fired', 'cancelled', 'failed'] as const;

export type TimerState = (typeof TIMER_STATES)[number];

declare module '../../platform/database/database.ts' {
  interface Tables {
    timers: {
      group: string;
      name: string;
      workflow: string;
      account: string | null;
      /** The account, or an empty string if the timer has none. */
      owner: ColumnType<string, never, never>;
      payload: Json<unknown>;
      schedule: Json<TimerSchedule>;
      declared: boolean;
      setBy: string | null;
      state: Exclude<TimerState, 'paused'>;
      nextAt: Date | null;
      /** Set while it is paused: when it would fire. It is then stored as active, with a `nextAt` that never comes. */
      pausedNextAt: Date | null;
      lastTurn: Json<{ scheduledAt: string; firedAt: string; runId: string } | null>;
      skippedTurns: Generated<number>;
      problem: Json<Problem | null>;
      createdAt: Generated<Date>;
      updatedAt: Generated<Date>;
    };
  }
}

export type Timer = Selectable<Tables['timers']>;
