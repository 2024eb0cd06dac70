import { normalise } from '../../../domain/bookings/intake/normalise.ts';
import type { BookingMessage } from '../../../domain/bookings/model.ts';
import { openWorkbook } from '../workbook/open-workbook.ts';
import { WorkbookError } from '../workbook/sheet.ts';
import { FileAmounts } from './amounts.ts';
import { mergeAnswers } from './answers.ts';
import { BodyDraft, type FileContext } from './body.ts';
import { bareCode, isCancelled } from './cells.ts';
import { Codes, type CsvHotel, hotelOf } from './codes.ts';
import { rowCompleter } from './complete-rows.ts';
import { FileDates } from './date-order.ts';
import { Findings, quote, Unreadable } from './findings.ts';
import { type Grid, layoutKey, openTextGrid, type Recall } from './grid.ts';
import type { Group } from './groups.ts';
import type { CsvOptions, DateOrder, Source } from './options.ts';
import { roomsOfGroup } from './rooms.ts';
import { changed, type Row } from './row.ts';
import { openSheetGrid } from './sheet-grid.ts';
import { type Survey, survey } from './survey.ts';
import { openTable, type Table } from './table.ts';
import { toMessage } from './to-message.ts';

export interface CsvBooking {
  /** The line number of the booking's first row. */
  line: number;
  hotel: CsvHotel;
  message: BookingMessage;
  /** The number of rooms in the file, cancelled ones included. It is undefined if a row has no room type. */
  roomsListed: number | undefined;
  /** The bookings that versions up to 0.5 made of these rows, if they took the id from another column. */
  underOtherIds?: CsvBooking[] | undefined;
}

/** What the reader made of a file's header, for a person who answers its questions. */
export interface Layout
  extends Pick<Table, 'columns' | 'assignment'>,
    Pick<Survey, 'missing' | 'unknownWords'> {
  key: string;
  /** The answers that the file was read with, the remembered ones included. */
  answers: CsvOptions;
}

/** A file that has been read once to detect its format. */
export interface CsvFile {
  rowCount: number;
  bookingCount: number;
  /** The findings are complete only after `bookings` has been read to its end. */
  findings: Findings;
  /** It is absent if the reader did not get as far as the rows. */
  layout?: Layout;
  /** Yields the bookings that have no error, in file order. Call it only once. */
  bookings(): AsyncGenerator<CsvBooking>;
  /** Yields the bookings as bodies of `POST /v1/bookings`, without card data. The file must have no errors. */
  bodies(): AsyncGenerator<unknown>;
}

/** What the gateway knows from earlier imports into the channel. */
export interface History {
  /** The remembered answers, by the key of their layout. */
  layouts?: Map<string, CsvOptions>;
  /** Whether a file with these very bytes has been imported. */
  wasImported?: boolean;
}

/** The order that a heading such as "Arrival (MM/DD/YYYY)" shows. */
function orderInHeading(heading = ''): DateOrder | undefined {
  if (/\b(dd?|tt|jj|gg)\W+mm?\W/i.test(heading)) return 'dmy';
  return /\bmm?\W+dd?\W+y/i.test(heading) ? 'mdy' : undefined;
}

function bookingsOf(
  table: Table,
  groups: () => AsyncIterable<Group> | Group[],
  grid: Grid,
  codes: Codes,
  context: FileContext,
) {
  const unheard = () => ({ ...context, findings: new Findings() });

  function withCodes(row: Row): Row {
    if (isCancelled(row)) return row;
    const hotel = hotelOf(row, context.hotels);
    const [roomType, ratePlan] = [
      codes.codeFor('roomType', row.roomType, hotel),
      codes.codeFor('ratePlan', row.ratePlan, hotel),
    ];
    return roomType === row.roomType && ratePlan === row.ratePlan
      ? row
      : changed(row, { roomType, ratePlan });
  }
  function roomsOf(rows: Group, findings: Findings): Group {
    const { mark = grid.separator === ';' ? 'comma' : 'point' } = context.amounts;
    const rules = {
      findings,
      hasDecimalComma: mark === 'comma',
      isBookingTotal: table.assignment.isBookingTotal,
      isCountExtra: table.extras.has('rooms'),
      wasImported: context.wasImported,
    };
    return roomsOfGroup(rows, rules).map(withCodes) as Group;
  }

  async function read(rooms: Group, file: FileContext, earlier?: Group): Promise<CsvBooking | undefined> {
    const draft = new BodyDraft(rooms, file);
    const message = await toMessage(draft, file.findings, earlier && new BodyDraft(earlier, unheard()));
    const roomsListed = rooms.every(({ roomType }) => roomType) ? rooms.length : undefined;
    return message && draft.hotel && { line: draft.line, hotel: draft.hotel, message, roomsListed };
  }
  async function underOtherIds(rows: Group): Promise<CsvBooking[]> {
    const bookings: CsvBooking[] = [];
    for (const id of new Set(rows.map((row) => bareCode(row.id)))) {
      const booking = await read(rows.filter((row) => bareCode(row.id) === id) as Group, unheard());
      if (booking) bookings.push(booking);
    }
    return bookings;
  }

  return {
    async *bookings() {
      for await (const rows of groups()) {
        const rooms = roomsOf(rows, context.findings);
        const differs = table.wasReadable && rooms.some(({ earlier }) => earlier);
        const earlier = differs ? (rows.map((row) => row.earlier ?? row) as Group) : undefined;
        const hadOtherId = earlier?.some(({ id }) => bareCode(id) !== bareCode(rows[0].id));
        const booking = await read(rooms, context, hadOtherId ? undefined : earlier);
        if (booking)
          yield earlier && hadOtherId ? { ...booking, underOtherIds: await underOtherIds(earlier) } : booking;
      }
    },
    async *bodies() {
      for await (const rows of groups()) {
        const file = unheard();
        yield (await normalise(new BodyDraft(roomsOf(rows, file.findings), file).body, () => true)).body;
      }
    },
  };
}

async function readFile(
  source: Source,
  hotels: CsvHotel[],
  options: CsvOptions,
  today: Date,
  history: History,
  findings: Findings,
): Promise<CsvFile> {
  const recall: Recall = (headings) => history.layouts?.get(layoutKey(headings));
  const { wasImported = false } = history;
  const workbook = await openWorkbook(source);
  const grid = workbook
    ? await openSheetGrid(workbook, options.sheet, recall, findings)
    : await openTextGrid(source, { named: options.encoding, wasImported }, recall, findings);
  const remembered = recall(grid.headings) ?? {};
  const answers = mergeAnswers(remembered, { ...options, sheet: grid.sheet }, grid.headings);
  const { pricingType } = hotels[0] ?? {};
  const table = await openTable(grid, { answers, findings, wasImported, pricingType }, today);
  const { columns, assignment } = table;
  const { positions, implied } = assignment;

  const codes = new Codes(hotels, answers.values);
  const complete = rowCompleter({ hotels, codes, defaults: answers.defaults ?? {}, implied, wasImported });
  async function* rows(found?: Findings) {
    for await (const row of table.rows(found)) yield complete(row);
  }
  const dates = new FileDates(options.dateOrder, today);
  const amounts = new FileAmounts(options.decimal, workbook !== undefined);
  const context = {
    hotels,
    findings,
    dates,
    amounts,
    wasImported,
    isStatusExtra: table.extras.has('status'),
  };
  const { rowCount, groups, missing, unknownWords } = await survey(
    rows,
    { line: grid.headerLine, positions },
    codes,
    context,
  );
  dates.settle(findings, orderInHeading(grid.headings[positions.arrival ?? -1]) ?? remembered.dateOrder);
  amounts.settle(findings, remembered.decimal);
  const hotel = remembered.defaults?.hotel;
  if (hotel && hotels.length > 1 && !options.defaults?.hotel && !('hotel' in positions)) {
    const message = `is not in the file. It was taken to be ${quote(hotel)}, as for the last such file.`;
    findings.warnings.add({ column: 'hotel', message, option: { name: 'default', values: ['hotel=CODE'] } });
  }

  // Without all its columns the rows are not read, because each would repeat the same error.
  const isReadable = missing.every((column) => column === 'adults');
  return {
    rowCount,
    bookingCount: isReadable ? groups.count : 0,
    findings,
    layout: { key: layoutKey(grid.headings), answers, columns, assignment, missing, unknownWords },
    ...bookingsOf(table, () => (isReadable ? groups.read({ rows }) : []), grid, codes, {
      ...context,
      lacksAdults: missing.includes('adults'),
    }),
  };
}

/** Reads a text file or a workbook. Bad content becomes findings, never an exception. Only errors from `source` are thrown. */
export async function openCsv(
  source: Source,
  hotels: CsvHotel[],
  options: CsvOptions,
  today: Date,
  history: History = {},
): Promise<CsvFile> {
  const findings = new Findings();
  try {
    return await readFile(source, hotels, options, today, history, findings);
  } catch (error) {
    if (error instanceof WorkbookError) findings.errors.add({ message: error.message });
    else if (!(error instanceof Unreadable)) throw error;
    else if (error.finding.option) findings.ask(error.finding);
    else findings.errors.add(error.finding);
    const none = async function* () {};
    return { rowCount: 0, bookingCount: 0, findings, bookings: none, bodies: none };
  }
}
