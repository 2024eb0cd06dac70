import { isCancelled } from './cells.ts';
import { REQUIRED_COLUMNS } from './columns.ts';
import { isDate } from './dates.ts';
import type { Text } from './decode.ts';
import { Unreadable } from './findings.ts';
import { columnNamed } from './headings.ts';
import { releasedColumn } from './released-columns.ts';

export const SEPARATORS = [',', ';', '\t', '|'];
export const HEADER_WITHIN_LINES = 100;
const MOST_CELLS = 1000;
const MOST_HEADER_LINES = 30;
/** A booking row fills at least this many cells. A title may also contain two dates, but has fewer cells. */
const ROW_CELLS = 8;

/** A header with fewer known columns may as well be a title. */
const ENOUGH_KNOWN = 3;
const FEWEST_UNKNOWN_HEADINGS = 4;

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

/** One way to split a line. A sheet's rows have no separator. */
export interface SplitLine {
  line: number;
  separator: string;
  cells: string[];
}

const filledOf = ({ cells }: SplitLine) =>
  cells.map((cell) => cell.replaceAll('"', '').trim()).filter(Boolean);

function looksLikeBooking(filled: string[], columnCount: number): boolean {
  if (filled.length === columnCount && filled.some((status) => isCancelled({ status }))) return true;
  return filled.length >= ROW_CELLS && filled.filter(isDate).length >= 2;
}

const countNamed = (cells: string[], named: typeof columnNamed) =>
  new Set(cells.flatMap((heading) => named(heading)?.column ?? [])).size;

/** A header in an unknown language is the last line of words above the first row with a date. */
function unknownHeader(lines: SplitLine[]): SplitLine | undefined {
  const wide = lines.filter((line) => filledOf(line).length >= FEWEST_UNKNOWN_HEADINGS);
  const hasDate = (line: SplitLine) => filledOf(line).some(isDate);
  const headers = wide.filter((line, index) => {
    const below = wide.slice(index + 1).find(({ separator }) => separator === line.separator);
    return below && !hasDate(line) && hasDate(below);
  });
  return headers.sort((a, b) => filledOf(b).length - filledOf(a).length)[0];
}

/** The header is the line that names the most columns, and the separator is the one under which it does. */
export function findHeader(lines: SplitLine[]): SplitLine | undefined {
  let best: { header?: SplitLine; known: number; score: number } = { known: 0, score: 0 };
  for (const line of lines) {
    const known = line.cells.length > 1 ? countNamed(line.cells, columnNamed) : 0;
    // Where a line of labels stands beside the gateway's own names, those names are the header.
    const score = known > 1 ? known + countNamed(line.cells, releasedColumn) : 0;
    if (score > best.score) best = { header: line, known, score };
  }
  return best.known >= ENOUGH_KNOWN ? best.header : (unknownHeader(lines) ?? best.header);
}

export function requireHeader(lines: SplitLine[]): SplitLine {
  if (!lines.some((line) => filledOf(line).length > 0))
    throw new Unreadable({ message: 'The file is empty.' });
  const header = findHeader(lines);
  if (!header)
    throw new Unreadable({
      line: 1,
      message: `There is no header in the first ${HEADER_WITHIN_LINES} lines. It names the columns, such as ${REQUIRED_COLUMNS.join(', ')}, with commas, semicolons or tabs between them.`,
    });

  // Rows can be above the header if the sheet was sorted, or if two files were joined and the second header
  // has more columns.
  const known = countNamed(header.cells, columnNamed);
  const above = lines.find((line) => line.line < header.line && looksLikeBooking(filledOf(line), known));
  if (!above) return header;
  throw new Unreadable({
    line: above.line,
    message: `This row stands above the header in line ${header.line}. A file has one header, above all its rows.`,
  });
}

export async function findLayout(text: Text): Promise<Layout> {
  const lines: string[] = [];
  for await (const piece of text()) {
    lines.push(...piece.replace(/\n$/, '').split('\n', HEADER_WITHIN_LINES - lines.length));
    if (lines.length >= HEADER_WITHIN_LINES) break;
  }
  const { line, separator } = requireHeader(
    lines.flatMap((_, index) => {
      const whole = withWrappedCells(lines, index);
      return SEPARATORS.map((separator) => ({
        line: index + 1,
        separator,
        cells: whole.split(separator, MOST_CELLS),
      }));
    }),
  );
  return { separator, headerLine: line };
}
