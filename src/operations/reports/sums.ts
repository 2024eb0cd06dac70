import { sumOf } from '../../platform/money.ts';
import { AMOUNTS, COUNTS, type GROUPING, type Group, type Total } from './schemas.ts';

const FIGURES = [...AMOUNTS, ...COUNTS];

/** Adds up the figures of all that agrees in these fields. It always keeps currencies apart. */
export class Sums<Field extends (typeof GROUPING)[number]> {
  readonly #fields: (Field | 'currency')[];
  readonly #sums = new Map<string, Pick<Group, Field> & Total>();

  constructor(fields: readonly Field[]) {
    this.#fields = [...fields, 'currency'];
  }

  add(items: Group[]): this {
    for (const item of items) {
      const key = this.#fields.map((field) => item[field] ?? '').join('\0');
      const sum: Total | undefined = this.#sums.get(key);
      if (!sum) {
        const entries = [...this.#fields, ...FIGURES].map((field) => [field, item[field]]);
        this.#sums.set(key, Object.fromEntries(entries));
        continue;
      }
      for (const count of COUNTS) sum[count] += item[count];
      for (const amount of AMOUNTS)
        if (Number(item[amount]) !== 0) sum[amount] = sumOf([sum[amount], item[amount]], item.currency);
    }
    return this;
  }

  /** In the order of the fields. */
  list(): (Pick<Group, Field> & Total)[] {
    return [...this.#sums].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, sum]) => sum);
  }
}

export const totalsOf = (groups: Group[]): Total[] => new Sums([]).add(groups).list();
