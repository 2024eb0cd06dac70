import { sameContent } from '../../../platform/content.ts';
import { Assignment, assigning, type Header } from './assign-columns.ts';
import { isCancelled } from './cells.ts';
import { ALL_COLUMNS, COUNTS, type Column, type Positions, REQUIRED_COLUMNS } from './columns.ts';
import { continued } from './continued-rows.ts';
import { describeColumns, type FileColumn } from './file-columns.ts';
import { type Findings, quote } from './findings.ts';
import type { Grid } from './grid.ts';
import { columnNamed } from './headings.ts';
import { inContext, mayMeanOther, saysCancelled } from './in-context.ts';
import type { CsvRecord } from './records.ts';
import { releasedPositions } from './released-columns.ts';
import { type Row, rowReader } from './row.ts';
import { isRoom, swallowedLine } from './stray-quotes.ts';

export interface Table {
  columns: FileColumn[];
  assignment: Assignment;
  /** Whether versions up to 0.5 may have imported the file. Only then do the rows' earlier readings count. */
  wasReadable: boolean;
  /** The columns that those versions passed over, and that nobody has assigned. An odd cell in one may mean nothing. */
  extras: Set<Column>;
  /** Reads the file once. Errors in its structure are added to `findings`, if given. */
  rows(findings?: Findings): AsyncGenerator<Row>;
}

const TOTALS = /^(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|somme)\b/i;
const RULE = /^[\p{Dash}=_*]+$/u;
/** A line with this many separators is a row, wherever it stands. */
const ROW_LIKE = /(?:[,;\t|][^,;\t|\n]*){9}/;

/** Whether a line is a title, a divider, units or a sum. In doubt it counts as a row, so that no booking is skipped. */
function isDecoration(row: Row, filled: string[], isFirst: boolean): boolean {
  const [first = ''] = filled;
  if (/\d/.test(row.arrival + row.departure) && filled.length > 1) return false;
  if (filled.every((cell) => RULE.test(cell))) return true;
  const isBareSum =
    row.total &&
    filled.every((cell) => [row.total, row.currency, ...COUNTS.map((count) => row[count])].includes(cell));
  if (isBareSum && !row.id && !ROW_LIKE.test(first)) return true;
  if (filled.length === 1)
    return /^[^\p{L}\p{N}]|\s/u.test(first) && !ROW_LIKE.test(first) && first !== (row.lastName || row.name);
  const isUnits =
    isFirst && !filled.some((cell) => /\d/.test(cell)) && !row.status && !row.lastName && !row.name;
  return isUnits || (!row.roomType && !row.status && filled.some((cell) => TOTALS.test(cell)));
}

/** An unquoted 246,10 becomes two cells. If the last column is empty, the row does not look too long. */
function splitsTotal(cells: string[], width: number, { total }: Positions): boolean {
  return (
    total !== undefined &&
    cells.length > width &&
    /^\D*\d+(\.\d{3})*,\d{2,3}(\.\d+)?$/.test(cells.slice(total, total + 2).join())
  );
}

function faultOfQuotes(record: CsvRecord, width: number, separator: string, positions: Positions) {
  const swallowed = swallowedLine(record, separator, positions);
  // A row with invalid dates can still be recognised by its number of cells.
  const holdsRow = (cell: string) =>
    cell.includes('\n') &&
    ROW_LIKE.test(cell) &&
    /\d.\d+.\d/.test(cell) &&
    cell.split(separator).length >= width;
  if (!swallowed && !(record.lines && record.cells.some(holdsRow))) return undefined;
  const row = swallowed ? `the row in line ${swallowed}` : 'a later row';
  return `A quotation mark is left open, and takes in ${row}. Remove it, or close it.`;
}

function faultOfShape(
  cells: string[],
  width: number,
  separator: string,
  positions: Positions,
): string | undefined {
  const isSplit = separator === ',' && splitsTotal(cells, width, positions);
  const used = isSplit ? cells.length : cells.findLastIndex(Boolean) + 1;
  if (used > width)
    return `The row has ${used} cells and the header ${width}. Put a value that contains ${separator === '\t' ? 'a tab' : `"${separator}"`} in quotation marks.`;
  const [first = ''] = cells;
  if (used === 1 && (ROW_LIKE.test(first) || isRoom(first.split(separator), positions)))
    return 'The whole row is one cell: it is in quotation marks, or has another separator than the header.';
  return undefined;
}

export async function openTable(
  grid: Grid,
  header: Omit<Header, 'line' | 'columns' | 'wasReadable'>,
  today: Date,
): Promise<Table> {
  const { headerLine, headings, separator, asDecodedBefore } = grid;
  const columns = await describeColumns(grid);
  const released = (separator && releasedPositions(headings)) || {};
  const has = (needed: readonly Column[]) => needed.every((column) => column in released);
  const wasReadable = has(REQUIRED_COLUMNS) || (has(['id', 'hotel', 'status']) && !has(['arrival']));
  const assignment = new Assignment({ ...header, line: headerLine, columns, wasReadable });
  const { positions } = assignment;
  const [toRow, toEarlierRow, understood] = [
    rowReader(positions),
    rowReader(released),
    inContext(grid, positions, wasReadable),
  ];
  const wasReadOtherwise = wasReadable && (asDecodedBefore || !sameContent(positions, released));
  const headerRow = toRow({ line: headerLine, cells: headings });
  const names = (row: Row, column: Column) =>
    row[column] === headerRow[column] || columnNamed(row[column])?.column === column;
  const isHeader = (row: Row) =>
    row.id !== '' &&
    !/\d/.test(row.id + row.arrival) &&
    names(row, 'id') &&
    names(row, 'hotel' in positions ? 'hotel' : 'arrival');
  // This checks the row as if it had no quotation marks.
  const holdsRoom = (cells: string[]) =>
    isRoom(separator ? cells.join(separator).split(separator) : cells, positions);

  const unread = new Set(assignment.unused);
  function doubtStatus(row: Row, cells: string[], { warnings }: Findings): void {
    for (const column of unread) {
      const cell = cells[column.position];
      if (!cell || !saysCancelled(column, cell, 'status' in positions) || isCancelled(row)) continue;
      unread.delete(column);
      const message = `${quote(column.label)} says ${quote(cell)}, but that column is not read as the status.`;
      const finding = { line: row.line, column: 'status', message };
      const booked = { ...finding, message: `${message} The row is booked.` };
      const option = assigning(['status', column], ['ignore', column]);
      if (assignment.answered.has(column)) warnings.add(booked);
      else if (mayMeanOther(column, today)) assignment.doubt({ ...booked, option });
      else assignment.ask({ ...finding, option }, column);
    }
  }

  async function* rows(found?: Findings): AsyncGenerator<Row> {
    let isFirst = true;
    let above: Row | undefined;
    for await (const record of grid.records()) {
      const { line, cells } = record;
      const filled = cells.filter(Boolean);
      const stray = separator && faultOfQuotes(record, headings.length, separator, positions);
      // A file that an earlier version imported with this fault is read as it was then, and stays a repeat.
      if (stray) found?.[header.wasImported ? 'warnings' : 'errors'].add({ line, message: stray });
      if ((stray && !header.wasImported) || line === headerLine || filled.length === 0) continue;
      const row = toRow(record);
      const fault = separator && faultOfShape(cells, headings.length, separator, positions);
      if (fault) found?.errors.add({ line, message: fault });
      else if (isHeader(row)) {
        if (!(Object.keys(positions) as Column[]).every((column) => names(row, column)))
          found?.errors.add({
            line,
            message: 'A second header begins here, with other columns. Split the file.',
          });
      } else if (isDecoration(row, filled, isFirst) && !holdsRoom(cells))
        found?.warnings.add({ line, message: `${quote(filled.join(' '))} is no room, and was passed over.` });
      else {
        if (wasReadOtherwise)
          row.earlier = toEarlierRow({ line, cells: asDecodedBefore ? cells.map(asDecodedBefore) : cells });
        if (record.isHidden)
          found?.warnings.add({ line, message: 'The row is hidden in the sheet, and is imported too.' });
        const read = continued(understood(row), above);
        above = read;
        if (found) doubtStatus(read, cells, found);
        yield read;
      }
      isFirst = false;
    }
  }
  const isExtra = (column: Column) =>
    wasReadable && !(column in released) && !header.answers.columns?.[column];
  return { columns, assignment, wasReadable, extras: new Set(ALL_COLUMNS.filter(isExtra)), rows };
}
