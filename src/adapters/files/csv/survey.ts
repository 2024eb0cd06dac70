import { MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import { maskCards } from '../../../platform/card-masking.ts';
import type { FileContext } from './body.ts';
import { bareCode, isCancelled } from './cells.ts';
import { type Codes, hotelOf } from './codes.ts';
import { type Column, type Positions, REQUIRED_COLUMNS, STAND_INS } from './columns.ts';
import { type Findings, type Option, quote, Unreadable } from './findings.ts';
import { Groups } from './groups.ts';
import { CODED_COLUMNS, type CodedColumn, MAX_ROWS } from './options.ts';
import { roomTypesOf } from './rooms.ts';
import type { Row } from './row.ts';
import type { Table } from './table.ts';

const MOST_UNKNOWN_WORDS = 50;
const LONGEST_WORD = 140;
/** These differ from row to row, so one value for the whole file is not offered. */
const OF_EACH_ROW: Column[] = ['id', 'arrival', 'departure', 'total', 'lastName'];

/** A word in the file that is none of the channel's codes. */
export interface UnknownWord {
  column: CodedColumn;
  text: string;
}

export interface Survey {
  rowCount: number;
  groups: Groups;
  /** The required columns that neither the file nor a default supplies. */
  missing: Column[];
  unknownWords: UnknownWord[];
}

/** An answer is stored, and is written as TEXT=CODE on one line. */
const canBeAnswered = (text: string) =>
  text.length <= LONGEST_WORD && !/[=\p{C}]/u.test(text) && maskCards(text) === text;

function askForColumn(column: Column, line: number, findings: Findings): void {
  const inFile: Option = { name: 'column', values: [`${column}=HEADER`] };
  const byDefault: Option = { name: 'default', values: [`${column}=VALUE`], or: inFile };
  const question = {
    line,
    column,
    message: 'is missing from the header.',
    option: OF_EACH_ROW.includes(column) ? inFile : byDefault,
  };
  if (column === 'adults')
    findings.doubt({
      ...question,
      message: 'is missing from the header, so each room is booked for one adult.',
    });
  else findings.ask(question);
}

/** Goes through the rows once, to learn how they are written and which belong together. */
export async function survey(
  rows: Table['rows'],
  header: { line: number; positions: Positions },
  codes: Codes,
  { hotels, dates, amounts, findings }: FileContext,
): Promise<Survey> {
  const groups = new Groups((row) =>
    // Rows without an id do not belong together.
    row.id ? [hotelOf(row, hotels)?.hotel ?? row.hotel, bareCode(row.id)].join('\n') : String(row.line),
  );
  const sourcesOf = (column: Column) => [column, ...(STAND_INS[column] ?? [])];
  const absent = REQUIRED_COLUMNS.filter(
    (column) => !sourcesOf(column).some((each) => each in header.positions),
  );
  const lacking = new Set<Column>();
  const unknownWords = new Map<string, UnknownWord>();

  // Until a row's hotel is known, a code of any of the channel's hotels will do.
  const anyHotel = { mappings: hotels.flatMap(({ mappings }) => mappings) };

  function noteWords(row: Row): void {
    const hotel = hotelOf(row, hotels) ?? anyHotel;
    for (const column of CODED_COLUMNS) {
      for (const text of column === 'roomType' ? roomTypesOf(row) : [row[column]])
        if (
          unknownWords.size < MOST_UNKNOWN_WORDS &&
          codes.meaning(column, text, hotel) === undefined &&
          canBeAnswered(text)
        )
          unknownWords.set(`${column} ${text.toLowerCase()}`, { column, text });
    }
  }

  let rowCount = 0;
  for await (const row of rows(findings)) {
    const { line } = row;
    if (++rowCount > MAX_ROWS)
      throw new Unreadable({
        line,
        message: `The file has more than ${MAX_ROWS} rows. Split it between bookings.`,
      });
    if (groups.observe(row) === MAX_ROOMS + 1) {
      const message = `${quote(row.id)} is on more than ${MAX_ROOMS} rows, the most rooms that a booking may have.`;
      findings.errors.add({ line, column: 'id', message });
    }
    if (row.isGuest) continue;
    const cancels = isCancelled(row);
    for (const column of absent)
      if ((!cancels || column === 'id' || column === 'hotel') && !sourcesOf(column).some((each) => row[each]))
        lacking.add(column);
    noteWords(cancels ? { ...row, roomType: '', ratePlan: '' } : row);
    if (cancels) continue;
    dates.observe(row);
    amounts.observe(row);
  }

  const isEmpty = rowCount + findings.errors.count === 0;
  if (isEmpty)
    findings.errors.add({ line: header.line, message: 'The file has a header, but no rows below it.' });
  const missing = absent.filter((column) => lacking.has(column));
  for (const column of missing) askForColumn(column, header.line, findings);
  return { rowCount, groups, missing, unknownWords: [...unknownWords.values()] };
}
