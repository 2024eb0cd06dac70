import { isCancelled } from './cells.ts';
import { columnNamed, REQUIRED_COLUMNS } from './columns.ts';
import { isDate } from './dates.ts';
import type { Text } from './decode.ts';
import { Unreadable } from './findings.ts';

export const SEPARATORS = [',', ';', '\t', '|'];
const HEADER_WITHIN_LINES = 100;
const MOST_CELLS = 1000;
const MOST_HEADER_LINES = 30;
/** A booking row fills at least this many cells. A title may also contain two dates, but has fewer cells. */
const ROW_CELLS = 8;

export interface Layout {
  separator: string;
  headerLine: number;
}

const endsInQuotes = (text: string) => text.split('"').length % 2 === 0;

/** A heading with a line break in it continues the header on the next line. */
function withWrappedCells(lines: string[], index: number): string {
  let text = '';
  for (const line of lines.slice(index, index + MOST_HEADER_LINES)) {
    text += ` ${line}`;
    if (!endsInQuotes(text)) return text;
  }
  return lines[index] ?? '';
}

function looksLikeBooking(line: string, separator: string, columnCount: number): boolean {
  const filled = line
    .split(separator, MOST_CELLS)
    .map((cell) => cell.replaceAll('"', '').trim())
    .filter(Boolean);
  if (filled.length === columnCount && filled.some((status) => isCancelled({ status }))) return true;
  return filled.length >= ROW_CELLS && filled.filter(isDate).length >= 2;
}

/** The header is the line that names the most columns, and the separator is the one under which it does. */
export async function findLayout(text: Text): Promise<Layout> {
  const lines: string[] = [];
  for await (const piece of text()) {
    lines.push(...piece.replace(/\n$/, '').split('\n', HEADER_WITHIN_LINES - lines.length));
    if (lines.length >= HEADER_WITHIN_LINES) break;
  }
  if (!lines.some((line) => line.trim())) throw new Unreadable({ message: 'The file is empty.' });

  let best = { known: 1, separator: '', headerLine: 0 };
  for (const index of lines.keys()) {
    const line = withWrappedCells(lines, index);
    for (const separator of SEPARATORS) {
      const named = line
        .split(separator, MOST_CELLS)
        .flatMap((heading) => columnNamed(heading)?.column ?? []);
      const known = new Set(named).size;
      if (known > best.known) best = { known, separator, headerLine: index + 1 };
    }
  }
  if (!best.separator)
    throw new Unreadable({
      line: 1,
      message: `There is no header in the first ${HEADER_WITHIN_LINES} lines. It names the columns ${REQUIRED_COLUMNS.join(', ')}, with commas, semicolons or tabs between them.`,
    });

  // Rows can be above the header if the sheet was sorted, or if two files were joined and the second header
  // has more columns.
  const above = lines
    .slice(0, best.headerLine - 1)
    .findIndex((line) => SEPARATORS.some((separator) => looksLikeBooking(line, separator, best.known)));
  if (above < 0) return best;
  throw new Unreadable({
    line: above + 1,
    message: `This row stands above the header in line ${best.headerLine}. A file has one header, above all its rows.`,
  });
}
