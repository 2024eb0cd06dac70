import { ALL_COLUMNS, type Column, type Positions } from './columns.ts';
import type { CsvRecord } from './records.ts';

/** Something that was assumed about a row. The `note` is for the front desk. */
export interface Flag {
  column: Column;
  message: string;
  note?: string | undefined;
}

/** One room. A column that the file lacks reads as empty. */
export type Row = Record<Column, string> & {
  line: number;
  /** The row as versions up to 0.5 read it, if that differs. */
  earlier?: Row | undefined;
  flags?: Flag[] | undefined;
  /** Set if the row only names another guest in the room above. */
  isGuest?: boolean | undefined;
  /** The rows that name the room's other guests. */
  companions?: Row[] | undefined;
  /** Set if the row's total is for several rooms, of which this is one. */
  share?: { index: number; of: number } | undefined;
};

const EMPTY = Object.fromEntries([...ALL_COLUMNS.map((column) => [column, '']), ['line', 0]]) as Row;

/** Returns the function that makes a row of a record. */
export function rowReader(positions: Positions): (record: Pick<CsvRecord, 'line' | 'cells'>) => Row {
  const places = Object.entries(positions) as [Column, number][];
  return ({ line, cells }) => {
    const row = { ...EMPTY };
    row.line = line;
    for (const [column, position] of places) row[column] = cells[position] ?? '';
    return row;
  };
}

export const changed = (row: Row, changes: Partial<Row>): Row => ({
  ...row,
  ...changes,
  earlier: row.earlier ?? row,
});

export const flagged = (row: Row, column: Column, message: string, note?: string): Row =>
  changed(row, { flags: [...(row.flags ?? []), { column, message, note }] });
