import type { Priority } from './tables.ts';

/** An account's share of the first lane, and of the bulk lane: ten runs a second, after a burst of fifty. */
const SHARE_INTERVAL_MS = 100;
const SHARE_BURST_MS = 5000;

// BullMQ priorities: lower goes first.
export const FIRST_LANE = 0;
const BACKLOG_LANE = 1;
const BULK_LANE = 2;
const BULK_BACKLOG_LANE = 3;

/**
 * Puts an account's flood of live work behind other accounts' occasional work, and bulk work behind both.
 * A flood of bulk work, such as an import, comes last, or schedules and alerts would wait for its end.
 */
export class Lanes {
  readonly #usedUntil = new Map<string, number>();

  for({ account, priority }: { account: string | null; priority: Priority }): number {
    if (priority === 'urgent') return FIRST_LANE;
    const isWithinShare = this.#useShare(`${priority} ${account ?? ''}`);
    if (priority === 'bulk') return isWithinShare ? BULK_LANE : BULK_BACKLOG_LANE;
    return isWithinShare ? FIRST_LANE : BACKLOG_LANE;
  }

  #useShare(key: string): boolean {
    const now = Date.now();
    const usedUntil = Math.max(this.#usedUntil.get(key) ?? 0, now) + SHARE_INTERVAL_MS;
    if (usedUntil > now + SHARE_BURST_MS) return false;
    this.#usedUntil.set(key, usedUntil);
    return true;
  }
}
