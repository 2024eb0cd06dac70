import { takenBack } from '../../domain/payments/taken-back.ts';
import { dateIn, daysBetween } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import type { Capture, ReportedBooking } from './query.ts';
import { type ReportedRoom, roomsOf, withoutRoom } from './rooms.ts';
import type { ReportQuery, Row } from './schemas.ts';

const isCancelled = ({ status }: ReportedRoom) => status === 'Canceled' || status === 'Deleted';

/** The room on which the booking itself counts, so that it is in exactly one period. */
function firstOf(rooms: ReportedRoom[]): ReportedRoom {
  const booked = rooms.filter(({ isBooked }) => isBooked);
  return (booked.length > 0 ? booked : rooms).reduce((first, room) =>
    (room.arrival ?? '') < (first.arrival ?? '') ? room : first,
  );
}

/** Each room with the money on its folio. Other money goes to the first room, or to a row of its own. */
function withCaptures(rooms: ReportedRoom[], first: ReportedRoom, captures: Capture[]) {
  const paid = new Map(rooms.map((room): [ReportedRoom, Capture[]] => [room, []]));
  for (const capture of captures) {
    const { currency, reservationId } = capture;
    const fitting = [first, ...paid.keys()].filter((room) => room.currency === currency);
    const room = fitting.find((room) => room.reservationId === reservationId) ??
      fitting[0] ?? {
        ...withoutRoom('Payment', currency, 'It was paid in another currency than its rooms have.'),
        arrival: first.arrival,
        departure: first.departure,
      };
    paid.set(room, [...(paid.get(room) ?? []), capture]);
  }
  return [...paid];
}

function lacksOf({ isBooked, price, extras, commission }: ReportedRoom): string[] {
  if (!isBooked) return [];
  return Object.entries({
    'The price of the nights is not known yet.': price === undefined,
    'The price of an extra is not known yet.': extras.includes(undefined),
    "apaleo has not taken the channel's commission, so it is left out.": commission === undefined,
  }).flatMap(([note, applies]) => (applies ? note : []));
}

function amountsOf({ isBooked, price, extras, commission, currency }: ReportedRoom, captures: Capture[]) {
  const ifBooked = (amounts: (string | number | undefined)[]) =>
    sumOf(isBooked ? amounts.map((amount) => amount ?? 0) : [], currency);
  const paid = (...figures: ('captured' | 'refundedByChannel' | 'refundedByHotel')[]) =>
    sumOf(
      captures.flatMap((capture) => figures.map((figure) => capture[figure])),
      currency,
    );
  return {
    revenue: ifBooked([price, ...extras]),
    extras: ifBooked(extras),
    commission: ifBooked([commission]),
    captured: paid('captured'),
    refunded: paid('refundedByChannel', 'refundedByHotel'),
    refundedByHotel: paid('refundedByHotel'),
  };
}

const QUARTER_HOUR_MS = 900_000;

/** Days begin on a quarter of an hour in every zone. Rounding lets `dateIn` reuse its answers, which are slow to make. */
function bookedOn({ timeZone, createdAt }: ReportedBooking): string {
  const moment = new Date(+createdAt - (+createdAt % QUARTER_HOUR_MS)).toISOString();
  return dateIn(timeZone, moment) ?? moment.slice(0, 10);
}

/** A row for each of the booking's rooms that is in the period. */
export function rowsOf(booking: ReportedBooking, { from, to, by }: ReportQuery): Row[] {
  const booked = bookedOn(booking);
  const rooms = roomsOf(booking);
  const first = firstOf(rooms);
  return withCaptures(rooms, first, booking.captures).flatMap(([room, captures]): Row | [] => {
    const { status, isBooked, arrival, departure, basis } = room;
    const date = by === 'booked' ? booked : (room[by] ?? departure ?? booked);
    if (date < from || date > to) return [];
    const lacks = lacksOf(room);
    const notes = new Set([
      ...room.notes,
      ...lacks,
      ...captures.flatMap((capture) => takenBack(capture)?.message ?? []),
    ]);
    return {
      month: date.slice(0, 7),
      account: booking.account,
      property: booking.propertyId,
      hotel: booking.hotel,
      channelId: booking.channelId,
      channel: booking.channel,
      source: booking.source ?? booking.channelSource,
      channelSource: booking.channelSource,
      confirmation: booking.confirmation,
      number: booking.sharedNumber ?? booking.number,
      reservationId: room.reservationId,
      guest: room.guest,
      status,
      booked,
      arrival,
      departure,
      currency: room.currency,
      ...amountsOf(room, captures),
      bookings: Number(room === first),
      rooms: Number(isBooked),
      roomNights: isBooked && arrival && departure ? daysBetween(arrival, departure) : 0,
      cancellations: Number(room === first && rooms.every(isCancelled)),
      cancelledRooms: Number(basis !== 'none' && isCancelled(room)),
      noShows: Number(status === 'NoShow'),
      notInApaleo: Number(isBooked && !room.reservationId),
      incomplete: Number(lacks.length > 0 || (basis === 'none' && room === first)),
      basis,
      note: [...notes].join(' ') || null,
    };
  });
}
