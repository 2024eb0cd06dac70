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

const cellAt = (cells: string[], position: number | undefined) =>
  cells[position ?? cells.length]?.replaceAll('"', '').trim() ?? '';

export function isRoom(cells: string[], positions: Positions): boolean {
  const at = (column: Column) => cellAt(cells, positions[column]);
  if (isDate(at('arrival')) && (isDate(at('departure')) || /^\d+$/.test(at('nights')))) return true;
  const hasHotel = positions.hotel === undefined || at('hotel') !== '';
  return at('id') !== '' && hasHotel && isCancelled({ status: at('status') });
}

/** "TO-1001" and "TO-998" have the same shape. */
const shapeOf = (id: string) => id.replace(/\d+/g, '9').replace(/\p{L}/gu, 'A');

/** Whether a line begins like the row `first`, whatever its dates and its status are. */
function isLike(first: string[], cells: string[], { id, hotel, status }: Positions): boolean {
  const isSame = (position: number | undefined, form = (cell: string) => cell) =>
    cellAt(cells, position) !== '' && form(cellAt(cells, position)) === form(cellAt(first, position));
  if (!isSame(id, shapeOf)) return false;
  return hotel === undefined ? cells.length >= first.length && cellAt(cells, status) !== '' : isSame(hotel);
}

/** Finds a row that an unclosed quotation mark has made part of this record, and returns its line number. */
export function swallowedLine(
  { line, cells, lines }: CsvRecord,
  separator: string,
  positions: Positions,
): number | undefined {
  if (!lines) return undefined;
  const split = lines.map((text) => splitLine(text, separator));
  const rooms = split.flatMap((own, index) => (isRoom(own, positions) ? line + index : []));
  if (rooms.length > (isRoom(cells, positions) ? 1 : 0)) return rooms.find((room) => room > line);
  const like = split.findIndex((own, index) => index > 0 && isLike(split[0] ?? [], own, positions));
  return like > 0 ? line + like : undefined;
}
