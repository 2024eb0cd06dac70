import { z } from 'zod';
import { DAY_MS } from '../../platform/clock.ts';
import { TIMER_STATES, type Timer } from './tables.ts';

export const timerSchema = z
  .object({
    group: z.string(),
    name: z.string(),
    workflow: z.string(),
    account: z.string().nullable(),
    payload: z.unknown(),
    at: z.string().optional(),
    delayMs: z.number().optional(),
    everyMs: z.number().optional(),
    cron: z.string().optional(),
    timeZone: z.string().optional(),
    declared: z.boolean().describe("Whether the workflow's file declares it"),
    state: z.enum(TIMER_STATES),
    nextAt: z.string().nullable().describe('Null unless it is active'),
    lastTurn: z.object({ scheduledAt: z.string(), firedAt: z.string(), runId: z.string() }).nullable(),
    skippedTurns: z.number().describe('Turns that passed because the run of the one before had yet to begin'),
    problem: z.object({ code: z.string(), message: z.string() }).optional(),
    createdAt: z.string(),
  })
  .meta({ id: 'Timer' });

export type TimerView = z.output<typeof timerSchema>;

/** The state and the next time, as users see them. */
export const progressOf = ({ state, nextAt, pausedNextAt }: Timer): Pick<TimerView, 'state' | 'nextAt'> =>
  pausedNextAt ? { state: 'paused', nextAt: null } : { state, nextAt: nextAt?.toISOString() ?? null };

/** Times are strings, so that the value is the same after it has been stored as JSON. */
export function presentTimer(timer: Timer): TimerView {
  const { group, name, workflow, account, payload, schedule, declared, lastTurn, problem } = timer;
  return {
    group,
    name,
    workflow,
    account,
    payload,
    ...schedule,
    declared,
    ...progressOf(timer),
    lastTurn,
    skippedTurns: timer.skippedTurns,
    ...(problem && { problem }),
    createdAt: timer.createdAt.toISOString(),
  };
}

export const UNITS_MS = { d: DAY_MS, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

/** As the command line takes it: 90m, 1d. */
export function duration(ms: number): string {
  const [unit, length] = Object.entries(UNITS_MS).find(([, length]) => ms % length === 0) ?? ['ms', 1];
  return `${ms / length}${unit}`;
}

export function describeSchedule({ at, delayMs = 0, everyMs, cron, timeZone }: TimerView): string {
  if (cron) return `${cron} (${timeZone})`;
  if (everyMs) return `every ${duration(everyMs)}`;
  return at ? `once, at ${at.replace('.000', '')}` : `once, after ${duration(delayMs)}`;
}
