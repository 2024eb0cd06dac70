import type { Priority } from '../model/tables.ts';

/** An account's quota at each priority is ten runs a second, after a burst of fifty. */
const QUOTA_INTERVAL_MS = 100;
const QUOTA_BURST_MS = 5000;

// BullMQ priorities: lower goes first.
const URGENT_PRIORITY = 0;
const LIVE_PRIORITY = 1;
export const BACKLOG_PRIORITY = 2;
const BULK_PRIORITY = 3;
const BULK_BACKLOG_PRIORITY = 4;

/** For each run priority, the job priority within the account's quota and the one beyond it. */
const BY_PRIORITY = {
  urgent: [URGENT_PRIORITY, LIVE_PRIORITY],
  live: [LIVE_PRIORITY, BACKLOG_PRIORITY],
  bulk: [BULK_PRIORITY, BULK_BACKLOG_PRIORITY],
} as const;

/**
 * Orders jobs: urgent work such as payments, then live work, then bulk work. Jobs beyond an account's quota
 * get a lower priority, so its backlog does not delay other accounts, and an import does not delay schedules
 * and alerts.
 */
export class JobPriorities {
  readonly #usedUntil = new Map<string, number>();

  for({ account, priority }: { account: string | null; priority: Priority }): number {
    const [withinQuota, beyond] = BY_PRIORITY[priority];
    return this.#useQuota(`${priority} ${account ?? ''}`) ? withinQuota : beyond;
  }

  #useQuota(key: string): boolean {
    const now = Date.now();
    const usedUntil = Math.max(this.#usedUntil.get(key) ?? 0, now) + QUOTA_INTERVAL_MS;
    if (usedUntil > now + QUOTA_BURST_MS) return false;
    this.#usedUntil.set(key, usedUntil);
    return true;
  }
}
