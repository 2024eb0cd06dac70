import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type { Once } from '../../../clients/apaleo/calls.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type {
  BookingBody,
  BookingReceipt,
  Reservation,
  ReservationBody,
} from '../../../clients/apaleo/schemas.ts';
import { TEST_ID_PREFIX } from '../../../domain/bookings/identifiers.ts';
import { GROSS } from '../../../domain/bookings/stay.ts';
import { matchSource, NEEDS_SOURCE } from '../../../domain/bookings/to-apaleo.ts';
import { now } from '../../../platform/database/database.ts';
import { addDays } from '../../../platform/fields.ts';
import { shared } from './check.ts';
import type { VerificationScope } from './scope.ts';
import { lookUntil } from './scope.ts';
import { chooseDates } from './test-dates.ts';
import type { TestSubscription } from './test-subscription.ts';

export const TEST_GUEST = { firstName: 'Not a guest', lastName: 'GATEWAY TEST' };
export const MOST_TEST_ROOMS = 21;
const COMMENT =
  'A test booking by "apaleo-gateway verify", which cancels it within minutes. Nobody will arrive.';
/** As long as the longest that the gateway sends. */
const EXTERNAL_ID_LENGTH = 64;

export const newKey = (): Once => ({ idempotencyKey: randomUUID(), sendBy: Number.POSITIVE_INFINITY });

export interface TestBooking {
  id: string;
  /** As they were sent, with apaleo's ids. */
  rooms: (ReservationBody & { id: string })[];
  /** Whether apaleo's answer gave those ids. Otherwise the look-up did. */
  hadIds: boolean;
  /** In epoch milliseconds. */
  answeredAt: number;
}

/** Makes a verification's bookings, and writes down enough for any later run to cancel them. */
export class TestBookings {
  readonly #scope: VerificationScope;
  readonly #subscription: TestSubscription;
  /** Every external id of this run begins with it. */
  readonly prefix: string;
  #rooms = 0;

  constructor(scope: VerificationScope, subscription: TestSubscription) {
    this.#scope = scope;
    this.#subscription = subscription;
    this.prefix = `${TEST_ID_PREFIX}${scope.id.slice(-8)}-`;
  }

  /** A missing push is not an error here, because the booking checks can run without one. */
  readonly dates = shared('dates to book', async () => {
    const pushes = await this.#subscription.firstPush().catch(() => []);
    return chooseDates(
      this.#scope,
      pushes.flatMap(({ nights }) => nights),
    );
  });

  readonly #source = shared("apaleo's list of sources", async () => {
    if (this.#scope.channelCode !== NEEDS_SOURCE) return undefined;
    const sources = await this.#scope.apaleo.sources();
    return matchSource(['Other'], sources) ?? sources[0];
  });

  /** One room for two nights, which stays until the end. Its first night is the one that a delta must show as sold. */
  readonly first = shared('the first test booking', async () => {
    const room = await this.room(2);
    const lastPushId = await this.#subscription.lastPushId();
    const booking = await this.create([room]);
    return { ...booking, room: onlyRoom(booking), lastPushId };
  });

  async room(nights: number, changes: Partial<ReservationBody> = {}): Promise<ReservationBody> {
    const { ratePlanId, amount, ...dates } = await this.dates();
    const { arrival = dates.arrival } = changes;
    const totalAmount = { amount, currency: this.#scope.property.currencyCode };
    return {
      externalId: `${this.prefix}${++this.#rooms}-`.padEnd(EXTERNAL_ID_LENGTH, 'x'),
      arrival,
      departure: addDays(arrival, nights),
      adults: 1,
      childrenAges: [],
      pricingType: GROSS,
      primaryGuest: TEST_GUEST,
      timeSlices: Array.from({ length: nights }, () => ({ ratePlanId, totalAmount })),
      ...changes,
    };
  }

  async body(reservations: ReservationBody[]): Promise<BookingBody> {
    return { channelCode: this.#scope.channelCode, source: await this.#source(), reservations };
  }

  async create(
    rooms: ReservationBody[],
    more: Partial<BookingBody> = {},
    once = newKey(),
  ): Promise<TestBooking> {
    const body = { ...(await this.body(rooms)), booker: TEST_GUEST, comment: COMMENT, ...more };
    return this.#book(rooms, () => this.#scope.apaleo.createBooking(body, once));
  }

  async addRoom(bookingId: string, room: ReservationBody): Promise<TestBooking> {
    const body = await this.body([room]);
    return this.#book([room], () => this.#scope.apaleo.updateBooking(bookingId, body, newKey()));
  }

  /** Changes a room, and reads it back. */
  async change(bookingId: string, room: ReservationBody & { id: string }): Promise<Reservation> {
    await this.#scope.apaleo.updateBooking(bookingId, await this.body([room]), newKey());
    return this.read(room.id);
  }

  async read(id: string): Promise<Reservation> {
    const { apaleo, waits, signal } = this.#scope;
    const found = await lookUntil(Date.now() + waits.quietMs, signal, () => apaleo.reservation(id));
    if (!found) throw new Error(`apaleo does not show the reservation ${id}, which it has just made.`);
    return found;
  }

  /** What the look-up shows under this external id, just now. */
  async lookUp(externalId: string): Promise<Reservation[]> {
    const { apaleo, property } = this.#scope;
    const listed = await apaleo.reservations({ propertyIds: property.id, externalCode: externalId });
    return listed.filter(({ externalCode }) => externalCode === externalId);
  }

  /** Written before the money moves, so that a later run looks at these folios. */
  async notePayment(bookingId: string): Promise<void> {
    await this.#row()
      .set({ paidBookingIds: sql`array_append(paid_booking_ids, ${bookingId})` })
      .execute();
  }

  async #book(
    sent: ReservationBody[],
    call: () => Promise<BookingReceipt | undefined>,
  ): Promise<TestBooking> {
    await this.#row().set({ unansweredCalls: sql`unanswered_calls + 1`, lastCallAt: now }).execute();
    const receipt = await call().catch(async (error) => {
      if (error instanceof ApaleoError && error.outcome !== 'unclear') await this.#noteAnswer([]);
      throw error;
    });
    const answeredAt = Date.now();
    const named = receipt && withIds(sent, receipt);
    const booking = named ?? (await this.#findWithoutIds(sent));
    await this.#noteAnswer(booking.rooms.map(({ id }) => id));
    return { ...booking, hadIds: named !== undefined, answeredAt };
  }

  async #findWithoutIds(sent: ReservationBody[]) {
    const { apaleo, property, settings, signal } = this.#scope;
    const found = await lookUntil(Date.now() + settings.APALEO_SETTLE_SECONDS * 1000, signal, async () => {
      const listed = await apaleo.reservations({ propertyIds: property.id, externalCode: this.prefix });
      const ours = listed.filter((room) => sent.some(({ externalId }) => externalId === room.externalCode));
      const reservations = ours.map(({ id, externalCode }) => ({ id, externalId: externalCode }));
      return ours[0] && withIds(sent, { id: ours[0].bookingId, reservations });
    });
    if (!found)
      throw new Error('apaleo took the booking, but named no ids, and its look-up does not show it.');
    return found;
  }

  async #noteAnswer(reservationIds: string[]): Promise<void> {
    await this.#row()
      .set({
        unansweredCalls: sql`unanswered_calls - 1`,
        reservationIds: sql`reservation_ids || ${reservationIds}::text[]`,
      })
      .execute();
  }

  #row() {
    return this.#scope.db.updateTable('verifications').where('id', '=', this.#scope.id);
  }
}

/** Undefined unless the receipt accounts for every room. */
function withIds(sent: ReservationBody[], { id, reservations }: BookingReceipt) {
  const isOnlyRoom = sent.length === 1 && reservations.length === 1 && !reservations[0]?.externalId;
  const rooms = sent.flatMap((room) => {
    const named = reservations.find(({ externalId }) => isOnlyRoom || externalId === room.externalId);
    return named ? [{ ...room, id: named.id }] : [];
  });
  return rooms.length === sent.length ? { id, rooms } : undefined;
}

export function onlyRoom({ rooms: [room] }: TestBooking) {
  if (!room) throw new Error('The test booking has no room.');
  return room;
}
