import type { Database } from '../../../platform/database/database.ts';
import { type PushedCount, storePushedCounts } from '../availability/figures.ts';
import type { NightRef } from '../availability/tables.ts';
import type { PropertyRef } from '../tables.ts';
import type { NightUpdate } from './read-slices.ts';
import { type Stored, storeNights } from './store-nights.ts';

type Push = PropertyRef & { subscriptionId: number; receivedAt: Date; timeZone: string };

/** Writes one push, batch by batch, and collects the results of all batches. */
export class PushWriter {
  readonly #db: Database;
  readonly #push: Push;
  readonly #version: number;
  /**
   * The room counts written so far. Every plan of a room type repeats the same count, and one write is
   * enough.
   */
  readonly #stated = new Map<string, number>();
  readonly newFigures: NightRef[] = [];
  readonly newlyFree: Stored['newlyFree'] = [];
  written = 0;
  isInDoubt = false;
  differsFromRead = false;
  isOverbooked = false;

  constructor(db: Database, push: Push, version: number) {
    this.#db = db;
    this.#push = push;
    this.#version = version;
  }

  async store(batches: NightUpdate[][]): Promise<void> {
    for (const nights of batches) {
      await this.#storeCounts(nights);
      const { written, isInDoubt, newlyFree } = await storeNights(
        this.#db,
        this.#push,
        this.#version,
        nights,
      );
      this.written += written;
      this.isInDoubt ||= isInDoubt;
      this.newlyFree.push(...newlyFree);
    }
  }

  async #storeCounts(nights: NightUpdate[]): Promise<void> {
    const counts = new Map<string, PushedCount>();
    for (const { unitGroupId, date, available } of nights) {
      const key = date + unitGroupId;
      if (available === undefined || available === this.#stated.get(key)) continue;
      this.#stated.set(key, available);
      counts.set(key, { unitGroupId, date, available });
      this.isOverbooked ||= available < 0;
    }
    if (counts.size === 0) return;
    const { changed, differsFromRead } = await storePushedCounts(this.#db, this.#push, [...counts.values()]);
    this.newFigures.push(...changed);
    this.differsFromRead ||= differsFromRead;
  }
}
