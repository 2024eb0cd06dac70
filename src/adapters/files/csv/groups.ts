import { MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import type { Row } from './row.ts';
import type { Table } from './table.ts';

/** The most rows that are kept in memory while the reader looks for the last row of an earlier booking. */
const MAX_ROWS_IN_MEMORY = 10_000;

/** The rows of one booking. */
export type Group = [Row, ...Row[]];

/** Groups rows with the same key, wherever they are in the file. Between passes it keeps only a count per key. */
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

  /** Yields bookings in the order of their first rows. If too many rows would be in memory, it reads the file again. */
  async *read(table: Pick<Table, 'rows'>, maxRowsInMemory = MAX_ROWS_IN_MEMORY): AsyncGenerator<Group> {
    const sizeOf = (place: number) => Math.min(this.#sizes[place] ?? 0, MAX_ROOMS);
    for (let first = 0; first < this.count; ) {
      const open = new Map<number, Row[]>();
      let [next, reserved, isFull] = [first, 0, false];
      const before = first;
      for await (const row of table.rows()) {
        const place = this.#places.get(this.#keyOf(row));
        if (place === next && !isFull) {
          isFull = reserved + sizeOf(place) > maxRowsInMemory;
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
