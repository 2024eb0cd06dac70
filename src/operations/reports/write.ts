import type { Writable } from 'node:stream';
import { BYTE_ORDER_MARK, csvLine, keptAsText } from '../../platform/csv.ts';
import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { readReport } from './read.ts';
import { AMOUNTS, COLUMNS, type ReportQuery, type Row } from './schemas.ts';
import { totalsOf } from './sums.ts';

const NOT_TEXT = new Set<keyof Row>([...AMOUNTS, 'month', 'booked', 'arrival', 'departure']);

const BROKEN_OFF = '\r\nINCOMPLETE: this report broke off. Do not use it.\r\n';
const BROKEN_OFF_WAIT_MS = 1000;

function cellOf(row: Row, column: keyof Row) {
  const value = row[column];
  return typeof value === 'string' && !NOT_TEXT.has(column) ? keptAsText(value) : value;
}

const asCsv = (rows: Row[]) =>
  rows.map((row) => csvLine(COLUMNS.map((column) => cellOf(row, column)))).join('');

/** One item to a line. JSON escapes most control characters, but not those that some terminals still obey. */
const asJson = (items: object[]) =>
  items
    .map((item) => `\n${JSON.stringify(item)}`)
    .join()
    .replace(/[\u007F-\u009F]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`);

/** Resolves once the stream has taken the text, which is how a slow reader slows the report down. */
function writeTo(stream: Writable, text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const onClose = () => reject(new Error('The reader of the report has gone.'));
    stream.once('close', onClose).write(text, (error) => {
      stream.off('close', onClose);
      if (error) reject(error);
      else resolve();
    });
  });
}

/**
 * Writes the report to the stream that `open` gives, and leaves that open. `open` is called only when there is
 * something to write, so an early failure can still be answered as one. After a later failure, the last line says so.
 */
export async function writeReport(db: Database, query: ReportQuery, open: () => Writable): Promise<void> {
  const { format, ...asked } = query;
  const isCsv = format === 'csv';
  const head = isCsv ? BYTE_ORDER_MARK + csvLine(COLUMNS) : `${JSON.stringify(asked).slice(0, -1)},"rows":[`;
  let stream: Writable | undefined;
  function write(text: string, separator = '') {
    const before = stream ? separator : head;
    stream ??= open();
    return writeTo(stream, before + text);
  }

  try {
    const groups = await readReport(db, query, (rows) =>
      isCsv ? write(asCsv(rows)) : write(asJson(rows), ','),
    );
    await write(isCsv ? '' : `],\n"groups":[${asJson(groups)}],\n"totals":[${asJson(totalsOf(groups))}]}\n`);
  } catch (error) {
    if (stream?.writable)
      await endsWithin(
        BROKEN_OFF_WAIT_MS,
        writeTo(stream, BROKEN_OFF).catch(() => {}),
      );
    throw error;
  }
}
