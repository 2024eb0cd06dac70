import { sameContent } from '../../../platform/content.ts';
import type { Codes } from '../../channels/mappings.ts';
import { inCurrency } from '../currency.ts';
import { areDetailsSent } from '../merge/details.ts';
import { type ConfirmedBooking, type Person, type Room, withoutOwnFields } from '../model.ts';
import { type BookingRecord, stayOf } from '../record.ts';
import { haveNobodyInCommon, sharesDate } from '../same-guest.ts';
import { isCancelled } from '../stay.ts';
import type { Reservation } from '../tables.ts';
import { asBooked, unmappedIn } from '../to-apaleo.ts';
import { type Matching, matchRooms } from './match-rooms.ts';

/** What the channel has changed, worked out before apaleo is read. */
export interface Draft extends Matching {
  booking: BookingRecord;
  codes: Codes;
  unmapped: string[];
  /** The booking is in another currency, and the hotel has yet to enter its amount. */
  lacksAmount: boolean;
}

export const isUntouched = (room: Room, reservation: Reservation | undefined) =>
  reservation?.room && sameContent(withoutOwnFields(room), withoutOwnFields(reservation.room));

export function draftFor(booking: BookingRecord, codes: Codes): Draft {
  const { content, currency, conversion } = booking;
  const stay = content?.status === 'confirmed' ? content : undefined;
  const converted = stay && inCurrency(stay, currency, conversion);
  const live = booking.reservations.filter(({ state }) => state === 'live');
  const { pairs, dropped } = matchRooms((converted ?? stay)?.rooms ?? [], live, codes);
  const unmapped = pairs.flatMap(({ room, reservation }) =>
    isUntouched(room, reservation) ? [] : unmappedIn(room, asBooked(codes, reservation)),
  );
  return {
    booking,
    codes,
    pairs,
    dropped: dropped.filter(({ kept }) => !kept),
    unmapped: [...new Set(unmapped)],
    lacksAmount: stay !== undefined && !converted,
  };
}

/** Whether there is anything to create or update. Cancelling needs no look at apaleo first. */
export function needsSending({ booking, pairs }: Draft, stay: ConfirmedBooking): boolean {
  const roomChanged = pairs.some(
    ({ room, reservation }) => !isUntouched(room, reservation) || reservation?.maybeSent.length,
  );
  // A newer confirmed revision says that the guest is coming, even if nothing else in it has changed.
  const allCancelled = pairs.every(({ reservation }) => reservation && isCancelled(reservation.seen));
  return roomChanged || allCancelled || !areDetailsSent(booking, stay);
}

/**
 * Whether the newest stay seems to be another booking under the same number: it has other people, and either
 * other dates or the mark of a new booking. A sender that numbers its revisions has said that it is a change.
 */
export function seemsAnotherBooking(booking: BookingRecord): boolean {
  const { revision, firstStay, reservations, sent } = booking;
  const stay = stayOf(booking);
  if (revision !== null || !stay) return false;
  const inApaleo = reservations
    .filter(({ state }) => state === 'live')
    .map((reservation) => reservation.sent);
  const [rooms, booker] =
    reservations.length > 0 ? [inApaleo, sent?.booker] : [firstStay?.rooms ?? [], firstStay?.booker];
  const guestsOf = (list: { primaryGuest?: Person | undefined }[]) => list.map((room) => room.primaryGuest);
  return (
    rooms.length > 0 &&
    (stay.isSentAsNew || !sharesDate(rooms, stay.rooms)) &&
    haveNobodyInCommon([booker, ...guestsOf(rooms)], [stay.booker, ...guestsOf(stay.rooms)])
  );
}
