import { pipeline } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { columnNamed, REQUIRED_COLUMNS } from './columns.ts';
import type { Text } from './decode.ts';
import { Unreadable } from './findings.ts';

const SEPARATORS = [',', ';', '\t', '|'];
const HEADER_WITHIN_LINES = 100;
/** A spreadsheet may save every one of its 1,048,576 rows, however empty. */
const MOST_LINES = 1_100_000;
const LONGEST_RECORD = 2 ** 16;

export interface Layout {
  separator: string;
  headerLine: number;
}

export interface CsvRecord {
  /** Where it begins. A quoted cell may span lines. */
  line: number;
  cells: string[];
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
  for (const [index, line] of lines.entries()) {
    for (const separator of SEPARATORS) {
      const named = line.split(separator, 1000).flatMap((heading) => columnNamed(heading)?.column ?? []);
      const known = new Set(named).size;
      if (known > best.known) best = { known, separator, headerLine: index + 1 };
    }
  }
  if (best.separator) return best;
  throw new Unreadable({
    line: 1,
    message: `There is no header in the first ${HEADER_WITHIN_LINES} lines. It names the columns ${REQUIRED_COLUMNS.join(', ')}, with commas, semicolons or tabs between them.`,
  });
}

/** Titles are cut off before parsing, since a lone quotation mark in one would swallow the header. */
async function* fromLine(text: Text, first: number): AsyncGenerator<string> {
  let toSkip = first - 1;
  for await (const piece of text()) {
    let start = 0;
    for (; toSkip > 0 && start < piece.length; toSkip--)
      start = piece.indexOf('\n', start) + 1 || piece.length;
    // A mark is also found in the middle, where files were joined.
    if (start < piece.length) yield piece.slice(start).replace(/[\0\uFEFF]/g, '');
  }
}

function tidyCell(cell: string): string {
  if (/^[\w.-]*$/.test(cell)) return cell;
  const text = cell
    .normalize('NFC')
    .replace(/[\u200B\u200E\u200F\u202A-\u202E\u2060\u00AD]/g, '')
    .replace(/\p{Zs}/gu, ' ')
    // biome-ignore lint/suspicious/noControlCharactersInRegex: DOS ends a file with it
    .replace(/\x1A$/, '');
  // The parser leaves the quotes on a cell that has a space after them. `="007"` is how exports keep zeros.
  return (/^"([^"]*)" +$/.exec(text)?.[1] ?? /^="([^"]*)" *$/.exec(text)?.[1] ?? text).trim();
}

/** The header and all that follows it. */
export async function* readRecords(text: Text, { separator, headerLine }: Layout): AsyncGenerator<CsvRecord> {
  let next = headerLine;
  const starts: number[] = [];
  const parser = parse({
    delimiter: separator,
    record_delimiter: '\n',
    ltrim: true,
    relax_quotes: true,
    relax_column_count: true,
    max_record_size: LONGEST_RECORD,
    // Counted here, as the parser runs ahead of its reader and drops what it has buffered when it fails.
    on_record(cells) {
      if (next > MOST_LINES) throw new Unreadable({ message: `The file has more than ${MOST_LINES} lines.` });
      starts.push(next++);
      for (const cell of cells) if (cell.includes('\n')) next += cell.split('\n').length - 1;
      return cells;
    },
  });
  try {
    for await (const cells of pipeline(fromLine(text, headerLine), parser, () => {}))
      yield { line: starts.shift() ?? next, cells: (cells as string[]).map(tidyCell) };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const message =
      error.code === 'CSV_MAX_RECORD_SIZE'
        ? 'The row is longer than 64 KB, or a quotation mark in it is never closed.'
        : 'A quotation mark in this row is never closed, or the file is cut off.';
    throw new Unreadable({ line: next, message });
  }
}
