import type { SlotLimit } from '../model/destination.ts';

/** Counts who uses the slots of each name, in this process. */
export class Slots {
  readonly #used: Map<string, number>;

  /** Begins with the counts of `other`, to plan with. */
  constructor(other?: Slots) {
    this.#used = new Map(other ? other.#used : []);
  }

  free(limits: SlotLimit[]): number {
    return Math.min(...limits.map(({ name, size }) => size - (this.#used.get(name) ?? 0)));
  }

  add(limits: SlotLimit[], count: number): void {
    for (const { name } of limits) {
      const used = (this.#used.get(name) ?? 0) + count;
      if (used === 0) this.#used.delete(name);
      else this.#used.set(name, used);
    }
  }
}
