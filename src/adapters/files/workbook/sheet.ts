import { DAY_MS } from '../../../platform/clock.ts';

export const MAX_UNPACKED_BYTES = 100 * 2 ** 20;
export const MAX_SHEET_COLUMNS = 1000;

export interface SheetRow {
  /** The row's number in the sheet, from 1. */
  line: number;
  /** Dates are written like 2027-03-09, and numbers with a decimal point. */
  cells: string[];
  isHidden?: boolean | undefined;
}

export interface Sheet {
  name: string;
  isHidden: boolean;
  /** Leaves out empty rows. Each call starts at the top. It throws `WorkbookError` if the sheet is damaged. */
  rows(): AsyncIterable<SheetRow> | Iterable<SheetRow>;
}

export interface Workbook {
  sheets: Sheet[];
  /** Older spreadsheets on the Mac count days from 1904 instead of 1900. */
  countsFrom1904: boolean;
}

/** A workbook that cannot be read. The message is for the user. */
export class WorkbookError extends Error {}

export const tooLargeUnpacked = () =>
  new WorkbookError(
    `The workbook is larger than ${MAX_UNPACKED_BYTES / 2 ** 20} MB when unpacked. Split it between bookings, or save the sheet as CSV.`,
  );

export const damaged = () =>
  new WorkbookError(
    'The file is a workbook or an archive that cannot be read. It may be damaged, cut off or protected by a password. Save it again as .xlsx or CSV.',
  );

/** The built-in formats that show a date or a time. Those from 27 on are East Asian and Thai. */
const DATE_FORMAT_IDS = /^(1[4-9]|2[0-27-9]|3[0-6]|4[5-7]|5[0-8]|7[1-9]|8[01])$/;
export const builtInFormat = (id: string) => (DATE_FORMAT_IDS.test(id) ? 'yyyy-mm-dd' : 'General');

const LAST_DAY = 2_900_000;

function dateText(days: number, countsFrom1904: boolean): string {
  const epoch = countsFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30);
  const [date = '', time = ''] = new Date(epoch + Math.round((days * DAY_MS) / 1000) * 1000)
    .toISOString()
    .slice(0, 16)
    .split('T');
  if (days < 1) return time;
  return time === '00:00' ? date : `${date} ${time}`;
}

/** A fourth decimal keeps 1.234 from being taken for a thousand. A spreadsheet shows no more than 15 digits. */
function numberText(value: number): string {
  if (Math.abs(value) >= 1e15) return value.toExponential().toUpperCase();
  return String(Number(value.toPrecision(15))).replace(/\.\d{3}$/, '$&0');
}

/** Returns the function that writes a number as text, with what the cell's format says about its meaning. */
export function numberWriter(format: string, countsFrom1904: boolean): (value: number) => string {
  const [section = ''] = format.slice(0, 255).split(';');
  const codes = section.replace(/"[^"]*"|\[[^\]]*\]|[\\_*].|General|E[+-]/gi, '');
  if (/[dmyhs]/i.test(codes) && !/[#?]|0(?<!s\.0+)/i.test(codes))
    return (value) => (value >= 0 && value < LAST_DAY ? dateText(value, countsFrom1904) : numberText(value));
  const currency = /\[\$([^\]-]+)/.exec(section)?.[1] ?? /\p{Sc}/u.exec(section.replace(/\[.*?\]/g, ''))?.[0];
  if (currency) return (value) => `${numberText(value)} ${currency.trim()}`;
  // A format such as 000000 shows a booking number with its leading zeros.
  return /^0+$/.test(codes) ? (value) => numberText(value).padStart(codes.length, '0') : numberText;
}
