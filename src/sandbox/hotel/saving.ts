import { isDeepStrictEqual } from 'node:util';
import type { Actor } from '../push/events.ts';
import type { World } from '../world.ts';
import { type Booking, heldNights, type Reservation, type Status } from './booking.ts';

const STATUS_EVENTS: Record<Status, string> = {
  Confirmed: 'changed',
  InHouse: 'checked-in',
  CheckedOut: 'checked-out',
  Canceled: 'canceled',
  NoShow: 'set-to-no-show',
};

/** Stores a booking and tells subscribers what that changed, through events and ARI deltas. */
export function saveBooking({ ledger, events, ariPusher }: World, booking: Booking, actor: Actor): void {
  const { account } = booking;
  const before = ledger.booking(account, booking.id);
  ledger.save(booking);

  if (!before || !isDeepStrictEqual({ ...before, reservations: [] }, { ...booking, reservations: [] })) {
    const type = before ? 'changed' : 'created';
    for (const propertyId of new Set(booking.reservations.map(({ property }) => property.id))) {
      events.publish({ account, propertyId, topic: 'booking', type, entityId: booking.id, actor });
    }
  }

  for (const [index, reservation] of booking.reservations.entries()) {
    const previous = before?.reservations[index];
    if (previous === reservation) continue;
    const propertyId = reservation.property.id;
    for (const type of eventTypes(previous, reservation)) {
      events.publish({ account, propertyId, topic: 'reservation', type, entityId: reservation.id, actor });
    }
    const released = previous ? heldNights(previous) : [];
    const taken = heldNights(reservation);
    if (isDeepStrictEqual(released, taken)) continue;
    ariPusher.noteChanges(
      account,
      propertyId,
      [...released, ...taken].map((night) => ({ ...night, fields: ['available'] })),
    );
  }
}

export function saveReservation(world: World, booking: Booking, changed: Reservation, actor: Actor): void {
  const reservations = booking.reservations.map((reservation) =>
    reservation.id === changed.id ? { ...changed, modifiedAt: Date.now() } : reservation,
  );
  saveBooking(world, { ...booking, reservations }, actor);
}

function eventTypes(before: Reservation | undefined, after: Reservation): string[] {
  if (!before) return ['created'];
  const stay = (room: Reservation) => [
    room.arrival,
    room.adults,
    room.childrenAges,
    room.timeSlices,
    room.services ?? [],
  ];
  const types = isDeepStrictEqual(stay(before), stay(after)) ? [] : ['amended'];
  if (before.status === 'InHouse' && after.status === 'Confirmed') types.push('check-in-reverted');
  else if (before.status !== after.status) types.push(STATUS_EVENTS[after.status]);
  return types.length > 0 ? types : ['changed'];
}
