import { readBody } from '../../../domain/bookings/intake/read-message.ts';
import { withEarlierReadings } from '../../../domain/bookings/intake/versions.ts';
import { withDoubts } from '../../../domain/bookings/intake/warnings.ts';
import { type BookingMessage, roomsOf } from '../../../domain/bookings/model.ts';
import { unmappedIn } from '../../../domain/bookings/to-apaleo.ts';
import type { Hotel } from '../../../domain/channels/hotels.ts';
import { type Codes, codesOfAll } from '../../../domain/channels/mappings.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Notice } from '../reader/notices.ts';
import type { Connection } from '../reader/reading.ts';
import { type Translation, toBooking } from '../reader/to-booking.ts';
import { unitsListed } from '../reader/units.ts';
import { type Cause, Fault } from '../xml/faults.ts';
import { distinct } from '../xml/values.ts';
import type { Target } from './locate.ts';

/** A few bytes of XML can ask for 200 rooms of 730 nights. This limit is about what a megabyte of JSON can list. */
const MAX_ROOM_NIGHTS = 50_000;
const MAX_WARNINGS = 100;
const CAUSE_OF_FIELD: Record<string, Cause> = {
  arrival: 'badArrival',
  departure: 'badDeparture',
  roomType: 'badRoomType',
  ratePlan: 'badRatePlan',
  currency: 'badCurrency',
};

function throwAsFault(error: unknown): never {
  const [first] = (error instanceof Refusal && error.errors) || [];
  if (!(error instanceof Refusal) || !first) throw error;
  throw new Fault(CAUSE_OF_FIELD[first.path.split('.').at(-1) ?? ''] ?? 'badValue', error.message);
}

export interface Translated extends Target, Pick<Translation, 'missedTotal'> {
  notice: Notice;
  /** This is undefined for a create without rooms, which only confirms an existing booking. */
  message: BookingMessage | undefined;
  /** Describes the unmapped codes for which the booking will be held. */
  unmapped: string[];
}

/** Turns the notices of one message into bookings, by way of the body of `POST /v1/bookings`. */
export class Translator {
  readonly #db: Database;
  readonly #ignoresDecimalPlaces: boolean;
  readonly #connections = new Map<string, Connection>();
  readonly #codes = new Map<string, Codes>();
  #roomNights = 0;

  constructor(db: Database, ignoresDecimalPlaces: boolean) {
    this.#db = db;
    this.#ignoresDecimalPlaces = ignoresDecimalPlaces;
  }

  async translate(notice: Notice, target: Target): Promise<Translated> {
    const { hotel, number } = target;
    if (notice.stamp.action === 'create' && notice.stays.length === 0)
      return { ...target, notice, message: undefined, unmapped: [] };
    const connection = await this.#connection(hotel);
    let isCounted = false;
    // A notice may be read once for each version of the rules, but its room nights count once.
    const spend = (roomNights: number) => {
      if (!isCounted) this.#spend(roomNights);
      isCounted = true;
    };
    const {
      message: read,
      warnings,
      doubts,
      missedTotal,
      openPrices,
    } = await withEarlierReadings(async (since) => {
      const { body, ...remarks } = await toBooking({ ...notice, id: number }, connection, since, spend);
      return { ...remarks, ...(await readBody(body, async () => hotel, since).catch(throwAsFault)) };
    });
    const message = withDoubts(
      { ...read, openPrices, warnings: [...warnings, ...read.warnings].slice(0, MAX_WARNINGS) },
      doubts,
    );
    message.cancelledRooms = notice.cancelledStays.reduce((count, stay) => count + unitsListed(stay), 0);
    return { ...target, notice, message, missedTotal, unmapped: await this.#unmapped(hotel, message) };
  }

  #spend(roomNights: number): void {
    this.#roomNights += roomNights;
    if (this.#roomNights > MAX_ROOM_NIGHTS)
      throw new Fault('overLimit', `The message has more than ${MAX_ROOM_NIGHTS} room nights.`);
  }

  async #unmapped(hotel: Hotel, { content }: BookingMessage): Promise<string[]> {
    const rooms = roomsOf(content);
    if (rooms.length === 0) return [];
    const roomTypes = distinct(rooms.map((room) => room.roomType));
    const key = JSON.stringify([hotel.hotel, roomTypes]);
    const codes =
      this.#codes.get(key) ?? (await codesOfAll(this.#db, [{ ...hotel, roomTypes, hasExtras: false }]))[0];
    if (!codes) return [];
    this.#codes.set(key, codes);
    return distinct(rooms.flatMap((room) => unmappedIn({ ...room, extras: [] }, codes)));
  }

  async #connection({ channelId, hotel, currency, timeZone }: Hotel): Promise<Connection> {
    const known = this.#connections.get(hotel);
    if (known) return known;
    const rows = await this.#db
      .selectFrom('channels')
      .leftJoin('extraMappings', (join) =>
        join.onRef('channelId', '=', 'channels.id').on('hotel', '=', hotel),
      )
      .select(['pricingType', 'rateAmounts', 'code'])
      .where('channels.id', '=', channelId)
      .execute();
    const connection = {
      hotel,
      currency,
      pricingType: rows[0]?.pricingType ?? 'BeforeTaxesWithVat',
      timeZone,
      rateAmounts: rows[0]?.rateAmounts ?? 'unknown',
      extras: rows.flatMap(({ code }) => code ?? []),
      ignoresDecimalPlaces: this.#ignoresDecimalPlaces,
    };
    this.#connections.set(hotel, connection);
    return connection;
  }
}
