import type { ReservationBody, ServiceBody } from '../../../clients/apaleo/schemas.ts';
import { type Amount, sumOf, toAmount } from '../../../platform/money.ts';
import { differs } from '../differences.ts';
import type { Person } from '../model.ts';
import { GROSS, isCancelled, type Stay } from '../stay.ts';
import type { Reservation } from '../tables.ts';

// What apaleo has of a booking, as far as our own calls and apaleo's events have shown. It makes no call.

export interface ExtraInApaleo {
  /** Absent if an older release read the room, since those kept only the sum. */
  serviceId?: string | undefined;
  /** Over all dates. Like `amount`, it is absent if apaleo decides it and the room has not been read back. */
  count?: number | undefined;
  amount?: Amount | undefined;
}

export interface RoomVersion {
  /** apaleo's word, or `Deleted`. */
  status: string;
  /** It is not cancelled, deleted or a no-show. */
  isBooked: boolean;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  guest: Partial<Person> | undefined;
  currency: string;
  /** Which taxes the nights include. */
  pricingType: string;
  nights: { ratePlanId: string | undefined; amount: Amount | undefined }[];
  /** What the nights come to. */
  price: Amount | undefined;
  extras: ExtraInApaleo[];
  /** The nights and the extras. Undefined while one of the amounts is not known. */
  total: Amount | undefined;
}

export interface RoomInApaleo extends RoomVersion {
  reservation: Reservation;
  /** It is not as the channel last sent it. */
  differs: boolean;
}

export interface BookingInApaleo {
  bookingId: string;
  rooms: RoomInApaleo[];
  /** That of its booked rooms, the most active first. If none is booked, that of its last room. */
  status: string;
  /** These cover the booked rooms, or all rooms if none is booked. */
  arrival: string;
  departure: string;
  currency: string;
  /** Of the booked rooms. Undefined while one of the amounts is not known. */
  total: Amount | undefined;
}

const ACTIVE_FIRST = ['InHouse', 'Confirmed', 'CheckedOut'];

export const sumIfKnown = (amounts: (Amount | number | undefined)[], currency: string) =>
  amounts.every((amount) => amount !== undefined) ? sumOf(amounts, currency) : undefined;

/** An extra without dates is booked on those that apaleo's service has, which are certain only for one night. */
function extraAsSent(extra: ServiceBody, nights: number, currency: string): ExtraInApaleo {
  const { serviceId } = extra;
  const dates = extra.dates ?? (nights === 1 ? [extra] : undefined);
  if (!dates) return { serviceId };
  const counts = dates.map(({ count = extra.count }) => count);
  return {
    serviceId,
    count: counts.every((count) => count !== undefined) ? counts.reduce((a, b) => a + b, 0) : undefined,
    amount: sumIfKnown(
      dates.map(({ amount = extra.amount }) => amount?.amount),
      currency,
    ),
  };
}

function extrasOf(seen: Stay, sent: ReservationBody, currency: string): ExtraInApaleo[] {
  if (seen.services)
    return seen.services.map(({ id, count, amount }) => ({
      serviceId: id,
      count,
      amount: toAmount(amount, currency),
    }));
  if (seen.extras !== undefined) return seen.extras > 0 ? [{ amount: toAmount(seen.extras, currency) }] : [];
  return sent.services?.map((extra) => extraAsSent(extra, sent.timeSlices.length, currency)) ?? [];
}

export function roomVersion({
  seen,
  sent,
  state,
}: Pick<Reservation, 'seen' | 'sent' | 'state'>): RoomVersion {
  const { arrival, departure, adults, childrenAges } = seen;
  const currency = sent.timeSlices[0]?.totalAmount.currency ?? '';
  // Until a room that was sent with other than gross prices is read back, those prices are all that we know.
  const hasSentDates = sent.arrival === arrival && sent.departure === departure;
  const amounts = seen.amounts ?? (hasSentDates ? sent.timeSlices.map((n) => n.totalAmount.amount) : []);
  const nights = (seen.ratePlanIds ?? amounts.map(() => undefined)).map((ratePlanId, night) => ({
    ratePlanId,
    amount: amounts[night] === undefined ? undefined : toAmount(amounts[night], currency),
  }));
  const price = amounts.length > 0 ? sumOf(amounts, currency) : undefined;
  const extras = extrasOf(seen, sent, currency);
  const isCancelledByUs = state === 'cancelled' && !isCancelled(seen);
  return {
    status: seen.isDeleted ? 'Deleted' : isCancelledByUs ? 'Canceled' : seen.status,
    isBooked: state !== 'cancelled' && !seen.isDeleted && !isCancelled(seen),
    arrival,
    departure,
    adults,
    childrenAges,
    guest: seen.otherGuest ?? sent.primaryGuest,
    currency,
    pricingType: seen.amounts ? GROSS : sent.pricingType,
    nights,
    price,
    extras,
    total: sumIfKnown([price, ...extras.map(({ amount }) => amount)], currency),
  };
}

export const roomInApaleo = (reservation: Reservation): RoomInApaleo => ({
  ...roomVersion(reservation),
  reservation,
  differs: differs(reservation),
});

/** Takes a booking's reservations in the order of their positions. Undefined if none has reached apaleo. */
export function inApaleo(reservations: Reservation[]): BookingInApaleo | undefined {
  const last = reservations.at(-1);
  if (!last) return undefined;
  // A booking that was cancelled and reinstated has had two in apaleo.
  const rooms = reservations
    .filter(({ apaleoBookingId, state }) => apaleoBookingId === last.apaleoBookingId || state !== 'cancelled')
    .map(roomInApaleo);
  const booked = rooms.filter(({ isBooked }) => isBooked);
  const counted = booked.length > 0 ? booked : rooms;
  const { currency, status } = counted.at(-1) ?? roomInApaleo(last);
  const dates = counted.flatMap((room) => [room.arrival, room.departure]).sort();
  return {
    bookingId: last.apaleoBookingId,
    rooms,
    status: ACTIVE_FIRST.find((active) => booked.some((room) => room.status === active)) ?? status,
    arrival: dates.at(0) ?? '',
    departure: dates.at(-1) ?? '',
    currency,
    total: sumIfKnown(
      booked.map((room) => room.total),
      currency,
    ),
  };
}

/** Whether apaleo would still take a change to the room. */
export const isOpen = ({ state, seen }: Reservation) =>
  state === 'live' && !seen.isDeleted && (seen.status === 'Confirmed' || seen.status === 'InHouse');
