import { MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import type { Row, Table } from './table.ts';

/** Rows in memory at a time, while a booking that began earlier waits for its last. */
const ROWS_HELD = 10_000;

/** The rows of one booking. */
export type Group = [Row, ...Row[]];

/** Brings rows that share a key together, wherever they stand, and keeps only a count for each key. */
export class Groups {
  readonly #keyOf: (row: Row) => string;
  readonly #places = new Map<string, number>();
  readonly #sizes: number[] = [];

  constructor(keyOf: (row: Row) => string) {
    this.#keyOf = keyOf;
  }

  get count(): number {
    return this.#sizes.length;
  }

  /** Call it for every row, before `read`. Returns how many rows its booking has so far. */
  observe(row: Row): number {
    const key = this.#keyOf(row);
    const place = this.#places.get(key) ?? this.#sizes.length;
    this.#places.set(key, place);
    this.#sizes[place] = (this.#sizes[place] ?? 0) + 1;
    return this.#sizes[place];
  }

  /** In the order of their first rows. Where too many are open at once, the later ones wait for another pass. */
  async *read(table: Pick<Table, 'rows'>, rowsHeld = ROWS_HELD): AsyncGenerator<Group> {
    const sizeOf = (place: number) => Math.min(this.#sizes[place] ?? 0, MAX_ROOMS);
    for (let first = 0; first < this.count; ) {
      const open = new Map<number, Row[]>();
      let [next, reserved, isFull] = [first, 0, false];
      const before = first;
      for await (const row of table.rows()) {
        const place = this.#places.get(this.#keyOf(row));
        if (place === next && !isFull) {
          isFull = reserved + sizeOf(place) > rowsHeld;
          if (!isFull) {
            reserved += sizeOf(place);
            open.set(next++, []);
          }
        }
        const rows = open.get(place ?? -1);
        if (rows && rows.length < MAX_ROOMS) rows.push(row);
        for (; open.get(first)?.length === sizeOf(first); first++) {
          yield open.get(first) as Group;
          open.delete(first);
          reserved -= sizeOf(first);
        }
        if (isFull && first === next) break;
      }
      if (first === before) throw new Error('The file changed while it was being read.');
    }
  }
}
