import type { FileHandle } from 'node:fs/promises';
import type { Column } from '../csv/columns.ts';
import { columnNamed } from '../csv/headings.ts';
import { SEPARATORS } from '../csv/layout.ts';
import { splitLine } from '../csv/stray-quotes.ts';

const SAMPLE_BYTES = 2 ** 15;

/** A part of such a cell would be booked without an error. Other cells are checked, or matter less. */
const MISREAD_IF_CUT: string[] = ['total', 'nightlyPrice', 'id', 'status', 'childrenAges'] satisfies (
  | Column
  | 'nightlyPrice'
)[];
const WHOLE_AMOUNT = /\d[.,]\d\d\D*$/;

/** Separators and digits are ASCII in every encoding that is read, once UTF-16 has lost its zeros. */
async function linesAt(handle: FileHandle, position: number): Promise<string[]> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(SAMPLE_BYTES), 0, SAMPLE_BYTES, position);
  return buffer
    .toString('utf8', 0, bytesRead)
    .replaceAll('\0', '')
    .split(/\r\n?|\n/);
}

function headerAmong(lines: string[]) {
  const splits = lines.slice(0, 30).flatMap((line) =>
    [...SEPARATORS].map((separator) => {
      const columns = splitLine(line, separator).map((cell) => columnNamed(cell.replaceAll('"', ''))?.column);
      return { separator, columns, known: columns.filter(Boolean).length };
    }),
  );
  return splits.sort((a, b) => b.known - a.known || b.columns.length - a.columns.length)[0];
}

/**
 * For a text file without a final line break, which many programs write. Says whether its last row lacks cells, or
 * ends in one that may be cut short, like 24 for 246.10.
 */
export async function mayEndInsideRow(handle: FileHandle, size: number): Promise<boolean> {
  const header = headerAmong((await linesAt(handle, 0)).slice(0, -1));
  if (!header) return true;
  const line = (await linesAt(handle, Math.max(0, size - SAMPLE_BYTES))).at(-1) ?? '';
  const cells = splitLine(line, header.separator);
  if (cells.length < header.columns.length || cells.some((cell) => /^ *"(?:[^"]|"")*$/.test(cell)))
    return true;
  const [cell = '', column] = [cells.at(-1), header.columns[cells.length - 1]];
  if (cell.endsWith('"') || WHOLE_AMOUNT.test(cell) || /\p{L}{2}$/u.test(cell)) return false;
  // A column that we do not know by its heading may have been assigned by a person.
  return column ? MISREAD_IF_CUT.includes(column) : cell !== '';
}
