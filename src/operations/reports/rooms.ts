import { Decimal } from 'decimal.js';
import { fullName } from '../../domain/bookings/model.ts';
import { GROSS } from '../../domain/bookings/stay.ts';
import { roomVersion } from '../../domain/bookings/views/in-apaleo.ts';
import { daysBetween } from '../../platform/fields.ts';
import { type Amount, sumOf } from '../../platform/money.ts';
import type { ChannelRoom, ReportedBooking, StoredRoom } from './query.ts';
import type { Row } from './schemas.ts';

/** A room as apaleo has it, or else as the channel sent it. An amount is undefined if it is not known. */
export interface ReportedRoom
  extends Pick<Row, 'reservationId' | 'guest' | 'status' | 'arrival' | 'departure' | 'currency' | 'basis'> {
  isBooked: boolean;
  price: Amount | undefined;
  extras: (Amount | undefined)[];
  commission: Amount | number | undefined;
  notes: string[];
}

const taxNote = (pricingType: string) =>
  pricingType === GROSS
    ? []
    : [`The price is the channel's (${pricingType}), before apaleo works out the taxes.`];

function fromApaleo(reservation: StoredRoom, { progress, heldSeq }: ReportedBooking): ReportedRoom {
  const { status, isBooked, arrival, departure, currency, guest, price, extras, pricingType } =
    roomVersion(reservation);
  const notes = isBooked ? taxNote(pricingType) : [];
  const basis = notes.length > 0 ? 'channel' : 'apaleo';
  if (progress !== 'synced' || heldSeq > 0) notes.push("The channel's newest change is not in apaleo.");
  const isCommissionRefused = !reservation.sent.commission && Number(reservation.statedCommission) > 0;
  return {
    reservationId: reservation.apaleoId,
    guest: (guest && fullName(guest)) || null,
    status,
    isBooked,
    arrival,
    departure,
    currency,
    basis,
    price,
    extras: extras.map(({ amount }) => amount),
    commission: isCommissionRefused ? undefined : (reservation.sent.commission?.commissionAmount.amount ?? 0),
    notes,
  };
}

/** The status of a room that apaleo does not have, and the reason. */
function absence({ status, progress }: ReportedBooking): [status: string, note: string] {
  if (status === 'cancelled') return ['Canceled', 'It was cancelled before the gateway booked it in apaleo.'];
  if (progress === 'synced' || progress === 'discarded')
    return ['NotBooked', 'It was set aside, and the gateway has not booked it in apaleo.'];
  return [
    progress === 'held' ? 'Held' : 'Pending',
    "It is not in apaleo yet, so the figures are the channel's.",
  ];
}

function fromChannel(room: ChannelRoom, currency: string, booking: ReportedBooking): ReportedRoom {
  const { arrival, departure, nights, total, extras = [], primaryGuest } = room;
  const [status, note] = absence(booking);
  const isBooked = status === 'Held' || status === 'Pending';
  // Without dates, apaleo decides on which nights an extra is booked.
  const usualDates = daysBetween(arrival, departure) === 1 ? 1 : undefined;
  return {
    reservationId: null,
    guest: (primaryGuest && fullName(primaryGuest)) || null,
    status,
    isBooked,
    arrival,
    departure,
    currency,
    basis: 'channel',
    price: sumOf(nights?.map(({ amount }) => amount) ?? [total ?? 0], currency),
    extras: extras.map(({ amount, dates }) => {
      const times = dates?.length ?? usualDates;
      return amount && times ? Decimal.mul(amount, times).toFixed() : undefined;
    }),
    commission: room.commission ?? 0,
    notes: [note, ...(isBooked ? taxNote(room.pricingType ?? booking.pricingType) : [])],
  };
}

/** Stands in where there is something to report and no room to report it on. */
export const withoutRoom = (status: string, currency: string, note: string): ReportedRoom => ({
  reservationId: null,
  guest: null,
  status,
  isBooked: false,
  arrival: null,
  departure: null,
  currency,
  basis: 'none',
  price: undefined,
  extras: [],
  commission: undefined,
  notes: [note],
});

/** The rooms that the channel has beyond those in apaleo. */
function roomsToCome({ stay, reservations, status }: ReportedBooking): ChannelRoom[] {
  if (!stay || (status === 'cancelled' && reservations.length > 0)) return [];
  const sent = reservations.filter(({ state }) => state !== 'cancelled');
  const lacking = stay.rooms.length - sent.length;
  const ids = new Set<unknown>(sent.map(({ roomId }) => roomId));
  return lacking > 0 ? stay.rooms.filter(({ id }) => !ids.has(id)).slice(-lacking) : [];
}

/** Every booking has at least one. */
export function roomsOf(booking: ReportedBooking): ReportedRoom[] {
  const { reservations, stay, currency, erasedAt } = booking;
  const rooms = [
    ...reservations.map((reservation) => fromApaleo(reservation, booking)),
    ...roomsToCome(booking).map((room) => fromChannel(room, stay?.currency ?? currency, booking)),
  ];
  if (rooms.length > 0) return rooms;
  const note =
    erasedAt && booking.lastDeparture
      ? 'It never reached apaleo, and its rooms and amounts have been erased.'
      : 'The channel sent only a cancellation, so its rooms and amounts are not known.';
  return [{ ...withoutRoom(absence(booking)[0], currency, note), departure: booking.lastDeparture }];
}
