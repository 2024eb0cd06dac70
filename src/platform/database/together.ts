import { type Database, isUnreachable } from './database.ts';

// A statement costs about the same for one row as for twenty, so the hot paths are written for lists,
// and calls that come at the same time share one.

const LARGEST_GROUP = 100;
/** A group that takes longer than this no longer holds up the next. */
const PATIENCE_MS = 100;

/** Answers with one result for each item, in their order. */
export type ForAll<Owner, Item, Result> = (owner: Owner, items: Item[]) => Promise<Result[]>;

interface Call<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** While one group is under way, the calls that come in form the next. An idle line adds no delay. */
class Line<Item, Result> {
  readonly #forAll: (items: Item[]) => Promise<Result[]>;
  readonly #waiting: Call<Item, Result>[] = [];
  #isBusy = false;

  constructor(forAll: (items: Item[]) => Promise<Result[]>) {
    this.#forAll = forAll;
  }

  join(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject });
      if (!this.#isBusy) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isBusy = true;
    do {
      await new Promise((resolve) => setImmediate(resolve));
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, PATIENCE_MS);
        void this.#serve(this.#waiting.splice(0, LARGEST_GROUP)).then(() => {
          clearTimeout(timer);
          resolve();
        });
      });
    } while (this.#waiting.length > 0);
    this.#isBusy = false;
  }

  async #serve(group: Call<Item, Result>[]): Promise<void> {
    try {
      const results = await this.#forAll(group.map(({ item }) => item));
      for (const [index, { resolve }] of group.entries()) resolve(results[index] as Result);
    } catch (error) {
      // After a lost connection the commit may have gone through, so nothing is repeated.
      if (group.length === 1 || isUnreachable(error)) for (const { reject } of group) reject(error);
      // One item's fault or lock must not be the others'.
      else for (const call of group) void this.#serve([call]);
    }
  }
}

/** Turns a function of a list into one of an item. If it throws, it must have changed nothing. */
export function together<Owner extends object, Item, Result>(
  forAll: ForAll<Owner, Item, Result>,
): (owner: Owner, item: Item) => Promise<Result> {
  const lines = new WeakMap<Owner, Line<Item, Result>>();
  return (owner, item) => {
    const line = lines.get(owner) ?? new Line((items: Item[]) => forAll(owner, items));
    lines.set(owner, line);
    return line.join(item);
  };
}

/** The same, for statements that may also be sent inside a transaction, which nobody shares. */
export function sharedCall<Item, Result>(forAll: ForAll<Database, Item, Result>) {
  const grouped = together(forAll);
  return (db: Database, item: Item): Promise<Result> =>
    db.isTransaction ? forAll(db, [item]).then(([result]) => result as Result) : grouped(db, item);
}

/** Puts rows in the order of the keys that they were asked for by. */
export function inOrderOf<Key, Row>(keys: Key[], rows: Row[], keyOf: (row: Row) => Key): (Row | undefined)[] {
  const byKey = new Map(rows.map((row) => [keyOf(row), row]));
  return keys.map((key) => byKey.get(key));
}
