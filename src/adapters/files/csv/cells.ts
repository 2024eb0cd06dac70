import { CARD_WITHHELD } from '../../../platform/card-masking.ts';
import { type Option, quote, type Reading } from './findings.ts';
import type { CodedColumn } from './options.ts';
import { statusNamed } from './status-words.ts';

const SPREADSHEET_ERROR = /^#(N\/A|NV|REF!|BEZUG!|VALUE!|WERT!|NAME\?|DIV\/0!|NUM!|NULL!|#{2,})$/;

/** Normalises a word or code, so that case, Unicode form and a final dot do not affect a comparison. */
const folded = (text: string) => text.normalize('NFKC').toLowerCase().replace(/\.$/, '');

/** Removes what spreadsheets add to a numeric code: a leading apostrophe or a trailing ".0". */
export const bareCode = (cell: string) => /^'?(\d+)(?:\.0)?$/.exec(cell.normalize('NFKC'))?.[1] ?? cell;

export const spreadsheetError = (cell: string): Reading<never> | undefined =>
  SPREADSHEET_ERROR.test(cell)
    ? { message: `${quote(cell)} is a spreadsheet's error, not a value. Mend the cell and save again.` }
    : undefined;

export function readId(cell: string): Reading<string> {
  if (cell.includes(CARD_WITHHELD))
    return { message: 'was masked as a card number. Fill it from the original.' };
  if (!/^\d([.,]\d+)?E\+\d+$/i.test(cell)) return { value: bareCode(cell) };
  // The lost digits cannot be restored, and two different bookings may now have the same id.
  return {
    message: `${quote(cell)} is a number that a spreadsheet has shortened. Format the column as text, fill it from the original and save again.`,
  };
}

/** The advice for a word that a person can translate. */
export const meaningOf = (column: CodedColumn, cell: string, meanings: string[]): Option => ({
  name: 'value',
  values: meanings.map((means) => `${column}:${quote(cell).slice(1, -1)}=${means}`),
});

export function readStatus(cell: string): Reading<string> {
  const value = statusNamed(cell);
  if (value) return { value };
  const option = meaningOf('status', cell, ['confirmed', 'cancelled']);
  return { message: `${quote(cell)} must be confirmed or cancelled.`, option };
}

/** A guest who did not come needs no room either. */
export function isCancelled({ status }: { status: string }): boolean {
  const named = statusNamed(status);
  return named === 'cancelled' || named === 'noShow';
}

export function readCount(cell: string): Reading<number> {
  const digits = /^(\d{1,6})(?:[.,]0{1,2}|(?:[.,]0+)?E\+0+)?$/i.exec(cell.normalize('NFKC'))?.[1];
  return digits ? { value: Number(digits) } : { message: `${quote(cell)} is not a whole number.` };
}

const YEARS = /(?<=\d) ?(years?( old)?|yrs?|y|jahre?|j|ans?|años?|anni)\b\.?/g;
const UNKNOWN_AGE = /^(\?+|x|-1|unknown|tba)$/;

/** Null stands for a child whose age is not known. */
export function readAges(cell: string): Reading<(number | null)[]> {
  const text = folded(cell).replace(/^\[(.*)\]$/, '$1');
  if (/^(\p{Dash}*|none|n\/a)$/u.test(text)) return { value: [] };
  const ages = text
    .replace(YEARS, '')
    .split(/(?:[\s,;|/+&]|and)+/)
    .filter(Boolean);
  if (ages.every((age) => /^\d{1,3}(\.\d{1,2})?$/.test(age) || UNKNOWN_AGE.test(age)))
    return { value: ages.map((age) => (UNKNOWN_AGE.test(age) ? null : Number(age))) };
  return { message: `${quote(cell)} is not a list of ages. Write it like 4 9.` };
}

/** Finds the cell's code in `known`: an exact match, or else the only match after normalising. */
export function matchCode(cell: string, known: string[]): string | undefined {
  if (known.includes(cell)) return cell;
  const wanted = folded(bareCode(cell));
  const [match, ...others] = new Set(known.filter((code) => folded(code) === wanted));
  return others.length === 0 ? match : undefined;
}
