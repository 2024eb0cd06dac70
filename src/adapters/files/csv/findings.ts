import { maskCards } from '../../../platform/card-masking.ts';
import type { CsvOptions } from './options.ts';

const MOST_KEPT = 1000;
const LONGEST_QUOTE = 60;

export interface Finding {
  /** The line number that an editor shows. It is absent if the finding is about the whole file. */
  line?: number | undefined;
  column?: string | undefined;
  message: string;
  /** The option that would resolve the finding. `explain` tells the user how to set it. */
  option?: { name: keyof CsvOptions; values: string[] } | undefined;
}

/** A fault after which the rest of the file cannot be read. */
export class Unreadable extends Error {
  readonly finding: Finding;

  constructor(finding: Finding) {
    super(finding.message);
    this.finding = finding;
  }
}

/** Counts all findings, but keeps only the first `MOST_KEPT`. */
export class FindingList {
  readonly #kept: Finding[] = [];
  count = 0;

  add(finding: Finding): void {
    if (++this.count <= MOST_KEPT) this.#kept.push(finding);
  }

  get items(): Finding[] {
    return this.#kept.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
  }
}

/** One error keeps the whole file from being booked. A warning does not. */
export class Findings {
  readonly errors = new FindingList();
  readonly warnings = new FindingList();
}

/** A value from the file as a message may show it: short, on one line, and without card data. */
export function quote(value: string): string {
  const characters = [...maskCards(value).replace(/[\p{C}\s]+/gu, ' ')];
  return `"${characters.slice(0, LONGEST_QUOTE).join('')}${characters.length > LONGEST_QUOTE ? '…' : ''}"`;
}

/** What a cell means, or why it cannot be read. */
export type Reading<Value> = { value: Value } | Pick<Finding, 'message' | 'option'>;
