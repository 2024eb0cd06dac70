import type { Priority } from '../model/tables.ts';

/** An account's share of the urgent, the live and the bulk lane: ten runs a second, after a burst of fifty. */
const SHARE_INTERVAL_MS = 100;
const SHARE_BURST_MS = 5000;

// BullMQ priorities: lower goes first.
const URGENT_PRIORITY = 0;
const LIVE_PRIORITY = 1;
export const BACKLOG_PRIORITY = 2;
const BULK_PRIORITY = 3;
const BULK_BACKLOG_PRIORITY = 4;

/** By priority: the lane within an account's share, and the one beyond it. */
const BY_PRIORITY = {
  urgent: [URGENT_PRIORITY, LIVE_PRIORITY],
  live: [LIVE_PRIORITY, BACKLOG_PRIORITY],
  bulk: [BULK_PRIORITY, BULK_BACKLOG_PRIORITY],
} as const;

/**
 * Puts payments first, an account's flood of live work behind other accounts' occasional work, and bulk work last.
 * A flood of bulk work, such as an import, comes last, or schedules and alerts would wait for its end.
 */
export class JobPriorities {
  readonly #usedUntil = new Map<string, number>();

  for({ account, priority }: { account: string | null; priority: Priority }): number {
    const [withinShare, beyond] = BY_PRIORITY[priority];
    return this.#useShare(`${priority} ${account ?? ''}`) ? withinShare : beyond;
  }

  #useShare(key: string): boolean {
    const now = Date.now();
    const usedUntil = Math.max(this.#usedUntil.get(key) ?? 0, now) + SHARE_INTERVAL_MS;
    if (usedUntil > now + SHARE_BURST_MS) return false;
    this.#usedUntil.set(key, usedUntil);
    return true;
  }
}
