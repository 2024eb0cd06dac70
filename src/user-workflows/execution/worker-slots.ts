import { Pause } from '../../engine/model/outcomes.ts';

const SOONEST_RETURN_MS = 100;
const LATEST_RETURN_MS = 300_000;
const GAP_MS = { least: 10, most: 1000 };

interface Slot {
  workflow: string;
  account: string | null;
  since: number;
}

/**
 * Limits the worker slots that users' workflows may use. If those workflows hang, the other slots stay free
 * for bookings.
 */
export class WorkflowSlots {
  readonly #total: number;
  readonly #taken = new Set<Slot>();
  readonly #lastReturn = new Map<string, number>();

  constructor(total: number) {
    this.#total = total;
  }

  async hold<Result>(workflow: string, account: string | null, run: () => Promise<Result>): Promise<Result> {
    const taken = [...this.#taken];
    const half = Math.ceil(this.#total / 2);
    const ofWorkflow = taken.filter((slot) => slot.workflow === workflow);
    const ofAccount = taken.filter((slot) => slot.account === account);
    // One workflow or one account may use only part of the slots, so that it cannot block all the others.
    const isFull =
      taken.length >= this.#total ||
      [ofWorkflow, ofAccount].some((slots) => slots.length >= Math.ceil(this.#total * 0.75)) ||
      ofWorkflow.filter((slot) => slot.account === account).length >= half;
    if (isFull) throw this.#retryLater(`${workflow} ${account}`, ofWorkflow[0] ?? taken[0]);

    const slot = { workflow, account, since: Date.now() };
    this.#taken.add(slot);
    try {
      return await run();
    } finally {
      this.#taken.delete(slot);
    }
  }

  /** Spreads the retry times, so that a backlog returns about as fast as slots become free. */
  #retryLater(key: string, oldest: Slot | undefined): Pause {
    const now = Date.now();
    const gapMs = Math.min(Math.max((now - (oldest?.since ?? now)) / this.#total, GAP_MS.least), GAP_MS.most);
    const soonest = Math.max((this.#lastReturn.get(key) ?? 0) + gapMs, now + SOONEST_RETURN_MS);
    const returnAt = Math.min(soonest, now + LATEST_RETURN_MS);
    this.#lastReturn.set(key, returnAt);
    const message = 'Waiting for one of the worker slots that your own workflows may use.';
    return new Pause({ code: 'workflows_busy', message }, returnAt - now);
  }
}
