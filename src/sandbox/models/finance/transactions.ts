import type { Clock } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Store, Table } from '../../base/store.ts';
import { type Attempt, type JournalEntry, newPspReference } from '../psp/attempt.ts';

type NewEntry = Omit<JournalEntry, 'at' | 'pspReference'> & { pspReference?: string };

/** The payment attempts at Adyen, and what apaleo knows of them. */
export class Transactions {
  readonly #attempts: Table<Attempt>;
  readonly #settings: SandboxSettings;
  readonly #now: Clock;

  constructor(store: Store, settings: SandboxSettings, now: Clock) {
    this.#attempts = store.table('attempts');
    this.#settings = settings;
    this.#now = now;
  }

  all(): Attempt[] {
    return this.#attempts.all();
  }

  get(pspReference: string): Attempt | undefined {
    return this.#attempts.get(pspReference);
  }

  ofAccount(account: string, pspReference: string): Attempt | undefined {
    const attempt = this.get(pspReference);
    return attempt?.account === account ? attempt : undefined;
  }

  /**
   * apaleo learns of an outcome after `transactionDelayMs`. It knows at once if the journal already has a
   * later entry, such as a capture.
   */
  isKnown({ journal: [outcome, later] }: Attempt): boolean {
    if (!outcome) return false;
    return later !== undefined || this.#now() >= outcome.at + this.#settings.transactionDelayMs;
  }

  known(account: string, pspReference: string): Attempt | undefined {
    const attempt = this.ofAccount(account, pspReference);
    return attempt && this.isKnown(attempt) ? attempt : undefined;
  }

  save(attempt: Attempt): Attempt {
    this.#attempts.put(attempt.pspReference, attempt);
    return attempt;
  }

  /** Adds to the journal. Every modification has a pspReference of its own. */
  record(attempt: Attempt, entry: NewEntry): Attempt {
    const journal = [...attempt.journal, { pspReference: newPspReference(), at: this.#now(), ...entry }];
    return this.save({ ...attempt, journal });
  }
}
