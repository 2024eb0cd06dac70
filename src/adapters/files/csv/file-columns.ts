import { maskCards } from '../../../platform/card-masking.ts';
import { readCount } from './cells.ts';
import { COUNTS, type Column } from './columns.ts';
import { isDate } from './dates.ts';
import type { Grid } from './grid.ts';
import { CLEAR, type Claim, columnNamed, LOOSE } from './headings.ts';
import { readGuests } from './party.ts';
import { statusNamed, yesOrNo } from './status-words.ts';
import { plainWord } from './words.ts';

const SAMPLE_ROWS = 200;
const MOST_COLUMNS = 1000;
const LONGEST_LABEL = 100;
/** A higher number under "Rooms" or "Children" is a room's number or something else. */
const LARGEST_COUNT = 50;

/** A column of the file. */
export interface FileColumn {
  position: number;
  heading: string;
  /** How options name it: by its heading, or by its number if the heading is empty or there twice. */
  label: string;
  /** Its cells in the first rows, empty ones included. */
  cells: string[];
  /** What its heading and its values say that it holds. */
  claim: Claim | undefined;
}

export const isSmallNumber = (cell: string, largest: number) => {
  const reading = readCount(cell);
  return 'value' in reading && reading.value <= largest;
};

const hasLetters = (cell: string) => /\p{L}/u.test(cell);

/** What most values must look like, under a heading that could also mean something else. */
const LOOKS: Partial<Record<Column, (cell: string) => boolean>> = {
  arrival: isDate,
  departure: isDate,
  nights: (cell) => /^\d{1,3}\b/.test(cell),
  guests: (cell) => readGuests(cell) !== undefined,
  total: (cell) => /\d/.test(cell) && !isDate(cell.replace(/^\d{5}\b/, '')),
  email: (cell) => cell.includes('@'),
  phone: (cell) => /^\D*(\d\D*){5}/.test(cell) && !cell.includes('@'),
  name: hasLetters,
  pricingType: (cell) => /^(Before|After)Taxes/i.test(cell),
};

/** What a column holds if its values do not fit its heading's first meaning. */
const OTHERWISE: Partial<Record<Column, Column>> = {
  children: 'childrenAges',
  guests: 'name',
  rooms: 'roomType',
  phone: 'email',
};

function fits({ column, rank }: Claim, heading: string, values: string[]): boolean {
  const most = (looks: (cell: string) => boolean) => values.filter(looks).length >= values.length / 2;
  if (column === 'status')
    return most((cell) =>
      Boolean(statusNamed(cell) ?? (statusNamed(heading) === 'cancelled' && (yesOrNo(cell) ?? isDate(cell)))),
    );
  if (column === 'childrenAges' && rank === LOOSE) return most((cell) => /^\d+\D+\d/.test(cell));
  // Under "Room" and "Rate", plain numbers are room numbers and prices.
  if ((column === 'roomType' || column === 'ratePlan') && rank === LOOSE)
    return most((cell) => !/^[\p{Sc} ]*[\d.,' ]+(\p{Sc}| [A-Z]{3})?$/u.test(cell));
  const looks =
    LOOKS[column] ??
    (COUNTS.includes(column) ? (cell: string) => isSmallNumber(cell, LARGEST_COUNT) : undefined);
  return !looks || most(looks);
}

function claimOf(heading: string, cells: string[], headings: string[]): Claim | undefined {
  const named = columnNamed(heading);
  if (!named || named.rank < CLEAR) return named;
  const word = plainWord(heading);
  const has = (column: Column) => headings.some((other) => columnNamed(other)?.column === column);
  // These mean the whole name, or the first name beside a last name.
  if (/^(nombre|nome|jmeno)$/.test(word) && has('lastName')) return { column: 'firstName', rank: CLEAR };
  const values = cells.filter((cell) => /[\p{L}\p{N}]/u.test(cell));
  // German has one word for "room" and "rooms". Booking.com, which also says who booked, means the number.
  const claim: Claim = word === 'zimmer' && has('bookedBy') ? { column: 'rooms', rank: CLEAR } : named;
  const other = OTHERWISE[claim.column];
  const meanings = other ? [claim, { column: other, rank: LOOSE }] : [claim];
  return meanings.find((meaning) => fits(meaning, heading, values));
}

/** Describes the file's columns from its first rows. */
export async function describeColumns({ headings, headerLine, records }: Grid): Promise<FileColumn[]> {
  const rows: string[][] = [];
  for await (const { line, cells } of records()) {
    // Sums and notes fill only a few cells, and say nothing of their columns.
    const isRow =
      line > headerLine &&
      cells.filter(Boolean).length > 2 &&
      cells[0] + (cells[1] ?? '') !== headings[0] + (headings[1] ?? '');
    if (isRow && rows.push(cells) === SAMPLE_ROWS) break;
  }
  const kept = headings.slice(0, MOST_COLUMNS);
  const names = kept.map((heading) => heading.replace(/[\s\p{C}]+/gu, ' '));
  const lowerCase = names.map((name) => name.toLowerCase());
  return kept.map((heading, position) => {
    const [name = '', lower = ''] = [names[position], lowerCase[position]];
    const isUnique = lowerCase.indexOf(lower) === lowerCase.lastIndexOf(lower);
    const isUsable =
      isUnique && name && name.length <= LONGEST_LABEL && !/^#\d+$/.test(name) && maskCards(name) === name;
    const cells = rows.map((row) => row[position] ?? '');
    return {
      position,
      heading,
      label: isUsable ? name : `#${position + 1}`,
      cells,
      claim: claimOf(heading, cells, kept),
    };
  });
}

/** Finds a column by its heading, in any case, or by its number. */
export function columnLabelled(columns: FileColumn[], label: string): FileColumn | undefined {
  const number = /^#(\d+)$/.exec(label)?.[1];
  if (number) return columns[Number(number) - 1];
  const [alike, other] = columns.filter(({ heading }) => plainWord(heading) === plainWord(label));
  return columns.find((column) => column.label === label) ?? (other ? undefined : alike);
}
