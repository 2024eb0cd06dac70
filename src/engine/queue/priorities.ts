import type { Priority } from '../model/tables.ts';

/** An account's quota at each priority is ten runs a second, after a burst of fifty. */
const QUOTA_INTERVAL_MS = 100;
const QUOTA_BURST_MS = 5000;

/** For each run priority, BullMQ's priority within the account's quota and beyond it. Lower goes first. */
const JOB_PRIORITY = { urgent: [0, 2], live: [1, 3], bulk: [4, 5] } as const;

export const BACKLOG_PRIORITY = JOB_PRIORITY.live[1];

/**
 * Orders jobs: urgent work such as payments, then live work, then bulk work. An account's flood of either of the
 * first two goes behind the other accounts' live work, and its import behind schedules and alerts.
 */
export class JobPriorities {
  readonly #usedUntil = new Map<string, number>();

  for({ account, priority }: { account: string | null; priority: Priority }): number {
    const key = `${priority} ${account ?? ''}`;
    const now = Date.now();
    const usedUntil = Math.max(this.#usedUntil.get(key) ?? 0, now) + QUOTA_INTERVAL_MS;
    const [withinQuota, beyond] = JOB_PRIORITY[priority];
    if (usedUntil > now + QUOTA_BURST_MS) return beyond;
    this.#usedUntil.set(key, usedUntil);
    return withinQuota;
  }
}
