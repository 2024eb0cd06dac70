import { DateTime } from 'luxon';
import { z } from 'zod';
import { DAY_MS } from './clock.ts';

const CONTROL_CHARACTER = /[\p{Cc}\p{Surrogate}]/u;

/** One line of text, without control characters. */
export const line = (maxLength: number) =>
  z
    .string()
    .trim()
    .min(1, 'must not be empty')
    .max(maxLength, `must have at most ${maxLength} characters`)
    // As a pattern, this would reach the API reference, where tools read it without the `u` flag.
    .refine((text) => !CONTROL_CHARACTER.test(text), 'must not contain control characters');

/** A partner's own code or number. Partners often send numeric ones as JSON numbers. */
export const partnerCode = z.preprocess(
  (value) => (Number.isSafeInteger(value) ? String(value) : value),
  line(64),
);

export const calendarDate = z.iso
  .date({
    error: (issue) => (issue.input === undefined ? undefined : 'must be a calendar date such as 2027-03-09'),
  })
  .refine((date) => date >= '1900', 'must not be before 1900');

/** In a query, a plus sign that was not escaped arrives as a space. */
export const momentInQuery = z
  .string()
  .overwrite((text) => text.replace(/ (\d\d:\d\d)$/, '+$1'))
  .pipe(z.iso.datetime({ offset: true, error: 'must be a time with a zone, such as 2027-03-01T09:30:00Z' }))
  .refine((text) => text >= '1900', 'must not be before 1900')
  .transform((text) => new Date(text));

/** The name of a Kafka topic or consumer group. */
export const kafkaName = z
  .string()
  .regex(/^[\w.-]{1,249}$/, 'must be up to 249 letters, digits, dots, hyphens and underscores');

export const uuid = z.uuid('must be an id that the gateway gave out');

/** Time zone conversion is slow, and every push and read of availability repeats the same timestamps. */
const knownDates = new Map<string, string>();
const MAX_KNOWN_DATES = 20_000;

const day = (date: string) => DateTime.fromISO(date, { zone: 'utc' });

export const addDays = (date: string, days: number): string =>
  day(date).plus({ days }).toFormat('yyyy-MM-dd');

/** Counted on the calendar, so clock changes and the server's zone play no part. */
export const daysBetween = (from: string, to: string): number => (Date.parse(to) - Date.parse(from)) / DAY_MS;

/** The calendar date of a moment in a time zone. A time without an offset is taken as local to that zone. */
export function dateIn(timeZone: string, moment: string | Date): string | null {
  const options = { zone: timeZone };
  if (typeof moment !== 'string') return DateTime.fromJSDate(moment, options).toISODate();
  const key = `${timeZone} ${moment}`;
  const date = knownDates.get(key) ?? DateTime.fromISO(moment, options).toISODate();
  if (knownDates.size >= MAX_KNOWN_DATES) knownDates.clear();
  // A time without a date means today, which changes.
  if (date && /^\d{4}-\d\d-\d\d/.test(moment)) knownDates.set(key, date);
  return date;
}

/** Sets the message for an invalid value. A missing value keeps the default message. */
export const unlessMissing = (message: string) => ({
  error: (issue: { input: unknown }) => (issue.input === undefined ? undefined : message),
});
