export const DAY_MS = 86_400_000;

/**
 * Tells the date and the time of day. The gateway is given one at its start, so a test can move it.
 * SQL uses the database's `now()`, and `Date.now()` is only for time-outs and for other systems' clocks.
 */
export interface Clock {
  now(): Date;
  /** How far the test gateway has moved timers, sleeps and waits ahead of that time. */
  advancedMs?: number;
}

export const systemClock: Clock = { now: () => new Date() };

/** Today's date in UTC, or that of so many days from now. */
export const utcDate = (clock: Clock, days = 0): string =>
  new Date(+clock.now() + days * DAY_MS).toISOString().slice(0, 10);
