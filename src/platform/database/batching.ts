import { setImmediate as nextLoopIteration } from 'node:timers/promises';
import pg from 'pg';
import { endsWithin } from '../deadline.ts';
import { type Database, isUnreachable } from './database.ts';

// A statement costs about the same for one row as for twenty. So frequent statements are written for lists,
// and calls that come at the same time share one statement.

const LARGEST_BATCH = 100;
/** If a batch takes longer than this, the next one is sent without waiting for it. */
const SLOW_BATCH_MS = 100;
/** The longest wait before a partial batch is sent, counted from when the previous batch was sent. */
const PARTIAL_BATCH_WAIT_MS = 150;

interface Batching {
  /** The pool that batches are sent through. */
  forBatches: Database;
  /** A batch with this many calls is sent without waiting for more. */
  fullBatch: number;
}

const batchings = new WeakMap<Database, Batching>();
const batchingOf = (db: Database): Batching => batchings.get(db) ?? { forBatches: db, fullBatch: 1 };

/** Gives the batches of `db` their own connections, which other work cannot use up. */
export function sendBatchesThrough(db: Database, forBatches: Database): void {
  batchings.set(db, { forBatches, fullBatch: 1 });
}

/**
 * A copy of `db` on which calls wait briefly for a full batch. Otherwise calls that come one by one would
 * each need a statement.
 */
export function withFullerBatches(db: Database, fullBatch: number): Database {
  const copy = db.withTables();
  batchings.set(copy, { ...batchingOf(db), fullBatch });
  return copy;
}

/** Answers with one result for each item, in their order. */
export type ForAll<Owner, Item, Result> = (owner: Owner, items: Item[]) => Promise<Result[]>;

interface Call<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** While one batch is running, new calls form the next. An idle batcher adds no delay. */
class Batcher<Item, Result> {
  readonly #db: Database;
  readonly #batching: Batching;
  readonly #forAll: ForAll<Database, Item, Result>;
  readonly #waiting: Call<Item, Result>[] = [];
  #isBusy = false;
  #sentAt = Number.NEGATIVE_INFINITY;
  #onFull: (() => void) | undefined;

  constructor(db: Database, forAll: ForAll<Database, Item, Result>) {
    this.#db = db;
    this.#batching = batchingOf(db);
    this.#forAll = forAll;
  }

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject });
      if (this.#waiting.length >= this.#batching.fullBatch) this.#onFull?.();
      if (!this.#isBusy) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isBusy = true;
    do {
      await this.#waitUntilFull();
      await nextLoopIteration();
      this.#sentAt = performance.now();
      await endsWithin(SLOW_BATCH_MS, this.#serve(this.#waiting.splice(0, LARGEST_BATCH)));
    } while (this.#waiting.length > 0);
    this.#isBusy = false;
  }

  async #waitUntilFull(): Promise<void> {
    const waitMs = this.#sentAt + PARTIAL_BATCH_WAIT_MS - performance.now();
    if (waitMs <= 0 || this.#waiting.length >= this.#batching.fullBatch) return;
    const full = new Promise<void>((resolve) => {
      this.#onFull = resolve;
    });
    await endsWithin(waitMs, full);
  }

  async #serve(batch: Call<Item, Result>[]): Promise<void> {
    try {
      const items = batch.map(({ item }) => item);
      const results = await this.#forAll(this.#batching.forBatches, items);
      for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
    } catch (error) {
      // After a lost connection the commit may have gone through, so nothing is repeated.
      const isFinal = isUnreachable(error) || (batch.length === 1 && !(error instanceof pg.DatabaseError));
      for (const { item, resolve, reject } of batch) {
        if (isFinal) reject(error);
        // Each item is retried alone, so that one item's error or lock does not affect the others.
        else alone(this.#forAll, this.#db, item).then(resolve, reject);
      }
    }
  }
}

export async function alone<Owner, Item, Result>(
  forAll: ForAll<Owner, Item, Result>,
  owner: Owner,
  item: Item,
) {
  return (await forAll(owner, [item]))[0] as Result;
}

/**
 * Turns a function for a list into one for a single item, and batches concurrent calls. If `forAll` throws,
 * it must have changed nothing. Inside a transaction, the item is sent alone. Otherwise the statements are
 * prepared, so one query plan must suit all values: see `preparing`.
 */
export function batched<Item, Result>(forAll: ForAll<Database, Item, Result>) {
  const batchers = new WeakMap<Database, Batcher<Item, Result>>();
  return (db: Database, item: Item): Promise<Result> => {
    if (db.isTransaction) return alone(forAll, db, item);
    const batcher = batchers.get(db) ?? new Batcher(db, forAll);
    batchers.set(db, batcher);
    return batcher.add(item);
  };
}

/** Returns the row for each key, in the order of `keys`. */
export function inOrderOf<Key, Row>(keys: Key[], rows: Row[], keyOf: (row: Row) => Key): (Row | undefined)[] {
  const byKey = new Map(rows.map((row) => [keyOf(row), row]));
  return keys.map((key) => byKey.get(key));
}
