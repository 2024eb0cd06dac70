import { setTimeout as sleep } from 'node:timers/promises';

/** How long the checks wait for what apaleo does in its own time. */
export const WAITS = {
  fullPushMs: 120_000,
  /** apaleo sends its deltas every five minutes. */
  deltaMs: 360_000,
  eventMs: 60_000,
  availabilityMs: 120_000,
  paymentMs: 60_000,
  /** The gateway gives apaleo this long to learn of an authorisation. */
  authorisationMs: 120_000,
  /** After this long, what has not followed at once is taken not to come. */
  quietMs: 10_000,
};

export type Waits = typeof WAITS;

const LOOK_EVERY_MS = { first: 200, last: 2000 };

/** Looks until something is found, and once more after `deadline`, which is in epoch milliseconds. */
export async function lookUntil<Found>(
  deadline: number,
  signal: AbortSignal | undefined,
  look: () => Promise<Found | undefined | false>,
): Promise<Found | undefined> {
  for (const began = Date.now(); ; ) {
    const isLast = Date.now() >= deadline;
    const found = await look();
    if (found || isLast) return found || undefined;
    // A tenth of the time so far, so that a measured delay is out by no more than that.
    const pauseMs = Math.min(Math.max((Date.now() - began) / 10, LOOK_EVERY_MS.first), LOOK_EVERY_MS.last);
    await sleep(Math.min(pauseMs, Math.max(deadline - Date.now(), 0)), undefined, signal && { signal });
  }
}
