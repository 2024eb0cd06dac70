import { Pause } from '../../engine/model/outcomes.ts';

const SOONEST_RETURN_MS = 100;
const LATEST_RETURN_MS = 300_000;
const GAP_MS = { least: 10, most: 1000 };

interface Slot {
  workflow: string;
  account: string | null;
  since: number;
}

/** The worker slots that users' workflows may hold. However those hang, the others stay free for bookings. */
export class WorkflowSlots {
  readonly #total: number;
  readonly #taken = new Set<Slot>();
  readonly #lastReturn = new Map<string, number>();

  constructor(total: number) {
    this.#total = total;
  }

  async hold<Result>(workflow: string, account: string | null, run: () => Promise<Result>): Promise<Result> {
    const taken = [...this.#taken];
    const share = Math.ceil(this.#total / 2);
    const ofWorkflow = taken.filter((slot) => slot.workflow === workflow);
    const ofAccount = taken.filter((slot) => slot.account === account);
    // Each limit leaves a little of the next, so neither one stuck workflow nor one account shuts the others out.
    const isFull =
      taken.length >= this.#total ||
      [ofWorkflow, ofAccount].some((slots) => slots.length >= Math.ceil(this.#total * 0.75)) ||
      ofWorkflow.filter((slot) => slot.account === account).length >= share;
    if (isFull) throw this.#turnAway(`${workflow} ${account}`, ofWorkflow[0] ?? taken[0]);

    const slot = { workflow, account, since: Date.now() };
    this.#taken.add(slot);
    try {
      return await run();
    } finally {
      this.#taken.delete(slot);
    }
  }

  /** A backlog comes back about as fast as seats come free, not all at once. */
  #turnAway(line: string, oldest: Slot | undefined): Pause {
    const now = Date.now();
    const gapMs = Math.min(Math.max((now - (oldest?.since ?? now)) / this.#total, GAP_MS.least), GAP_MS.most);
    const soonest = Math.max((this.#lastReturn.get(line) ?? 0) + gapMs, now + SOONEST_RETURN_MS);
    const returnAt = Math.min(soonest, now + LATEST_RETURN_MS);
    this.#lastReturn.set(line, returnAt);
    const message = 'Waiting for one of the worker slots that your own workflows may use.';
    return new Pause({ code: 'workflows_busy', message }, returnAt - now);
  }
}
