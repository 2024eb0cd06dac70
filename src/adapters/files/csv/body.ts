import type { Hotel } from '../../../domain/channels/hotels.ts';
import { isCurrency } from '../../../platform/money.ts';
import { type FileAmounts, namesCurrency } from './amounts.ts';
import {
  isCancelled,
  matchCode,
  readAges,
  readCount,
  readId,
  readStatus,
  spreadsheetError,
} from './cells.ts';
import type { Column } from './columns.ts';
import type { FileDates } from './date-order.ts';
import { type Findings, quote, type Reading } from './findings.ts';
import type { Group } from './groups.ts';
import type { Row } from './table.ts';

/** A hotel of the channel, with the pairs of codes that are mapped there. */
export type CsvHotel = Hotel & { mappings: { roomType: string; ratePlan: string }[] };

export interface FileContext {
  hotels: CsvHotel[];
  dates: FileDates;
  amounts: FileAmounts;
  findings: Findings;
}

export const hotelOf = (row: Row, hotels: CsvHotel[]) => {
  const code = matchCode(
    row.hotel,
    hotels.map(({ hotel }) => hotel),
  );
  return hotels.find(({ hotel }) => hotel === code);
};

const asText = (value: string) => ({ value });

/** A room is booked without such a cell, if it cannot be read. */
type Detail = 'firstName' | 'lastName' | 'email' | 'childrenAges' | 'source' | 'comment';

/** Turns the rows of one booking into a body of `POST /v1/bookings`. A cell that cannot be read is left out of it. */
export class BodyDraft {
  readonly #file: FileContext;
  readonly #unread = new Set<string>();
  /** What the front desk is told was left out or assumed. */
  readonly #notes: string[] = [];
  readonly hotel: CsvHotel | undefined;
  readonly line: number;
  /** The row of each room in the body. */
  readonly rooms: Row[];
  readonly body: object;

  constructor(rows: Group, file: FileContext) {
    const [first] = rows;
    this.#file = file;
    this.hotel = hotelOf(first, file.hotels);
    // A cancelled row is a room that the booking no longer has.
    this.rooms = rows.filter((row) => !isCancelled(row));
    this.line = first.line;
    for (const row of this.rooms) if (row.status) this.#read(row, 'status', readStatus);
    if (this.rooms.length > 0) for (const row of rows.filter(isCancelled)) this.#noteCancelledRoom(row);
    const envelope = {
      hotel: this.#read(first, 'hotel', (cell) => this.#hotelCode(cell)),
      id: this.#read(first, 'id', readId),
    };
    const cancellation = { status: 'cancelled', source: rows.find(({ source }) => source)?.source };
    this.body = { ...envelope, ...(this.rooms.length > 0 ? this.#content() : cancellation) };
  }

  get isComplete(): boolean {
    return this.#unread.size === 0;
  }

  /** Whether this cell could not be read. Its error has then been reported already. */
  isUnread(line: number, column: Column): boolean {
    return this.#unread.has(`${line} ${column}`);
  }

  #read<Value>(
    row: Row,
    column: Exclude<Column, Detail>,
    read: (cell: string) => Reading<Value> | undefined,
  ): Value | undefined {
    const cell = row[column];
    const reading = cell
      ? (spreadsheetError(cell) ?? read(cell))
      : { message: 'is empty, and must have a value.' };
    if (reading && 'value' in reading) return reading.value;
    this.#unread.add(`${row.line} ${column}`);
    if (reading) this.#file.findings.errors.add({ line: row.line, column, ...reading });
    return undefined;
  }

  #readDetail<Value>(row: Row, column: Detail, read: (cell: string) => Reading<Value>): Value | undefined {
    const cell = row[column];
    if (!cell) return undefined;
    const reading = spreadsheetError(cell) ?? read(cell);
    if ('value' in reading) return reading.value;
    const note = `the file's ${column} ${quote(cell)} could not be read, and was left out.`;
    this.#flag(row, column, `was left out: ${reading.message}`, note);
    return undefined;
  }

  /** Tells both whoever imports the file and the front desk. */
  #flag(row: Row, column: Column, message: string, note: string): void {
    this.#file.findings.warnings.add({ line: row.line, column, message });
    this.#notes.push(`Room ${this.rooms.indexOf(row) + 1}: ${note}`);
  }

  /** A cancelled row without a room type may mean the whole booking, if the file lists changes as extra rows. */
  #noteCancelledRoom({ line, id, roomType }: Row): void {
    const { errors, warnings } = this.#file.findings;
    const other = `line ${this.rooms[0]?.line}`;
    const message = roomType
      ? `cancels this room alone. Booking ${quote(id)} keeps its others, as in ${other}.`
      : `cancels ${quote(id)}, which ${other} books. Remove one of the rows, or name the room that is cancelled.`;
    (roomType ? warnings : errors).add({ line, column: 'status', message });
  }

  #hotelCode(cell: string): Reading<string> {
    if (this.hotel) return { value: this.hotel.hotel };
    const codes = this.#file.hotels.slice(0, 20).map(({ hotel }) => hotel);
    return {
      message: `${quote(cell)} is not a hotel of this channel, which has ${codes.join(', ') || 'none'}.`,
    };
  }

  #currencyCode(cell: string): Reading<string> {
    const [text, currency] = [cell.normalize('NFKC'), this.hotel?.currency];
    if (!currency || namesCurrency(text, currency)) return { value: currency ?? cell };
    if (isCurrency(text.toUpperCase())) return { value: text.toUpperCase() };
    return { message: `${quote(cell)} is neither the hotel's currency, ${currency}, nor another's code.` };
  }

  /** The currency of each room. A booking can have only one. */
  #currencies(): (string | undefined)[] {
    let first: string | undefined;
    return this.rooms.map((row) =>
      this.#read(row, 'currency', (cell) => {
        const reading = this.#currencyCode(cell);
        if (!('value' in reading) || !this.hotel) return reading;
        first ??= reading.value;
        if (reading.value === first) return reading;
        return { message: `${quote(cell)} is not the currency of the booking's other rooms, ${first}.` };
      }),
    );
  }

  #adults(row: Row): number | undefined {
    if (row.adults) return this.#read(row, 'adults', readCount);
    this.#flag(
      row,
      'adults',
      'is empty; 1 stands in for it.',
      'the file does not count the adults, so 1 was entered.',
    );
    return 1;
  }

  #guest(row: Row) {
    const [firstName, lastName, email] = (['firstName', 'lastName', 'email'] as const).map((column) =>
      this.#readDetail(row, column, asText),
    );
    if (!row.firstName && !row.lastName)
      this.#flag(
        row,
        'lastName',
        'is empty, so the room is booked under another name.',
        'the file names no guest.',
      );
    return { firstName, lastName, email };
  }

  #content() {
    const currencies = this.#currencies();
    const [source, other] = new Set(
      this.rooms.flatMap((row) => this.#readDetail(row, 'source', asText) ?? []),
    );
    if (other) {
      const message = `differs between the rows of one booking. The first, ${quote(source ?? '')}, counts.`;
      this.#file.findings.warnings.add({ line: this.line, column: 'source', message });
    }
    const comments = this.rooms.map((row) => this.#readDetail(row, 'comment', asText));
    const isShared = new Set(comments).size === 1;
    const rooms = this.rooms.map((row, index) =>
      this.#room(row, currencies[index], isShared ? undefined : comments[index]),
    );
    const comment = [...this.#notes, ...(isShared ? comments.slice(0, 1) : [])].filter(Boolean).join('\n');
    const [currency] = currencies;
    return { status: 'confirmed', source, currency, booker: rooms[0]?.primaryGuest, comment, rooms };
  }

  #room(row: Row, currency: string | undefined, comment: string | undefined) {
    const { dates, amounts } = this.#file;
    const { mappings = [], timeZone } = this.hotel ?? {};
    const code = (column: 'roomType' | 'ratePlan') =>
      this.#read(row, column, (cell) =>
        asText(
          matchCode(
            cell,
            mappings.map((pair) => pair[column]),
          ) ?? cell,
        ),
      );
    const date = (cell: string) => dates.read(cell, timeZone);
    return {
      roomType: code('roomType'),
      ratePlan: code('ratePlan'),
      arrival: this.#read(row, 'arrival', date),
      departure: this.#read(row, 'departure', date),
      adults: this.#adults(row),
      childrenAges: this.#readDetail(row, 'childrenAges', readAges),
      total: this.#read(row, 'total', (cell) => amounts.read(cell, this.hotel && currency)),
      primaryGuest: this.#guest(row),
      comment,
    };
  }
}
