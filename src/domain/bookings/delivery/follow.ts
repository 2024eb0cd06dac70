import type { Work } from '../../../engine/work.ts';
import { sameContent } from '../../../platform/content.ts';
import { toAmount } from '../../../platform/money.ts';
import type { EventListener } from '../../accounts/event-routes.ts';
import { type ChannelEventType, tellChannel } from '../../channels/endpoints/channel-events.ts';
import { differs, withDifferences } from '../differences.ts';
import { bookingKey } from '../identifiers.ts';
import { type ApaleoCopy, bodiesOf, canBeWorkedOut, hasNightsOf, listPriceReader } from '../net-prices.ts';
import { type BookingRecord, lockBooking, readRecord } from '../record.ts';
import { hasSameName } from '../same-guest.ts';
import { markForIndexing } from '../search/indexing.ts';
import { isCancelled, type Stay, sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import type { Reservation } from '../tables.ts';
import { updateReservation } from './ledger.ts';
import type { SendingParts } from './parts.ts';
import { reportDifference } from './results.ts';
import { refreshComment } from './update-comment.ts';

const EVENT_OF_STATUS: Record<string, ChannelEventType> = {
  Canceled: 'reservation.cancelled',
  NoShow: 'reservation.no_show',
  InHouse: 'reservation.checked_in',
  CheckedOut: 'reservation.checked_out',
};

/** The run uses the booking's key, so it never reads apaleo in the middle of one of our own changes. */
export function startFollowing(
  work: Work,
  { account, confirmation, apaleoId }: Pick<Reservation, 'account' | 'confirmation' | 'apaleoId'>,
  mayBeDeleted = false,
) {
  return work.start({
    workflow: 'follow-reservation',
    account,
    key: bookingKey(confirmation),
    input: { confirmation, reservationId: apaleoId, ...(mayBeDeleted && { mayBeDeleted }) },
  });
}

/**
 * Channels are not told about these events. Reading each new reservation back would double the calls of a
 * booking.
 */
const NOT_FOLLOWED = ['created', 'unit-assigned', 'unit-unassigned'];

export const followReservations: EventListener = async (work, { topic, type, accountId, data }) => {
  if (topic !== 'reservation' || NOT_FOLLOWED.includes(type) || !data?.entityId) return;
  const reservation = await work.db
    .selectFrom('reservations')
    .select(['account', 'confirmation', 'apaleoId'])
    .where((eb) => eb.and({ account: accountId, apaleoId: data.entityId, state: 'live' }))
    .executeTakeFirst();
  if (reservation) await startFollowing(work, reservation, type === 'deleted');
};

function eventsBetween(before: Stay, after: Stay): ChannelEventType[] {
  const events: ChannelEventType[] =
    isCancelled(after) || sameStay(before, after) ? [] : ['reservation.amended'];
  // A short stay can be over before we hear that it began.
  if (before.status === 'Confirmed' && after.status === 'CheckedOut') events.push('reservation.checked_in');
  if (before.status !== after.status) events.push(EVENT_OF_STATUS[after.status] ?? 'reservation.amended');
  return [...new Set(events)];
}

/**
 * Tells the channel how apaleo's copy differs from `reservation.seen`, which already includes our own
 * changes.
 */
export async function noteHotelsChanges(
  { attempt }: SendingParts,
  booking: BookingRecord,
  reservation: Reservation,
  apaleoCopy: ApaleoCopy,
) {
  const hasPricesOf = (body: Reservation['sent']) =>
    !canBeWorkedOut(body, apaleoCopy) || hasNightsOf(body, apaleoCopy, booking.timeZone);
  const { sent, maybeSent } = reservation;
  const guest = apaleoCopy.primaryGuest;
  // After an update without a clear answer, apaleo may have that update's guest and prices.
  const likeliest = maybeSent.find((body) => hasSameName(body.primaryGuest, guest)) ?? sent;
  const current = withDifferences(
    stayInApaleo(apaleoCopy, booking.timeZone),
    likeliest,
    guest,
    bodiesOf(reservation).some(hasPricesOf),
  );
  // While the outcome of our own call is unknown, that call may have caused a difference. Only the status is
  // compared.
  const seen = booking.hasOpenIntent ? { ...reservation.seen, status: current.status } : current;
  if (sameContent(seen, reservation.seen)) return;

  // A difference is also ours if it matches an update that got no clear answer.
  const isOurs = maybeSent.some((body) => sameStay(stayOfBody(body), seen) && hasPricesOf(body));
  const before = isOurs ? { ...seen, status: reservation.seen.status } : { ...reservation.seen };
  // A room that was not sent with gross prices has no known amounts before its first read. If its prices
  // differ from ours, the empty list makes that count as a change.
  if (!before.amounts && !hasPricesOf(sent)) before.amounts = [];

  const { confirmation, hotel, currency } = booking;
  const { arrival, departure, adults, childrenAges, amounts, status } = current;
  const data = {
    confirmation,
    hotel,
    id: booking.sharedNumber ?? booking.number,
    roomId: reservation.room?.id,
    reservationId: apaleoCopy.id,
    status,
    arrival,
    departure,
    adults,
    childrenAges,
    currency,
    nights: amounts?.map((amount) => ({ gross: toAmount(amount, currency) })),
    differs: (!isOurs && differs({ ...reservation, seen })) || undefined,
  };
  const events = eventsBetween(before, seen);
  const hasNewGuest = seen.otherGuest && !sameContent(seen.otherGuest, reservation.seen.otherGuest);
  await attempt.commit(async (work) => {
    await lockBooking(work.db, confirmation);
    await updateReservation(work.db, reservation, { seen });
    for (const type of events) await tellChannel(work, booking, type, data);
    if (hasNewGuest) {
      await markForIndexing(work.db, confirmation, booking.currentSeq);
      await reportDifference(work, booking);
    }
    if (isCancelled(seen) !== isCancelled(reservation.seen))
      await refreshComment(work, booking, { isSettled: true });
  });
  reservation.seen = seen;
}

export interface Followed {
  confirmation: string;
  reservationId: string;
  /** An event or a reconciliation says so. A 404 alone may only mean that apaleo is slow. */
  mayBeDeleted?: boolean | undefined;
}

export async function followReservation(
  parts: SendingParts,
  { confirmation, reservationId, mayBeDeleted }: Followed,
): Promise<void> {
  const booking = await readRecord(parts.db, confirmation);
  const reservation = booking.reservations.find(
    ({ apaleoId, state }) => apaleoId === reservationId && state === 'live',
  );
  if (!reservation) return;
  const apaleoCopy = await parts.apaleo.reservation(reservationId);
  if (apaleoCopy) {
    const priced = await listPriceReader(parts.db, booking)(apaleoCopy, bodiesOf(reservation));
    return noteHotelsChanges(parts, booking, reservation, priced);
  }
  if (!mayBeDeleted || reservation.seen.isDeleted) return;
  await parts.attempt.commit(async (work) => {
    await lockBooking(work.db, confirmation);
    await updateReservation(work.db, reservation, { seen: { ...reservation.seen, isDeleted: true } });
    await reportDifference(work, booking);
  });
}
