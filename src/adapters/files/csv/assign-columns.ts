import { PRICING_TYPES, type PricingType } from '../../../domain/channels/tables.ts';
import { ALL_COLUMNS, type Column, FEW_ROOMS, type Positions } from './columns.ts';
import { columnLabelled, type FileColumn, isSmallNumber } from './file-columns.ts';
import { type Finding, type Findings, type Option, quote, Unreadable } from './findings.ts';
import { CLEAR, isUnneeded, LOOSE } from './headings.ts';
import type { CsvOptions } from './options.ts';
import { pricingTypeOf, readPriceHeading } from './price-heading.ts';
import { plainWord } from './words.ts';

/** If two columns claim one of these, a wrong choice books nothing wrongly. */
const DETAILS: Column[] = ['firstName', 'name', 'bookedBy', 'email', 'phone', 'source', 'comment', 'guests'];
/** Booking numbers below this may be a count of the rows. */
const LARGEST_ROW_NUMBER = 999;

export interface Header {
  line: number;
  columns: FileColumn[];
  answers: CsvOptions;
  findings: Findings;
  /** Whether versions up to 0.5 took a file with these headings. Scripts rely on the columns that they chose. */
  wasReadable: boolean;
  /** Whether this very file has been imported. It is then read as it was, whatever would be asked today. */
  wasImported: boolean;
  /** The channel's setting. */
  pricingType: PricingType | undefined;
}

export const assigning = (...pairs: [column: Column | 'ignore', { label: string }][]): Option => ({
  name: 'column',
  values: pairs.map(([column, { label }]) => `${column}=${label}`),
});

const valuesOf = ({ cells }: FileColumn) => cells.filter(Boolean);
const nameOf = ({ heading, label }: FileColumn) =>
  label === heading || !label.startsWith('#') ? quote(heading) : `${quote(heading)} (${label})`;

/** Whether the values go 1, 2, 3, perhaps with repeats. */
function countsFromOne(column: FileColumn): boolean {
  const numbers = [...new Set(valuesOf(column))];
  return numbers.length > 1 && numbers.every((cell, index) => Number(cell) === index + 1);
}

/** A count of the rows has small numbers, and few gaps even where rows were deleted. */
function mayCountRows(column: FileColumn): boolean {
  const values = valuesOf(column);
  if (!values.every((cell) => isSmallNumber(cell, LARGEST_ROW_NUMBER))) return false;
  const numbers = values.map((cell) => Number.parseInt(cell, 10));
  return Math.min(...numbers) <= 1 || Math.max(...numbers) - Math.min(...numbers) < 3 * values.length;
}

/** Decides which column of the file holds what, and asks where that is not clear. */
export class Assignment {
  readonly #header: Header;
  readonly positions: Positions = {};
  /** What the headings say about every row, as "Total (USD)" does. */
  readonly implied: Partial<Record<Column, string>> = {};
  /** The columns that a person has assigned or left out. */
  readonly answered = new Set<FileColumn>();
  /** The columns that a person must decide on. */
  readonly open = new Set<FileColumn>();
  /** Whether the price's heading speaks of the booking, and not of one room. */
  isBookingTotal = false;

  constructor(header: Header) {
    this.#header = header;
    this.#takeAnswers();
    for (const column of ALL_COLUMNS) if (!(column in this.positions)) this.#choose(column);
    this.#readPriceHeading();
    this.#askAboutRest();
  }

  get unused(): FileColumn[] {
    const used = new Set(Object.values(this.positions));
    return this.#header.columns.filter(({ position }) => !used.has(position));
  }

  /** Asks a question that keeps the file from being booked, unless it has been booked already. */
  ask(question: Finding, ...about: FileColumn[]): void {
    const { findings, line, wasImported } = this.#header;
    if (wasImported) findings.warnings.add({ line, ...question });
    else findings.ask({ line, ...question });
    for (const column of about) this.open.add(column);
  }

  /** Asks about a guess, which stands where nobody can be asked. */
  doubt(question: Finding): void {
    this.#header.findings.doubt({ line: this.#header.line, ...question });
  }

  #takeAnswers(): void {
    const { columns, answers, line } = this.#header;
    const ignored = answers.ignored?.map((label) => ['ignore', label] as const) ?? [];
    for (const [name, label] of [...Object.entries(answers.columns ?? {}), ...ignored]) {
      const column = columnLabelled(columns, label);
      if (!column) {
        const labels = columns.slice(0, 40).map((known) => quote(known.label));
        const message = `There is no column ${quote(label)}. The file has ${labels.join(', ')}.`;
        throw new Unreadable({
          line,
          column: name,
          message,
          option: { name: 'column', values: [`${name}=HEADER`] },
        });
      }
      this.answered.add(column);
      if (name !== 'ignore') this.positions[name as Column] = column.position;
    }
  }

  #choose(column: Column): void {
    const { columns, wasReadable } = this.#header;
    const rankOf = (each: FileColumn) => each.claim?.rank ?? LOOSE;
    const isEmpty = (each: FileColumn) => Number(valuesOf(each).length === 0);
    const [best, ...others] = columns
      .filter((each) => each.claim?.column === column && !this.answered.has(each))
      .sort((a, b) => (wasReadable ? 0 : isEmpty(a) - isEmpty(b)) || rankOf(a) - rankOf(b));
    if (!best) return;
    this.positions[column] = best.position;

    const isRowNumber = column === 'id' && mayCountRows(best);
    const startsAtOne = isRowNumber && isSmallNumber(valuesOf(best)[0] ?? '', 1);
    const rival = others.find(
      (other) =>
        !isEmpty(other) &&
        `${other.cells}` !== `${best.cells}` &&
        (rankOf(other) < LOOSE || rankOf(best) === LOOSE || startsAtOne),
    );
    if (rival) {
      const message = `is there twice, as ${nameOf(best)} and ${nameOf(rival)}, with different values.`;
      const question = { column, message, option: assigning([column, best], [column, rival]) };
      const mayGuess = DETAILS.includes(column) || (wasReadable && rankOf(best) < CLEAR && !isRowNumber);
      if (mayGuess) this.doubt({ ...question, message: `${message} The first was read.` });
      else this.ask(question, best, rival);
    } else if (isRowNumber && countsFromOne(best)) {
      const message = `${nameOf(best)} counts 1, 2, 3. If the next file does too, it overwrites these bookings.`;
      this.doubt({ column, message, option: assigning([column, best]) });
    }
  }

  #readPriceHeading(): void {
    const { columns, answers, pricingType } = this.#header;
    const column = 'total' in this.positions ? 'total' : 'nightlyPrice';
    const price = columns[this.positions[column] ?? -1];
    if (!price) return;
    const heading = readPriceHeading(price.heading);
    const type = pricingTypeOf(heading, pricingType);
    if (heading.currency) this.implied.currency = heading.currency;
    this.isBookingTotal = column === 'total' && heading.isForBooking;
    if (type) this.implied.pricingType = type;
    // The heading matters only once it is settled which column holds the price.
    if (this.open.has(price)) return;
    const headed = `is headed ${quote(price.heading)}`;

    const saysVat = heading.says.has('withoutVat') || heading.says.has('withVat');
    const isKnown = saysVat || answers.defaults?.pricingType || 'pricingType' in this.positions;
    if (heading.says.has('net') && pricingType !== 'BeforeTaxes' && !isKnown) {
      const message = `${headed}. "Net" may mean without VAT, or with VAT and without commission.`;
      const values = PRICING_TYPES.slice(0, 2).map((each) => `pricingType=${each}`);
      this.ask({ column, message, option: { name: 'default', values } });
    }
    if (this.answered.has(price)) return;
    const option = assigning([column, price]);
    // In Booking.com's export, which says who booked, "Price" is known to be for the whole stay.
    const isVague =
      price.claim?.rank === LOOSE && !('bookedBy' in this.positions) && !heading.says.has('forTheStay');
    if (heading.isOtherAmount)
      this.ask(
        {
          column,
          message: `${headed}, but must hold the room's price for the whole stay, like 246.10.`,
          option,
        },
        price,
      );
    else if (heading.rest || isVague)
      this.doubt({
        column,
        message: `${headed}, and was read as what the guest pays for the whole stay.`,
        option,
      });
  }

  #askAboutRest(): void {
    const rest = this.unused.filter(
      (each) => each.heading && !this.answered.has(each) && !isUnneeded(each.heading),
    );
    const counted = rest.find((each) => this.#mayCountRooms(each));
    if (counted) {
      const message = `${nameOf(counted)} may be the number of rooms, or a room's number.`;
      const question = {
        column: 'rooms',
        message,
        option: assigning(['rooms', counted], ['ignore', counted]),
      };
      if (!this.#header.wasReadable) this.ask(question, counted);
      else this.doubt({ ...question, message: `${message} Each row was read as one room.` });
    }
    const unknown = rest.filter((each) => !each.claim && each !== counted);
    const [first] = unknown;
    if (!first) return;
    const names = unknown.slice(0, 30).map(nameOf).join(', ');
    const message = `These columns are not known, and were ignored: ${names}.`;
    const values = [`FIELD=${first.label}`, `ignore=${first.label}`];
    this.doubt({ message, option: { name: 'column', values } });
  }

  #mayCountRooms(column: FileColumn): boolean {
    const values = valuesOf(column);
    if ('rooms' in this.positions || !/^(zimmer|rms|rum|rom)$/.test(plainWord(column.heading))) return false;
    const isNumbered = values.length > 2 && countsFromOne(column) && new Set(values).size > 2;
    return (
      !isNumbered &&
      values.every((cell) => isSmallNumber(cell, FEW_ROOMS)) &&
      !values.every((cell) => isSmallNumber(cell, 1))
    );
  }
}
