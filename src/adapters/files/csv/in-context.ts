import { DAY_MS } from '../../../platform/clock.ts';
import { isCancelled } from './cells.ts';
import type { Positions } from './columns.ts';
import { isDate, readWrittenDate } from './dates.ts';
import type { FileColumn } from './file-columns.ts';
import type { Grid } from './grid.ts';
import { isUnneeded } from './headings.ts';
import { changed, type Row } from './row.ts';
import { mentionsCancelling, statusNamed, yesOrNo } from './status-words.ts';

/** Headings about the terms of a cancellation, and not about one that has happened. */
const TERMS_HEADING =
  /free|frei|gratuit|until|bis|deadline|frist|polic|fee|geb.e?hr|insur|versicher|able|bar\b/i;
const STATUS_HEADING = /stat[eiou]|estado|[eé]tat/i;
/** Headings about something beside the stay, which can be cancelled by itself. */
const SERVICE_HEADING =
  /pay|zahl|paiement|pag[ao]|deposit|invoice|rechnung|factur|transfer|flight|flug|shuttle/i;
/** A spreadsheet may format a booking number like an amount, as in 4.012.345.678. */
const GROUPED_NUMBER = /^\d{1,3}([ .,'])\d{3}(\1\d{3})+$/;
/** The days between the starts of the two ways in which workbooks count them. */
const DAYS_TO_1904 = 1462;

/** Whether a cell of a column that is not read says that its row is cancelled. */
export function saysCancelled({ heading }: FileColumn, cell: string, hasStatus: boolean): boolean {
  if (cell.length > 2 && isCancelled({ status: cell })) return !isUnneeded(heading);
  if (!mentionsCancelling(heading)) {
    const status = /^\p{L}+/u.exec(cell)?.[0] ?? '';
    return STATUS_HEADING.test(heading) && isCancelled({ status }) && !isUnneeded(heading);
  }
  return !TERMS_HEADING.test(heading) && (yesOrNo(cell) === 'yes' || (!hasStatus && isDate(cell)));
}

/** Whether such a column may be about something else: another service, or the last day for cancelling. */
export function mayMeanOther({ heading, cells }: FileColumn, today: Date): boolean {
  const tomorrow = today.getTime() + DAY_MS;
  function isAhead(cell: string): boolean {
    // Dates with the year last are the usual ones, so "20.12.26" is not taken for a day in 2020.
    const { dmy, mdy } = readWrittenDate(cell).under;
    return Boolean(dmy ?? mdy) && [dmy, mdy].every((date) => !date || Date.parse(date) > tomorrow);
  }
  return SERVICE_HEADING.test(heading) || cells.some(isAhead);
}

/** Returns the function that reads what a row's cells mean only under their headings, or in their workbook. */
export function inContext(
  { headings, countsFrom1904 }: Grid,
  positions: Positions,
  wasReadable: boolean,
): (row: Row) => Row {
  const isYesOrNo = mentionsCancelling(headings[positions.status ?? -1] ?? '');
  const asDate = (cell: string) =>
    /^[4-6]\d{4}(\.\d+)?$/.test(cell) ? String(Number(cell) + DAYS_TO_1904) : cell;
  return (given) => {
    let row = countsFrom1904
      ? { ...given, arrival: asDate(given.arrival), departure: asDate(given.departure) }
      : given;
    // Versions up to 0.5 booked such a number as it is written, so it stays in the files that they read.
    if (!wasReadable && GROUPED_NUMBER.test(row.id)) row = changed(row, { id: row.id.replace(/\D/g, '') });
    if (!isYesOrNo || statusNamed(row.status)) return row;
    const answer = isDate(row.status) ? 'yes' : yesOrNo(row.status);
    return answer ? changed(row, { status: answer === 'yes' ? 'cancelled' : '' }) : row;
  };
}
