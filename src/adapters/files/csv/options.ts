import type { Column } from './columns.ts';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** The columns whose words a person can translate into the channel's. */
export const CODED_COLUMNS = ['hotel', 'roomType', 'ratePlan', 'status'] as const;
export type CodedColumn = (typeof CODED_COLUMNS)[number];

/** What a person says about a file that does not explain itself. */
export interface CsvOptions {
  sheet?: string | undefined;
  /** The heading of each column, or its number, like #3. */
  columns?: Partial<Record<Column, string>> | undefined;
  /** The headings of the columns to leave out. */
  ignored?: string[] | undefined;
  /** Values for columns that are missing or empty. */
  defaults?: Partial<Record<Column, string>> | undefined;
  values?: { column: CodedColumn; text: string; means: string }[] | undefined;
  dateOrder?: DateOrder | undefined;
  decimal?: DecimalMark | undefined;
  encoding?: string | undefined;
}

/** The file's bytes from its start. The reader goes through them several times, so that it need not keep them. */
export interface Source {
  (): AsyncIterable<Uint8Array>;
  /** The default is `MAX_BYTES`. */
  maxBytes?: number;
}

export const MAX_BYTES = 50 * 2 ** 20;
export const MAX_ROWS = 200_000;
