import { maskCards } from '../../../platform/card-masking.ts';

const MOST_KEPT = 1000;
const LONGEST_QUOTE = 60;
/** A row has fewer findings than this. */
const SAME_ROW = 20;

/** An option, with the values that a person can choose from. */
export interface Option {
  name: 'dateOrder' | 'decimal' | 'encoding' | 'sheet' | 'column' | 'default' | 'value';
  values: string[];
  /** How the file reads under each of the values. */
  readings?: string[] | undefined;
  or?: Option | undefined;
}

export interface Finding {
  /** The line number that an editor shows. It is absent if the finding is about the whole file. */
  line?: number | undefined;
  column?: string | undefined;
  message: string;
  /** The option that would resolve the finding. `explain` tells the user how to set it. */
  option?: Option | undefined;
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
    // A row that stands for several rooms is read once for each.
    const isSame = ({ line, column, message }: Finding) =>
      line === finding.line && column === finding.column && message === finding.message;
    if (this.#kept.slice(-SAME_ROW).some(isSame)) return;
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
  /** What the console asks before it checks the rows. Each is also an error or a warning. */
  readonly questions: Finding[] = [];

  /** Asks what the file cannot be imported without. */
  ask(question: Finding): void {
    this.questions.push(question);
    this.errors.add(question);
  }

  /** Asks about a guess. Where nobody can be asked, the guess stands, with a warning. */
  doubt(question: Finding): void {
    this.questions.push(question);
    this.warnings.add(question);
  }
}

/** A value from the file as a message may show it: short, on one line, and without card data. */
export function quote(value: string): string {
  const characters = [...maskCards(value).replace(/[\p{C}\s]+/gu, ' ')];
  return `"${characters.slice(0, LONGEST_QUOTE).join('')}${characters.length > LONGEST_QUOTE ? '…' : ''}"`;
}

/** What a cell means, or why it cannot be read. */
export type Reading<Value> = { value: Value } | Pick<Finding, 'message' | 'option'>;
