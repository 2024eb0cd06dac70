import type { Hotel } from '../../../domain/channels/hotels.ts';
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
import { type Column, REQUIRED_COLUMNS } from './columns.ts';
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

/** Turns the rows of one booking into a body of `POST /v1/bookings`. A cell that cannot be read is left out of it. */
export class BodyDraft {
  readonly #file: FileContext;
  readonly #unread = new Set<string>();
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
    for (const row of this.rooms) this.#read(row, 'status', readStatus);
    if (this.rooms.length > 0) for (const row of rows.filter(isCancelled)) this.#noteCancelledRoom(row);
    const envelope = {
      hotel: this.#read(first, 'hotel', (cell) => this.#hotelCode(cell)),
      id: this.#read(first, 'id', readId),
    };
    this.body = { ...envelope, ...(this.rooms.length > 0 ? this.#content() : { status: 'cancelled' }) };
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
    column: Column,
    read: (cell: string) => Reading<Value> | undefined,
  ): Value | undefined {
    const cell = row[column];
    const isRequired = REQUIRED_COLUMNS.some((required) => required === column);
    if (!cell && !isRequired) return undefined;
    const reading = cell
      ? (spreadsheetError(cell) ?? read(cell))
      : { message: 'is empty, and must have a value.' };
    if (reading && 'value' in reading) return reading.value;
    this.#unread.add(`${row.line} ${column}`);
    if (reading) this.#file.findings.errors.add({ line: row.line, column, ...reading });
    return undefined;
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

  #currency(cell: string): Reading<string> {
    const currency = this.hotel?.currency;
    if (!currency || namesCurrency(cell.normalize('NFKC'), currency)) return { value: currency ?? cell };
    return { message: `${quote(cell)} is not the hotel's currency, ${currency}.` };
  }

  #content() {
    const [currency] = this.rooms.map((row) => this.#read(row, 'currency', (cell) => this.#currency(cell)));
    const [source, other] = new Set(this.rooms.flatMap((row) => this.#read(row, 'source', asText) ?? []));
    if (other) {
      const message = `differs between the rows of one booking. The first, ${quote(source ?? '')}, counts.`;
      this.#file.findings.warnings.add({ line: this.line, column: 'source', message });
    }
    const comments = this.rooms.map((row) => this.#read(row, 'comment', asText));
    const isShared = new Set(comments).size === 1;
    const rooms = this.rooms.map((row, index) => this.#room(row, isShared ? undefined : comments[index]));
    const comment = isShared ? comments[0] : undefined;
    return { status: 'confirmed', source, currency, booker: rooms[0]?.primaryGuest, comment, rooms };
  }

  #room(row: Row, comment: string | undefined) {
    const { dates, amounts } = this.#file;
    const { mappings = [], timeZone, currency } = this.hotel ?? {};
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
      adults: this.#read(row, 'adults', readCount),
      childrenAges: this.#read(row, 'childrenAges', readAges),
      total: this.#read(row, 'total', (cell) => amounts.read(cell, currency)),
      primaryGuest: {
        firstName: this.#read(row, 'firstName', asText),
        lastName: this.#read(row, 'lastName', asText),
        email: this.#read(row, 'email', asText),
      },
      comment,
    };
  }
}
