import { Cron, CronPattern } from 'croner';
import { DateTime, IANAZone } from 'luxon';
import { z } from 'zod';
import { DAY_MS } from '../../platform/clock.ts';
import { line } from '../../platform/fields.ts';
import { messageOf } from '../../platform/refusal.ts';

const SHORTEST_RATE_MS = 1000;
const TEN_YEARS_MS = 3653 * DAY_MS;
const HAS_OFFSET = /(Z|[+-]\d\d:\d\d)$/;
const TIME_EXAMPLE = 'must be a time such as 2027-03-09T14:30:00Z';

/** When a timer fires, in the form that is stored. `at` is in UTC. */
export interface TimerSchedule {
  at?: string | undefined;
  delayMs?: number | undefined;
  everyMs?: number | undefined;
  cron?: string | undefined;
  timeZone?: string | undefined;
}

const duration = (leastMs: number) =>
  z
    .int('must be a whole number of milliseconds')
    .min(leastMs, `must be at least ${leastMs} ms`)
    .max(TEN_YEARS_MS, 'must be at most ten years');

const cronPattern = line(200).superRefine((pattern, context) => {
  try {
    new CronPattern(pattern);
  } catch (error) {
    context.addIssue(`is not a cron pattern such as "0 7 * * *": ${messageOf(error).replace(/^\w+: /, '')}`);
  }
});

/** Databases and spreadsheets put a space before the time, and leave the colon out of the offset. */
function asIsoTime(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON() ?? '';
  if (typeof value !== 'string') return value;
  return value
    .trim()
    .replace(/^(.{10}) /, '$1T')
    .replace(/([+-]\d\d)(\d\d)$/, '$1:$2');
}

export const scheduleFields = {
  at: z
    .preprocess(
      asIsoTime,
      z
        .string(TIME_EXAMPLE)
        .max(40, TIME_EXAMPLE)
        .regex(/^[12]\d{3}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)?$/, {
          error: TIME_EXAMPLE,
          abort: true,
        })
        .refine((text) => DateTime.fromISO(text, { zone: 'utc' }).isValid, 'is not on the calendar'),
    )
    .optional()
    .describe('Once, at this time; with `everyMs`, the first turn. Without an offset it needs `timeZone`'),
  delayMs: duration(0).optional().describe('In place of `at`: this long from now'),
  everyMs: duration(SHORTEST_RATE_MS).optional().describe('At this fixed rate'),
  cron: cronPattern.optional().describe('Five fields, or six with seconds first'),
  timeZone: line(64)
    .refine((zone) => IANAZone.isValidZone(zone), 'must be a time zone such as Europe/Berlin')
    .optional()
    .describe('For `cron` (default: UTC), or for an `at` without an offset'),
};

/** What is wrong with this combination of fields, as the field and a message. */
export function scheduleConflict({ at, delayMs, everyMs, cron, timeZone }: TimerSchedule) {
  const [isAt, isDelay, isRate, isCron] = [at, delayMs, everyMs, cron].map((value) => value !== undefined);
  const conflict = (field: string, message: string) => ({ path: field, message });
  if (isCron && (isAt || isDelay || isRate))
    return conflict('cron', 'cannot be combined with a time, a delay or a rate');
  if (!(isCron || isAt || isDelay || isRate))
    return conflict('', 'Say when the timer fires, with one of at, delayMs, everyMs and cron.');
  if (isAt && isDelay) return conflict('delayMs', 'cannot be combined with at');
  if (at && !HAS_OFFSET.test(at) && !timeZone)
    return conflict('at', 'needs an offset such as Z or +01:00, or a time zone');
  if (timeZone && !isCron && !isAt)
    return conflict('timeZone', 'has no meaning for a delay or a fixed rate; use cron for a time of day');
  return undefined;
}

/** Normalises a schedule, so that two ways of writing the same schedule compare as equal. */
export function normalSchedule({ at, delayMs, everyMs, cron, timeZone = 'UTC' }: TimerSchedule) {
  if (cron !== undefined) return { cron: cron.replace(/\s+/g, ' '), timeZone };
  return { at: at && DateTime.fromISO(at, { zone: timeZone }).toJSDate().toISOString(), delayMs, everyMs };
}

function cronOccurrenceAfter(cron: string, timeZone: string | undefined, moment: Date): Date | null {
  // With this rule, a pattern such as "30 2,14 * * *" also fires once when a clock change repeats or skips 02:30.
  return new Cron(cron, { timezone: timeZone ?? 'UTC', fixedTimeRule: 'no-wildcard' }).nextRun(moment);
}

/** Null for a cron pattern that will never match. */
export function firstOccurrence(
  { at, delayMs, everyMs, cron, timeZone }: TimerSchedule,
  now: Date,
): Date | null {
  if (cron !== undefined) return cronOccurrenceAfter(cron, timeZone, now);
  if (at === undefined) return new Date(+now + (delayMs ?? everyMs ?? 0));
  const start = new Date(at);
  // If a fixed rate starts in the past, the first occurrence is the next one counted from that start.
  return everyMs !== undefined && start < now ? nextOccurrence({ everyMs }, start, now) : start;
}

/** The first occurrence after `now`, for a timer that was due at `due`. Missed occurrences are skipped. */
export function nextOccurrence(
  { everyMs, cron, timeZone }: TimerSchedule,
  due: Date,
  now: Date,
): Date | null {
  if (cron !== undefined) return cronOccurrenceAfter(cron, timeZone, now);
  if (everyMs === undefined) return null;
  // Counted from when it was due and not from when it fired, so that it does not drift.
  return new Date(+due + (Math.floor((+now - +due) / everyMs) + 1) * everyMs);
}

/** The key of all runs of a built-in workflow that has a schedule. */
export const scheduleKey = (workflow: string) => `schedule:${workflow}`;
