import type { Priority } from './tables.ts';

/** An account's share of the first lane: ten runs a second, after a burst of fifty. */
const SHARE_INTERVAL_MS = 100;
const SHARE_BURST_MS = 5000;

// BullMQ priorities: lower goes first.
const FIRST_LANE = 0;
const BACKLOG_LANE = 1;
const BULK_LANE = 2;

/** Puts an account's flood of live work behind other accounts' occasional work, and bulk work behind both. */
export class Lanes {
  readonly #usedUntil = new Map<string | null, number>();

  for({ account, priority }: { account: string | null; priority: Priority }): number {
    if (priority !== 'live') return priority === 'bulk' ? BULK_LANE : FIRST_LANE;
    const now = Date.now();
    const usedUntil = Math.max(this.#usedUntil.get(account) ?? 0, now) + SHARE_INTERVAL_MS;
    if (usedUntil > now + SHARE_BURST_MS) return BACKLOG_LANE;
    this.#usedUntil.set(account, usedUntil);
    return FIRST_LANE;
  }
}
