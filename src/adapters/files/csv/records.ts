import { pipeline } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { yieldToOthers } from '../../../platform/event-loop.ts';
import type { Text } from './decode.ts';
import { Unreadable } from './findings.ts';
import type { Layout } from './layout.ts';

/** A spreadsheet may save every one of its 1,048,576 rows, however empty. */
const MOST_LINES = 1_100_000;
const LONGEST_RECORD = 2 ** 16;
/** The parser builds an error for each line with another number of cells, so even empty lines are slow. */
const LINES_AT_ONCE = /(?:[^\n]*\n){1,200}|[^\n]+/g;

export interface CsvRecord {
  /** The line on which the record begins. A quoted cell may span several lines. */
  line: number;
  cells: string[];
  /** The record's raw lines, if it spans more than one. */
  lines?: string[] | undefined;
  /** A sheet can hide a row. */
  isHidden?: boolean | undefined;
}

/** Titles are cut off before parsing, since a lone quotation mark in one would swallow the header. */
async function* fromLine(text: Text, first: number): AsyncGenerator<string> {
  let toSkip = first - 1;
  for await (const piece of text()) {
    let start = 0;
    for (; toSkip > 0 && start < piece.length; toSkip--)
      start = piece.indexOf('\n', start) + 1 || piece.length;
    // A byte-order mark can also be in the middle, where two files were joined.
    const rest = piece.slice(start).replace(/[\0\uFEFF]/g, '');
    for (const [lines] of rest.matchAll(LINES_AT_ONCE)) {
      yield lines;
      await yieldToOthers();
    }
  }
}

export function normaliseCell(cell: string): string {
  if (/^[\w.@-]*$/.test(cell)) return cell;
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
  const places: Omit<CsvRecord, 'cells'>[] = [];
  const parser = parse({
    delimiter: separator,
    record_delimiter: '\n',
    ltrim: true,
    raw: true,
    relax_quotes: true,
    relax_column_count: true,
    max_record_size: LONGEST_RECORD,
    // Lines are counted here, because the parser reads ahead and drops its buffered records when it fails.
    on_record(parsed, { raw = '' }) {
      if (next > MOST_LINES) throw new Unreadable({ message: `The file has more than ${MOST_LINES} lines.` });
      const lines = raw.replace(/\n$/, '').split('\n');
      places.push({ line: next, lines: lines.length > 1 ? lines : undefined });
      next += lines.length;
      return parsed;
    },
  });
  try {
    for await (const { record } of pipeline(fromLine(text, headerLine), parser, () => {})) {
      const { line = next, lines } = places.shift() ?? {};
      yield { line, lines, cells: (record as string[]).map(normaliseCell) };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const message =
      error.code === 'CSV_MAX_RECORD_SIZE'
        ? 'The row is longer than 64 KB, or a quotation mark in it is never closed.'
        : 'A quotation mark in this row is never closed, or the file is cut off.';
    throw new Unreadable({ line: next, message });
  }
}
