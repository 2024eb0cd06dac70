import { Decimal } from 'decimal.js';
import { DAY_MS } from '../../../platform/clock.ts';
import { isCurrency, splitEvenly, toAmount } from '../../../platform/money.ts';
import { type FileAmounts, namesCurrency } from './amounts.ts';
import {
  isCancelled,
  matchCode,
  meaningOf,
  readAges,
  readCount,
  readId,
  readStatus,
  spreadsheetError,
} from './cells.ts';
import { type CsvHotel, hotelOf } from './codes.ts';
import type { Column } from './columns.ts';
import type { FileDates } from './date-order.ts';
import { type Findings, quote, type Reading } from './findings.ts';
import type { Group } from './groups.ts';
import type { Row } from './row.ts';
import { mentionsCancelling, statusNamed } from './status-words.ts';

export interface FileContext {
  hotels: CsvHotel[];
  dates: FileDates;
  amounts: FileAmounts;
  findings: Findings;
  /** Whether this very file has been imported. */
  wasImported: boolean;
  /** Whether versions up to 0.5 took the file without looking at its status. */
  isStatusExtra: boolean;
  /** Set if the whole column is missing, which has been reported once. */
  lacksAdults?: boolean;
}

interface Stay {
  arrival: string | undefined;
  departure?: string | undefined;
  nights?: number;
}

const asText = (value: string) => ({ value });

/** A room is booked without such a cell, if it cannot be read. */
type Detail = 'firstName' | 'lastName' | 'email' | 'phone' | 'childrenAges' | 'source' | 'comment';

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
    for (const row of rows) this.#checkStatus(row);
    for (const row of this.rooms)
      for (const { column, message, note } of row.flags ?? []) this.#flag(row, column, message, note);
    if (this.rooms.length > 0) for (const row of rows.filter(isCancelled)) this.#noteCancelledRoom(row);
    const envelope = {
      hotel: this.#read(first, 'hotel', (cell) => this.#hotelCode(cell)),
      id: this.#read(first, 'id', readId),
    };
    const cancellation = { status: 'cancelled', source: rows.find(({ source }) => source)?.source };
    this.body = Object.assign(envelope, this.rooms.length > 0 ? this.#content() : cancellation);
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

  #checkStatus(row: Row): void {
    const { findings, isStatusExtra, wasImported } = this.#file;
    const { line, status } = row;
    const named = statusNamed(status);
    function guess(taken: string, other: string): void {
      const [message, option] = [
        `${quote(status)} was read as ${taken}.`,
        meaningOf('status', status, [other]),
      ];
      findings.warnings.add({ line, column: 'status', message, option });
    }
    if (named === 'noShow') guess('cancelled', 'confirmed');
    if (named) return;
    if (isStatusExtra && (wasImported || !mentionsCancelling(status))) guess('confirmed', 'cancelled');
    else this.#read(row, 'status', readStatus);
  }

  /** Tells both whoever imports the file and the front desk. */
  #flag(row: Row, column: Column, message: string | undefined, note?: string): void {
    if (message) this.#file.findings.warnings.add({ line: row.line, column, message });
    if (note) this.#notes.push(`Room ${this.rooms.indexOf(row) + 1}: ${note}`);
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
      option: meaningOf('hotel', cell, ['CODE']),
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
    const note = 'the file does not count the adults, so 1 was entered.';
    this.#flag(row, 'adults', this.#file.lacksAdults ? undefined : 'is empty; 1 stands in for it.', note);
    return 1;
  }

  #guest(row: Row) {
    const [firstName, lastName, email, phone] = (['firstName', 'lastName', 'email', 'phone'] as const).map(
      (column) => this.#readDetail(row, column, asText),
    );
    if (!row.firstName && !row.lastName)
      this.#flag(
        row,
        'lastName',
        'is empty, so the room is booked under another name.',
        'the file names no guest.',
      );
    return { firstName, lastName, email, ...(phone && { phone }) };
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

  #stay(row: Row): Stay {
    const date = (cell: string) => this.#file.dates.read(cell, this.hotel?.timeZone);
    const count = (cell: string) => readCount(cell.replace(/ ?\p{L}{1,15}\.?$/u, ''));
    const arrival = this.#read(row, 'arrival', date);
    if (row.nights && !row.departure) {
      const nights = this.#read(row, 'nights', count);
      if (arrival && nights !== undefined)
        return {
          arrival,
          nights,
          departure: new Date(Date.parse(arrival) + nights * DAY_MS).toISOString().slice(0, 10),
        };
      this.#unread.add(`${row.line} departure`);
      return { arrival };
    }
    const departure = this.#read(row, 'departure', date);
    if (!arrival || !departure || !(row.nights || row.nightlyPrice)) return { arrival, departure };
    const [nights, stated] = [(Date.parse(departure) - Date.parse(arrival)) / DAY_MS, count(row.nights)];
    if ('value' in stated && stated.value !== nights && nights > 0)
      this.#flag(
        row,
        'nights',
        `is ${stated.value}, but ${nights} were booked, from ${arrival} to ${departure}.`,
      );
    return { arrival, departure, nights };
  }

  #total(row: Row, currency: string | undefined, { nights }: Stay): string | undefined {
    const amount = (cell: string) => this.#file.amounts.read(cell, this.hotel && currency);
    if (row.nightlyPrice && !row.total) {
      const price = this.#read(row, 'nightlyPrice', amount);
      if (price && nights !== undefined) return new Decimal(price).times(Math.max(0, nights)).toFixed();
      this.#unread.add(`${row.line} total`);
      return undefined;
    }
    const total = this.#read(row, 'total', amount);
    if (!total || !currency || !row.share) return total;
    return splitEvenly(toAmount(total, currency), row.share.of, currency)[row.share.index];
  }

  #room(row: Row, currency: string | undefined, comment: string | undefined) {
    const { mappings = [] } = this.hotel ?? {};
    const code = (column: 'roomType' | 'ratePlan') =>
      this.#read(row, column, (cell) =>
        asText(
          matchCode(
            cell,
            mappings.map((pair) => pair[column]),
          ) ?? cell,
        ),
      );
    const [roomType, ratePlan, stay] = [code('roomType'), code('ratePlan'), this.#stay(row)];
    return {
      roomType,
      ratePlan,
      arrival: stay.arrival,
      departure: stay.departure,
      adults: this.#adults(row),
      childrenAges: this.#readDetail(row, 'childrenAges', readAges),
      total: this.#total(row, currency, stay),
      ...(row.pricingType && { pricingType: row.pricingType }),
      primaryGuest: this.#guest(row),
      ...(row.companions && { additionalGuests: row.companions.map((guest) => this.#guest(guest)) }),
      comment,
    };
  }
}
