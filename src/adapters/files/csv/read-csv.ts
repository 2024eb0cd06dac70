import { MAX_ROOMS, normalise } from '../../../domain/bookings/intake/normalise.ts';
import type { BookingMessage } from '../../../domain/bookings/model.ts';
import { FileAmounts } from './amounts.ts';
import { BodyDraft, type CsvHotel, type FileContext, hotelOf } from './body.ts';
import { bareCode, isCancelled } from './cells.ts';
import { REQUIRED_COLUMNS } from './columns.ts';
import { FileDates } from './date-order.ts';
import { openText } from './decode.ts';
import { Findings, quote, Unreadable } from './findings.ts';
import { Groups } from './groups.ts';
import { type CsvOptions, MAX_ROWS, type Source } from './options.ts';
import { openTable, type Table } from './table.ts';
import { toMessage } from './to-message.ts';

export interface CsvBooking {
  /** The line number of the booking's first row. */
  line: number;
  hotel: CsvHotel;
  message: BookingMessage;
  /** The number of rooms in the file, cancelled ones included. It is undefined if a row has no room type. */
  roomsListed: number | undefined;
}

/** A file that has been read once to detect its format. */
export interface CsvFile {
  rowCount: number;
  bookingCount: number;
  /** The findings are complete only after `bookings` has been read to its end. */
  findings: Findings;
  /** Yields the bookings that have no error, in file order. Call it only once. */
  bookings(): AsyncGenerator<CsvBooking>;
  /** Yields the bookings as bodies of `POST /v1/bookings`, without card data. The file must have no errors. */
  bodies(): AsyncGenerator<unknown>;
}

async function survey(table: Table, { hotels, dates, amounts, findings }: FileContext) {
  const groups = new Groups((row) =>
    // Rows without an id do not belong together.
    row.id ? [hotelOf(row, hotels)?.hotel ?? row.hotel, bareCode(row.id)].join('\n') : String(row.line),
  );
  let [rowCount, onlyCancels] = [0, true];
  for await (const row of table.rows(findings)) {
    const { line } = row;
    if (++rowCount > MAX_ROWS)
      throw new Unreadable({
        line,
        message: `The file has more than ${MAX_ROWS} rows. Split it between bookings.`,
      });
    if (groups.observe(row) === MAX_ROOMS + 1) {
      const message = `${quote(row.id)} is on more than ${MAX_ROOMS} rows, the most rooms that a booking may have.`;
      findings.errors.add({ line, column: 'id', message });
    }
    if (isCancelled(row)) continue;
    onlyCancels = false;
    dates.observe(row);
    amounts.observe(row);
  }

  const hasRows = rowCount + findings.errors.count > 0;
  const needed = onlyCancels && hasRows ? (['id', 'hotel'] as const) : REQUIRED_COLUMNS;
  const missing = needed.filter((column) => !table.columns.includes(column));
  for (const column of missing)
    findings.errors.add({ line: table.headerLine, column, message: 'is missing from the header.' });
  if (rowCount === 0 && findings.errors.count === 0)
    findings.errors.add({ line: table.headerLine, message: 'The file has a header, but no rows below it.' });
  for (const finding of [...dates.settle(), ...amounts.settle()]) findings.errors.add(finding);
  for (const finding of dates.doubts()) findings.warnings.add(finding);
  // If a column is missing, the rows are not read, because each would repeat the same error.
  return { rowCount, groups: missing.length > 0 ? undefined : groups };
}

/** Bad content becomes findings, never an exception. Only errors from `source` are thrown. */
export async function openCsv(
  source: Source,
  hotels: CsvHotel[],
  options: CsvOptions,
  today: Date,
): Promise<CsvFile> {
  const findings = new Findings();
  const dates = new FileDates(options.dateOrder, today);
  const context = { hotels, findings, dates, amounts: new FileAmounts(options.decimal) };
  let table: Table | undefined;
  let surveyed: Awaited<ReturnType<typeof survey>> | undefined;
  try {
    table = await openTable(await openText(source, options.encoding, findings), findings);
    surveyed = await survey(table, context);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    findings.errors.add(error.finding);
  }
  const groups = () => (table && surveyed?.groups?.read(table)) ?? [];

  return {
    rowCount: surveyed?.rowCount ?? 0,
    bookingCount: surveyed?.groups?.count ?? 0,
    findings,
    async *bookings() {
      for await (const rows of groups()) {
        const draft = new BodyDraft(rows, context);
        const message = await toMessage(draft, findings);
        const roomsListed = rows.every(({ roomType }) => roomType) ? rows.length : undefined;
        if (message && draft.hotel) yield { line: draft.line, hotel: draft.hotel, message, roomsListed };
      }
    },
    async *bodies() {
      for await (const rows of groups())
        yield (
          await normalise(new BodyDraft(rows, { ...context, findings: new Findings() }).body, () => true)
        ).body;
    },
  };
}
