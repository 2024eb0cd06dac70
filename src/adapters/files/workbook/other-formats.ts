import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import {
  damaged,
  MAX_SHEET_COLUMNS,
  numberWriter,
  type SheetRow,
  type Workbook,
  WorkbookError,
} from './sheet.ts';

// SheetJS reads a whole file at once. It runs in a thread with limits, so that no file can stall the gateway.

const MAX_MEMORY_MB = 512;
const MAX_SECONDS = 60;

/** A number comes with its format. */
type Cell = string | [value: number, format: string];

interface Parsed {
  countsFrom1904: boolean;
  /** Each row is JSON of its cells, which takes less memory than the cells do. */
  sheets: { name: string; isHidden: boolean; rows: [line: number, cells: string][] }[];
}

const THREAD = `
const { parentPort, workerData: { library, content, columns } } = require('node:worker_threads');
const sheetJs = require(library);
const book = sheetJs.read(typeof content === 'string' ? content : Buffer.from(content.buffer, content.byteOffset, content.length), {
  type: typeof content === 'string' ? 'string' : 'buffer',
  dense: true, raw: true, cellNF: true, cellText: false, cellFormula: false, cellHTML: false,
});
const cellOf = (cell) =>
  cell?.t === 'n' ? [cell.v, String(cell.z ?? '')] : cell?.t === 'e' ? '#VALUE!' : String(cell?.v ?? '');
parentPort.postMessage({
  countsFrom1904: Boolean(book.Workbook?.WBProps?.date1904),
  sheets: book.SheetNames.map((name, index) => ({
    name,
    isHidden: Boolean(book.Workbook?.Sheets?.[index]?.Hidden),
    rows: (book.Sheets[name]?.['!data'] ?? []).flatMap((cells, row) =>
      cells ? [[row + 1, JSON.stringify(Array.from(cells.slice(0, columns), cellOf))]] : []),
  })),
});`;

async function parse(content: Buffer | string): Promise<Parsed> {
  const library = createRequire(import.meta.url).resolve('@e965/xlsx');
  const thread = new Worker(THREAD, {
    eval: true,
    execArgv: [],
    env: {},
    // The library prints what it finds odd in a file, which may be a guest's details.
    stdout: true,
    stderr: true,
    workerData: { library, content, columns: MAX_SHEET_COLUMNS },
    resourceLimits: { maxOldGenerationSizeMb: MAX_MEMORY_MB, maxYoungGenerationSizeMb: 8 },
  });
  try {
    return (await once(thread, 'message', { signal: AbortSignal.timeout(MAX_SECONDS * 1000) }))[0];
  } catch (error) {
    const { code = '' } = error as { code?: string };
    if (!['ABORT_ERR', 'ERR_WORKER_OUT_OF_MEMORY'].includes(code)) throw damaged();
    throw new WorkbookError('The workbook is too large for its format. Save it as .xlsx or CSV.');
  } finally {
    await thread.terminate();
  }
}

/** Reads .xls and .ods, and the HTML or XML that some systems export under the name .xls. */
export async function openOtherFormat(content: Buffer | string): Promise<Workbook> {
  const { countsFrom1904, sheets } = await parse(content);
  const writers = new Map<string, (value: number) => string>();
  function textOf(cell: Cell): string {
    if (typeof cell === 'string') return cell;
    const [value, format] = cell;
    const write = writers.get(format) ?? numberWriter(format, countsFrom1904);
    writers.set(format, write);
    return Number.isFinite(value) ? write(value) : '#NUM!';
  }
  function* rowsOf(rows: Parsed['sheets'][number]['rows']): Generator<SheetRow> {
    for (const [line, json] of rows) {
      const cells = (JSON.parse(json) as Cell[]).map(textOf);
      if (cells.some(Boolean)) yield { line, cells };
    }
  }
  return { countsFrom1904, sheets: sheets.map((sheet) => ({ ...sheet, rows: () => rowsOf(sheet.rows) })) };
}
