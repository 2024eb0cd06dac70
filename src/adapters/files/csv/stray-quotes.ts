import { isCancelled } from './cells.ts';
import type { Column, Positions } from './columns.ts';
import { isDate } from './dates.ts';
import type { CsvRecord } from './records.ts';

/** One line's cells as they are written. A quotation mark that the line does not close is a character like any other. */
export function splitLine(line: string, separator: string): string[] {
  const cell = new RegExp(
    `(?<=^|[${separator}])(?: *"(?:[^"]|"")*" *(?=[${separator}]|$)|[^${separator}]*)`,
    'g',
  );
  return line.match(cell) ?? [];
}

export function isRoom(cells: string[], positions: Positions): boolean {
  const at = (column: Column) => cells[positions[column] ?? cells.length]?.replaceAll('"', '').trim() ?? '';
  if (isDate(at('arrival')) && isDate(at('departure'))) return true;
  return Boolean(at('id') && at('hotel')) && isCancelled({ status: at('status') });
}

/** Finds a row that an unclosed quotation mark has made part of this record, and returns its line number. */
export function swallowedLine(
  { line, cells, lines }: CsvRecord,
  separator: string,
  positions: Positions,
): number | undefined {
  if (!lines) return undefined;
  const rooms = lines.flatMap((text, index) =>
    isRoom(splitLine(text, separator), positions) ? line + index : [],
  );
  return rooms.length > (isRoom(cells, positions) ? 1 : 0) ? rooms.find((room) => room > line) : undefined;
}
