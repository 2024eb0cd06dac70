import { DateTime } from 'luxon';

/** Returns the sandbox's current time, in milliseconds since the epoch. */
export type Clock = () => number;

export const DAY_MS = 86_400_000;
export const CHECK_IN = '15:00:00';
export const CHECK_OUT = '11:00:00';

export function addDays(date: string, days: number): string {
  return new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
}

export function daysBetween(from: string, to: string): number {
  return (Date.parse(to) - Date.parse(from)) / DAY_MS;
}

export function datesFrom(first: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => addDays(first, index));
}

export function today(now: Clock, timeZone: string): string {
  return DateTime.fromMillis(now(), { zone: timeZone }).toFormat('yyyy-MM-dd');
}

/** apaleo writes date-times without fractions of a second. */
export function timestamp(epochMs: number, timeZone = 'utc'): string {
  if (timeZone === 'utc') return new Date(epochMs).toISOString().replace(/\.\d+/, '');
  return DateTime.fromMillis(epochMs, { zone: timeZone }).toFormat("yyyy-MM-dd'T'HH:mm:ssZZ");
}

/** Zone conversions are slow, and every push and every reservation needs the same few. */
const localTimes = new Map<string, string>();
const MAX_LOCAL_TIMES = 20_000;

export function localTime(date: string, time: string, timeZone: string): string {
  const key = `${date}T${time} ${timeZone}`;
  const written =
    localTimes.get(key) ??
    DateTime.fromISO(`${date}T${time}`, { zone: timeZone }).toFormat("yyyy-MM-dd'T'HH:mm:ssZZ");
  if (localTimes.size >= MAX_LOCAL_TIMES) localTimes.clear();
  localTimes.set(key, written);
  return written;
}
