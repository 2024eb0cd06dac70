export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** Options that a person gives when the file's format cannot be detected. */
export interface CsvOptions {
  dateOrder?: DateOrder | undefined;
  decimal?: DecimalMark | undefined;
  encoding?: string | undefined;
}

/** The file's bytes from its start. The reader goes through them several times, so that it need not keep them. */
export type Source = () => AsyncIterable<Uint8Array>;

export const MAX_BYTES = 50 * 2 ** 20;
export const MAX_ROWS = 200_000;
