import { type Entry, Journal, readJournal } from './journal.ts';

/** Never edit a row in place, because only `put` and `delete` write to the state file. */
export interface Table<Row> {
  get(key: string): Row | undefined;
  all(): Row[];
  put(key: string, row: Row): void;
  delete(key: string): void;
}

/** Tables in memory, with every change journalled when there is a state file. */
export class Store {
  readonly #tables = new Map<string, Map<string, unknown>>();
  readonly #journal: Journal | undefined;

  constructor(file?: string) {
    if (file === undefined) return;
    for (const entry of readJournal(file)) this.#apply(entry);
    const live = [...this.#tables].flatMap(([table, rows]) =>
      [...rows].map(([key, row]) => ({ table, key, row })),
    );
    this.#journal = new Journal(file, live);
  }

  table<Row>(table: string): Table<Row> {
    const rows = this.#rowsOf(table) as Map<string, Row>;
    return {
      get: (key) => rows.get(key),
      all: () => [...rows.values()],
      put: (key, row) => this.#write({ table, key, row }),
      delete: (key) => this.#write({ table, key }),
    };
  }

  close(): void {
    this.#journal?.close();
  }

  #write(entry: Entry): void {
    this.#journal?.append(entry);
    this.#apply(entry);
  }

  #apply({ table, key, row }: Entry): void {
    if (row === undefined) this.#rowsOf(table).delete(key);
    else this.#rowsOf(table).set(key, row);
  }

  #rowsOf(table: string): Map<string, unknown> {
    const rows = this.#tables.get(table) ?? new Map<string, unknown>();
    this.#tables.set(table, rows);
    return rows;
  }
}
