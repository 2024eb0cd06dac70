import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import type { Codes } from '../../channels/mappings.ts';
import { externalIdFor } from '../identifiers.ts';
import { type ConfirmedBooking, type Room, roomsOf } from '../model.ts';
import type { ApaleoCopy } from '../net-prices.ts';
import { paymentNotes } from '../payment-notes.ts';
import { type BookingRecord, rulingOn } from '../record.ts';
import { isCancelled } from '../stay.ts';
import type { BookingDetails, Change, Reservation, RoomChange } from '../tables.ts';
import { commentFor, reservationBody, unmappedIn } from '../to-apaleo.ts';
import { type Matching, matchRooms } from './match-rooms.ts';
import { changesTo, mergeReservation } from './merge.ts';
import { droppedServices } from './merge-services.ts';

export interface Plan {
  /** The revision that apaleo will match. */
  seq: number;
  change: Change | undefined;
  /** Rooms whose record is updated without a call to apaleo. */
  updatedWithoutCall: RoomChange[];
  cancel: Reservation[];
}

/** What the channel has changed, worked out before apaleo is read. */
export interface Draft extends Matching {
  booking: BookingRecord;
  codes: Codes;
  unmapped: string[];
}

const isUntouched = (room: Room, reservation: Reservation | undefined) =>
  reservation?.room && sameContent({ ...room, id: undefined }, { ...reservation.room, id: undefined });

export function draftFor(booking: BookingRecord, codes: Codes): Draft {
  const live = booking.reservations.filter(({ state }) => state === 'live');
  const matching = matchRooms(roomsOf(booking.content), live, codes);
  // Only changed rooms need a mapping, so a removed mapping does not block a change to another room.
  const touched = matching.pairs.filter(({ room, reservation }) => !isUntouched(room, reservation));
  return {
    ...matching,
    booking,
    codes,
    unmapped: [...new Set(touched.flatMap(({ room }) => unmappedIn(room, codes)))],
  };
}

function detailsOf(
  booking: BookingRecord,
  content: ConfirmedBooking,
  source: string | undefined,
  before: BookingDetails | null,
): BookingDetails {
  const { booker, bookerComment } = content;
  return {
    source,
    booker,
    bookerComment,
    comment: commentFor(content, source, {
      hadComment: before?.comment !== undefined,
      money: paymentNotes(booking, content),
    }),
  };
}

/** apaleo leaves alone what an update omits. */
function changedDetails(
  before: BookingDetails | null,
  { booker, comment, bookerComment }: BookingDetails,
): BookingDetails {
  return {
    booker: changesTo([before?.booker], booker),
    comment: comment === before?.comment ? undefined : comment,
    bookerComment: bookerComment === before?.bookerComment ? undefined : bookerComment,
  };
}

const hasAny = (details: BookingDetails) => Object.values(details).some((value) => value !== undefined);

/** Whether there is anything to create or update. Cancelling needs no look at apaleo first. */
export function needsSending({ booking, pairs }: Draft): boolean {
  const { content, sent } = booking;
  if (content?.status !== 'confirmed') return false;
  const roomChanged = pairs.some(
    ({ room, reservation }) => !isUntouched(room, reservation) || reservation?.maybeSent.length,
  );
  // A newer confirmed revision says that the guest is coming, even if nothing else in it has changed.
  const allCancelled = pairs.every(({ reservation }) => reservation && isCancelled(reservation.seen));
  return (
    roomChanged ||
    allCancelled ||
    hasAny(changedDetails(sent, detailsOf(booking, content, sent?.source, sent)))
  );
}

export function planWithoutSending({ booking, dropped, pairs }: Draft): Plan {
  const renamed = pairs.flatMap(({ room, reservation }) =>
    reservation && room.id !== reservation.room?.id && isUntouched(room, reservation)
      ? [{ ...reservation, room }]
      : [],
  );
  return { seq: booking.currentSeq, change: undefined, updatedWithoutCall: renamed, cancel: dropped };
}

const DELETED = 'Deleted';

const CLOSED_BY_DESK: Record<string, string> = {
  [DELETED]: 'has deleted',
  Canceled: 'has cancelled',
  NoShow: 'has marked as a no-show',
  CheckedOut: 'has checked out',
};

/** The fewest calls that bring apaleo to the newest revision, or the conflicts with the front desk that forbid them. */
export function planSending(
  draft: Draft,
  content: ConfirmedBooking,
  inApaleo: Map<string, ApaleoCopy>,
  source: string | undefined,
) {
  const { booking, pairs, codes } = draft;
  const ruling = rulingOn(booking, 'front_desk_conflict');
  const translation = { codes, currency: content.currency, pricingType: booking.pricingType };
  const plan = planWithoutSending(draft);
  const conflicts: string[] = [];
  const calls: (RoomChange & { body: apaleo.ReservationBody })[] = [];
  const replaces: number[] = [];
  let lastPosition = Math.max(0, ...booking.reservations.map(({ position }) => position));

  const statusOf = ({ apaleoId }: Reservation) => inApaleo.get(apaleoId)?.status ?? DELETED;
  const isOpen = (reservation: Reservation) =>
    statusOf(reservation) !== DELETED && !isCancelled({ status: statusOf(reservation) });
  const kept = pairs.flatMap(({ reservation }) => reservation ?? []);
  // If the hotel has cancelled or deleted every room, any change from the channel is a conflict.
  const allCancelled = kept.length > 0 && !kept.some(isOpen);

  function add(room: Room, like?: apaleo.ReservationBody): void {
    const position = ++lastPosition;
    const externalId = externalIdFor(booking, position);
    const sent = like ? { ...like, externalId } : reservationBody(room, externalId, translation);
    calls.push({ position, room, sent, body: sent, droppedServices: [] });
  }

  function update(room: Room, reservation: Reservation): void {
    const { position, apaleoId } = reservation;
    const untouched = isUntouched(room, reservation);
    if (untouched && reservation.maybeSent.length === 0 && !allCancelled) return;
    const sent = untouched ? reservation.sent : reservationBody(room, reservation.externalId, translation);
    const record = { position, room, sent, droppedServices: [] };
    const apaleoCopy = inApaleo.get(apaleoId);
    const closed = CLOSED_BY_DESK[statusOf(reservation)];

    if (apaleoCopy && !closed) {
      const sides = { reservation, wanted: sent, apaleoCopy, timeZone: booking.timeZone, ruling };
      const merged = mergeReservation(sides);
      for (const what of merged.conflicts)
        conflicts.push(`both the hotel and the channel changed ${what} of ${apaleoId}`);
      if (merged.body) calls.push({ ...record, droppedServices: droppedServices(sides), body: merged.body });
      else plan.updatedWithoutCall.push(record);
    } else if (!ruling) {
      conflicts.push(`the channel changed a booking whose reservation ${apaleoId} the hotel ${closed}`);
    } else if (ruling === 'use-channel' && !isOpen(reservation)) {
      replaces.push(position);
      add(room, sent);
    } else {
      plan.updatedWithoutCall.push(record);
    }
  }

  for (const { room, reservation } of pairs) {
    if (reservation) update(room, reservation);
    else add(room);
  }

  // It is not known whether apaleo adds rooms to a fully cancelled booking, so a new booking is created for
  // them.
  const bookingId = [...kept, ...draft.dropped].find(isOpen)?.apaleoBookingId;
  const details = detailsOf(booking, content, source, bookingId ? booking.sent : null);
  const sending = bookingId ? changedDetails(booking.sent, details) : details;
  if (calls.length > 0 || (bookingId && hasAny(sending))) {
    const body = {
      channelCode: booking.channelCode,
      ...sending,
      source,
      reservations: calls.map((call) => call.body),
    };
    plan.change = { bookingId, details, body, replaces, rooms: calls.map(({ body, ...room }) => room) };
  }
  return { plan, conflicts };
}
