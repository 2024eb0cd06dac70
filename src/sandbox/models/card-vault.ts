import { randomBytes } from 'node:crypto';
import type { Clock } from '../base/calendar.ts';
import { SANDBOX_CARD } from '../base/credentials.ts';
import type { Store, Table } from '../base/store.ts';

/** Alias 2.0 has 32 characters, and a security code's alias has 24. */
const ALIASES = /(?<![\w-])(?:[\w-]{32}|[\w-]{24})(?![\w-])/g;
const UNKNOWN_ALIAS = '0000000000000000';
const BAD_ALIASES_ALLOWED = 20;
const BAD_ALIAS_WINDOW_MS = 15 * 60_000;

/** The vault of the stand-in for PCI Proxy. It holds test cards only. */
export class CardVault {
  readonly #values: Table<string>;
  readonly #now: Clock;
  #badAliasTimes: number[] = [];

  constructor(store: Store, now: Clock) {
    this.#values = store.table('cardAliases');
    this.#now = now;
    if (this.#values.get(SANDBOX_CARD.token)) return;
    this.#values.put(SANDBOX_CARD.token, SANDBOX_CARD.number);
    this.#values.put(SANDBOX_CARD.cvcToken, SANDBOX_CARD.cvc);
  }

  /** Gives a new alias each time. */
  tokenise(value: string, kind: 'number' | 'cvc'): string {
    const alias = randomBytes(kind === 'number' ? 24 : 18).toString('base64url');
    this.#values.put(alias, value);
    return alias;
  }

  get isBlocked(): boolean {
    this.#badAliasTimes = this.#badAliasTimes.filter((at) => at > this.#now() - BAD_ALIAS_WINDOW_MS);
    return this.#badAliasTimes.length >= BAD_ALIASES_ALLOWED;
  }

  /**
   * Replaces the aliases in a JSON body. Where PCI Proxy looks for them is not documented, so this looks in every
   * text. An unknown alias in `cardNumber` becomes zeros.
   */
  detokenise(json: string): { body: string; cards: number; codes: number } {
    const counts = { cards: 0, codes: 0 };
    const replace = (alias: string) => {
      const value = this.#values.get(alias);
      if (value !== undefined) counts[alias.length === 32 ? 'cards' : 'codes'] += 1;
      return value ?? alias;
    };
    const body = JSON.stringify(JSON.parse(json), (key, value) => {
      if (typeof value !== 'string') return value;
      if (key !== 'cardNumber' || this.#values.get(value)) return value.replace(ALIASES, replace);
      this.#badAliasTimes.push(this.#now());
      return UNKNOWN_ALIAS;
    });
    return { body, ...counts };
  }
}
