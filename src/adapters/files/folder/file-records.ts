import { yieldToOthers } from '../../../platform/event-loop.ts';
import { counted } from '../../../platform/text.ts';
import { PermanentError } from '../../../user-workflows/definition.ts';
import type { FileRecord, RecordRequest } from '../../../user-workflows/scope.ts';
import { isEncoding, openText, type Text, textIn } from '../csv/decode.ts';
import { Unreadable } from '../csv/findings.ts';
import { HEADER_WITHIN_LINES, SEPARATORS } from '../csv/layout.ts';
import type { Source } from '../csv/options.ts';
import { normaliseCell } from '../csv/records.ts';
import { splitLine } from '../csv/stray-quotes.ts';
import { splitRows } from './split-rows.ts';

type Columns = RecordRequest['columns'];

async function* linesOf(text: Text): AsyncGenerator<string> {
  for await (const piece of text()) {
    // A byte-order mark can also be in the middle, where two files were joined.
    yield* piece.replace(/[\0\uFEFF]|\n$/g, '').split('\n');
    await yieldToOthers();
  }
}

/** JSON would silently round such a number, which is usually an id. */
function refuseRounding(_: string, value: unknown): unknown {
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) throw new RangeError();
  return value;
}

function parseLine(line: number, text: string): FileRecord {
  try {
    return { line, value: JSON.parse(text, /\d{16}/.test(text) ? refuseRounding : undefined) };
  } catch (error) {
    // The parser's own message would quote the line.
    const isRounded = error instanceof RangeError;
    return { line, message: isRounded ? 'has a number too long to keep. Put it in quotes' : 'is not JSON' };
  }
}

async function* jsonLines(text: Text): AsyncGenerator<FileRecord> {
  let line = 0;
  for await (const raw of linesOf(text)) {
    line++;
    const trimmed = raw.trim();
    if (line === 1 && /^\[(\s*\{|$)/.test(trimmed))
      throw new Unreadable({ message: 'The file is a JSON list. Write one record on each line instead.' });
    if (trimmed) yield parseLine(line, trimmed);
  }
}

const loosely = (heading: string) => heading.toLowerCase().replace(/[\s"_-]/g, '');

/** The header is the first line that names the most of the schema's columns. Titles may stand above it. */
async function findHeader(text: Text, known: Map<string, string>) {
  let best: { separator: string; headerLine: number; named: number; cells: number } | undefined;
  let headerLine = 0;
  for await (const line of linesOf(text)) {
    if (++headerLine > HEADER_WITHIN_LINES) break;
    if (/^([\s,;|"]*|"?sep=."?)$/i.test(line)) continue;
    for (const separator of SEPARATORS) {
      const cells = splitLine(line, separator).map((cell) => loosely(normaliseCell(cell)));
      const named = new Set(cells.filter((cell) => known.has(cell))).size;
      const isWider = best?.headerLine === headerLine && named === best.named && cells.length > best.cells;
      if (!best || named > best.named || isWider)
        best = { separator, headerLine, named, cells: cells.length };
    }
  }
  if (!best) throw new Unreadable({ message: 'The file is empty.' });
  return best;
}

function readHeadings(line: number, cells: string[], columns: Columns, known: Map<string, string>): string[] {
  const names = cells.map((cell) => (columns.has(cell) ? cell : (known.get(loosely(cell)) ?? cell)));
  const missing = [...columns].filter(([name, isNeeded]) => isNeeded && !names.includes(name));
  if (missing.length > 0) {
    const listed = missing.map(([name]) => `"${name}"`).join(', ');
    throw new Unreadable({ line, message: `The header has no column ${listed}.` });
  }
  const isRead = (name: string) => name !== '' && (columns.size === 0 || columns.has(name));
  const twice = names.find((name, index) => isRead(name) && names.indexOf(name) < index);
  if (twice) throw new Unreadable({ line, message: `The header has the column "${twice}" twice.` });
  return names;
}

async function* csvRows(text: Text, columns: Columns): AsyncGenerator<FileRecord> {
  const known = new Map([...columns.keys()].map((name) => [loosely(name), name]));
  const { separator, headerLine } = await findHeader(text, known);
  let header: { cells: string[]; names: string[]; width: number } | undefined;
  for await (const { line, cells } of splitRows(linesOf(text), separator, headerLine)) {
    if (!cells) {
      const bad = { line, message: 'has a quotation mark that is not closed' };
      if (!header) throw new Unreadable({ line, message: `The header ${bad.message}.` });
      yield bad;
      continue;
    }
    if (!header) {
      const names = readHeadings(line, cells, columns, known);
      header = { cells, names, width: names.findLastIndex(Boolean) + 1 };
      continue;
    }
    const { names, width, cells: headings } = header;
    // Files that were joined repeat the header.
    if (!cells.some(Boolean) || headings.every((heading, index) => heading === cells[index])) continue;
    if (cells.length < width || cells.slice(names.length).some(Boolean))
      yield { line, message: `has ${counted(cells.length, 'cell')}, and the header has ${width}` };
    else {
      // An empty cell is left out. As text, a schema would read it as the number 0.
      const fields = names.flatMap((name, index) => (name && cells[index] ? [[name, cells[index]]] : []));
      yield { line, value: Object.fromEntries(fields) };
    }
  }
}

/** Streams the records of a CSV or JSON lines file. */
export async function* recordsIn(
  name: string,
  source: Source,
  { columns, encoding }: Pick<RecordRequest, 'columns' | 'encoding'>,
): AsyncGenerator<FileRecord> {
  if (encoding && !isEncoding(encoding)) throw new PermanentError(`There is no encoding "${encoding}".`);
  try {
    const whole = Object.assign(() => source(), { maxBytes: Number.POSITIVE_INFINITY });
    const opened = await openText(whole);
    const text = encoding && opened.words?.size ? textIn(whole, encoding) : opened.text;
    yield* /\.(jsonl?|ndjson)$/i.test(name) ? jsonLines(text) : csvRows(text, columns);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    const { line, message } = error.finding;
    throw new PermanentError(line ? `Line ${line}: ${message}` : message);
  }
}
