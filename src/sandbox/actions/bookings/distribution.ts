import { CHECK_IN, localTime } from '../../base/calendar.ts';
import { letterId } from '../../base/ids.ts';
import { found, Refusal, refuseIfAny } from '../../base/refusal.ts';
import type { Booking, Reservation } from '../../models/hotel/booking.ts';
import { bookingProblems, changeProblems, reservationProblems } from '../../models/hotel/booking-rules.ts';
import type { BookingRequest, ReservationRequest } from '../../models/hotel/booking-schema.ts';
import { isOpenTo } from '../../models/hotel/catalog.ts';
import { mergeDetails, mergeReservation } from '../../models/hotel/merge.ts';
import { withAmountsTimesCount } from '../../models/hotel/services.ts';
import type { Caller } from '../../models/identity/tokens.ts';
import type { Actor } from '../../models/push/events.ts';
import type { World } from '../../models/world.ts';
import { planPrepayments } from '../payments/postings.ts';
import { saveBooking, saveReservation } from './saving.ts';
import { warningsFor } from './warnings.ts';

export function createBooking(
  world: World,
  caller: Actor & { account: string },
  request: BookingRequest,
): Booking {
  const problems = [...bookingProblems(request, request.booker)];
  if (request.reservations.length === 0) problems.push('Reservations: At least one reservation is required.');
  const booking: Booking = { id: letterId(), account: caller.account, ...request, reservations: [] };
  problems.push(...placeRooms(world, booking, request.reservations));
  refuseIfAny(problems);
  const capture = planPrepayments(world, booking, booking.reservations, request.transactionReference);
  saveBooking(world, booking, caller);
  capture();
  return booking;
}

export function modifyBooking(world: World, caller: Caller, id: string, request: BookingRequest): Booking {
  const before = found(world.ledger.booking(caller.account, id));
  const booking = { ...before, ...mergeDetails(before, request), reservations: [...before.reservations] };
  refuseIfAny([
    ...bookingProblems(request, booking.booker),
    ...placeRooms(world, booking, request.reservations),
  ]);
  // apaleo is reported to capture whenever a request has a transaction reference. So sending the same
  // reference again captures again.
  const sent = booking.reservations.filter((reservation) => !before.reservations.includes(reservation));
  const capture = planPrepayments(world, booking, sent, request.transactionReference);
  saveBooking(world, booking, caller);
  capture();
  return booking;
}

export function cancelReservation(world: World, caller: Caller, id: string): void {
  const { booking, reservation } = found(world.ledger.room(caller.account, id));
  if (reservation.status !== 'Confirmed') {
    throw new Refusal(422, `A reservation in status ${reservation.status} cannot be canceled.`);
  }
  if (Date.parse(localTime(reservation.arrival, CHECK_IN, reservation.property.timeZone)) <= world.now()) {
    throw new Refusal(422, 'A reservation cannot be canceled after its arrival time.');
  }
  saveReservation(world, booking, { ...reservation, status: 'Canceled' }, caller);
}

/**
 * Changes a booking that is not saved yet: updates the reservations that have an id, and adds the others.
 * Returns the validation errors.
 */
function placeRooms(world: World, draft: Booking, rooms: ReservationRequest[]): string[] {
  return rooms.flatMap((room, index) =>
    placeRoom(world, draft, room).map((problem) => `Reservations[${index}].${problem}`),
  );
}

function placeRoom(world: World, draft: Booking, request: ReservationRequest): string[] {
  const { catalog, settings } = world;
  const before = draft.reservations.find(({ id }) => id === request.id);
  if (request.id !== undefined && !before) return [`Id: The booking has no reservation '${request.id}'.`];
  // apaleo ignores changes after check-out. It is not known to return an error for them.
  if (before?.status === 'CheckedOut') return [];

  const sent = settings.extraAmountsPerUnit ? withAmountsTimesCount(request) : request;
  const room = before ? mergeReservation(before, sent) : sent;
  if (before?.services && !settings.updatesRemoveServices) {
    const leftOut = before.services.filter(
      ({ serviceId }) => !room.services?.some((kept) => kept.serviceId === serviceId),
    );
    room.services = [...(room.services ?? []), ...leftOut];
  }
  const matches = room.timeSlices.map(({ ratePlanId }) => catalog.offer(draft.account, ratePlanId));
  const problems = [
    ...reservationProblems(room, matches),
    ...(before ? changeProblems(before, room, matches[0], world.now) : []),
  ];
  const lacksCode = matches.some((offer) => offer && !isOpenTo(offer.ratePlan, room.promoCode));
  if (lacksCode && settings.promotionPlansNeedCode)
    problems.push('PromoCode: The rate plan is sold only with its promotion code.');
  // This is the Booking API's rule. Distribution's is not documented.
  const isWeak = request.guaranteeType === 'PM6Hold' || request.guaranteeType === 'CreditCard';
  if (isWeak && matches[0]?.ratePlan.refundable === false)
    problems.push("GuaranteeType: It must be at least as strong as the rate plan's minimum, Prepayment.");
  if (problems.length > 0 || !matches[0]) return problems;

  const offers = matches.filter((offer) => offer !== undefined);
  const { id, name, timeZone, currencyCode, decimals } = matches[0].property;
  const now = world.now();
  const reservation: Reservation = {
    id: `${draft.id}-${draft.reservations.length + 1}`,
    status: 'Confirmed',
    createdAt: now,
    ...before,
    ...room,
    modifiedAt: now,
    property: { id, name, timeZone, currencyCode, decimals },
    unitGroupIds: offers.map(({ unitGroup }) => unitGroup.id),
    validationMessages: warningsFor(world, { room, offers, channelCode: draft.channelCode, before }),
  };
  draft.reservations[before ? draft.reservations.indexOf(before) : draft.reservations.length] = reservation;
  return [];
}
