import { normaliseCell } from '../csv/records.ts';
import { splitLine } from '../csv/stray-quotes.ts';

// The imports' parser stops at a quotation mark that is never closed. Here that costs one row, and reading goes on
// with the next line, so that a workflow can skip the row.

const MOST_LINES_IN_ROW = 200;
const LONGEST_ROW = 2 ** 18;
const QUOTED = /^ *"((?:[^"]|"")*)" *$/;
const OPEN = /^ *"(?:[^"]|"")*$/;

export interface Row {
  line: number;
  /** Undefined if a quotation mark in the row is not closed. */
  cells: string[] | undefined;
}

const unquoted = (cell: string) => normaliseCell(QUOTED.exec(cell)?.[1]?.replaceAll('""', '"') ?? cell);

function readRow(text: string, separator: string): string[] | 'open' | 'broken' {
  if (!text.includes('"')) return text.split(separator).map(normaliseCell);
  const cells = splitLine(text, separator);
  const stray = cells.findIndex((cell) => /^ *"/.test(cell) && !QUOTED.test(cell));
  if (stray >= 0 && OPEN.test(cells.slice(stray).join(separator))) return 'open';
  return stray >= 0 && text.includes('\n') ? 'broken' : cells.map(unquoted);
}

/** Splits lines into rows, from line number `first`. A quoted cell may span lines. */
export async function* splitRows(
  lines: AsyncIterable<string>,
  separator: string,
  first: number,
): AsyncGenerator<Row> {
  const waiting: string[] = [];
  let [line, tried] = [1, 0];
  function* takeRows(isAtEnd: boolean): Generator<Row> {
    while (waiting.length > 0 && (tried < waiting.length || isAtEnd)) {
      const text = waiting.slice(0, ++tried).join('\n');
      const isHopeless = tried > Math.min(waiting.length, MOST_LINES_IN_ROW) || text.length > LONGEST_ROW;
      const mayClose = tried === 1 || waiting[tried - 1]?.includes('"');
      const row = isHopeless ? 'broken' : mayClose ? readRow(text, separator) : 'open';
      if (row === 'open') continue;
      yield { line, cells: row === 'broken' ? undefined : row };
      line += waiting.splice(0, row === 'broken' ? 1 : tried).length;
      tried = 0;
    }
  }
  for await (const text of lines) {
    if (line < first) line++;
    else waiting.push(text);
    yield* takeRows(false);
  }
  yield* takeRows(true);
}
