import { COLUMNS, type Column, columnNamed, type Positions, readHeader } from './columns.ts';
import type { Text } from './decode.ts';
import { type Findings, quote } from './findings.ts';
import { findLayout } from './layout.ts';
import { type CsvRecord, readRecords } from './records.ts';
import { isRoom, swallowedLine } from './stray-quotes.ts';

/** One room. A column that the file lacks reads as empty. */
export type Row = { line: number } & Record<Column, string>;

export interface Table {
  headerLine: number;
  columns: Column[];
  /** Reads the file once. Errors in its structure are added to `findings`, if given. */
  rows(findings?: Findings): AsyncGenerator<Row>;
}

const TOTALS = /^(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|somme)\b/i;
const RULE = /^[\p{Dash}=_*]+$/u;
/** A line with this many separators is a row, wherever it stands. */
const ROW_LIKE = /(?:[,;\t|][^,;\t|\n]*){9}/;

function toRow({ line, cells }: CsvRecord, positions: Positions): Row {
  const row = { line } as Row;
  for (const column of COLUMNS) row[column] = cells[positions[column] ?? cells.length] ?? '';
  return row;
}

/** Whether a line is a title, a divider, units or a sum. In doubt it counts as a row, so that no booking is skipped. */
function isDecoration(row: Row, filled: string[], isFirst: boolean): boolean {
  const [first = ''] = filled;
  if (/\d/.test(row.arrival + row.departure) && filled.length > 1) return false;
  if (filled.every((cell) => RULE.test(cell))) return true;
  const isBareSum = row.total && filled.every((cell) => [row.total, row.adults, row.currency].includes(cell));
  if (isBareSum && !row.id && !ROW_LIKE.test(first)) return true;
  if (filled.length === 1)
    return /^[^\p{L}\p{N}]|\s/u.test(first) && !ROW_LIKE.test(first) && first !== row.lastName;
  const isUnits = isFirst && !filled.some((cell) => /\d/.test(cell)) && !row.status && !row.lastName;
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

export async function openTable(text: Text, findings: Findings): Promise<Table> {
  const layout = await findLayout(text);
  const { headerLine, separator } = layout;
  let headings: string[] = [];
  for await (const { cells } of readRecords(text, layout)) {
    headings = cells;
    break;
  }
  const positions = readHeader(headings, headerLine, findings);
  const isHeader = (row: Row) =>
    columnNamed(row.id)?.column === 'id' && columnNamed(row.hotel)?.column === 'hotel';
  // This checks the row as if it had no quotation marks.
  const holdsRoom = (cells: string[]) => isRoom(cells.join(separator).split(separator), positions);

  async function* rows(found?: Findings): AsyncGenerator<Row> {
    let isFirst = true;
    for await (const record of readRecords(text, layout)) {
      const { line, cells } = record;
      const filled = cells.filter(Boolean);
      const stray = faultOfQuotes(record, headings.length, separator, positions);
      if (stray) found?.errors.add({ line, message: stray });
      if (stray || line === headerLine || filled.length === 0) continue;
      const row = toRow(record, positions);
      const fault = faultOfShape(cells, headings.length, separator, positions);
      if (fault) found?.errors.add({ line, message: fault });
      else if (isHeader(row)) {
        const same = COLUMNS.every(
          (column) => !(column in positions) || columnNamed(row[column])?.column === column,
        );
        if (!same)
          found?.errors.add({
            line,
            message: 'A second header begins here, with other columns. Split the file.',
          });
      } else if (isDecoration(row, filled, isFirst) && !holdsRoom(cells))
        found?.warnings.add({ line, message: `${quote(filled.join(' '))} is no room, and was passed over.` });
      else yield row;
      isFirst = false;
    }
  }
  return { headerLine, columns: COLUMNS.filter((column) => column in positions), rows };
}
