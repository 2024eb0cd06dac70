import { isDeepStrictEqual } from 'node:util';
import { type Booking, type Reservation, reservedNights, type Status } from '../../models/hotel/booking.ts';
import type { Actor } from '../../models/push/events.ts';
import type { World } from '../../models/world.ts';
import { collectFee } from '../payments/fees.ts';
import { watchAvailability } from './watch-availability.ts';

const STATUS_EVENTS: Record<Status, string> = {
  Confirmed: 'changed',
  InHouse: 'checked-in',
  CheckedOut: 'checked-out',
  Canceled: 'canceled',
  NoShow: 'set-to-no-show',
};

/** Stores a booking, and queues the resulting availability changes for the next ARI delta. */
function store(world: World, booking: Booking, before: Booking | undefined): void {
  const { account, reservations } = booking;
  const nights = reservations.flatMap((reservation, index) => {
    const previous = before?.reservations[index];
    const [released, taken] = [previous ? reservedNights(previous) : [], reservedNights(reservation)];
    if (isDeepStrictEqual(released, taken)) return [];
    return [...released, ...taken].map((night) => ({ ...night, propertyId: reservation.property.id }));
  });
  for (const { unitGroupId, date } of nights) world.inventory.recordBeforeChange(account, unitGroupId, date);
  const deltas = [...new Set(nights.map(({ propertyId }) => propertyId))].map((propertyId) => {
    const dates = nights.filter((night) => night.propertyId === propertyId).map(({ date }) => date);
    return { propertyId, changes: watchAvailability(world, account, propertyId, dates) };
  });
  world.ledger.save(booking);
  for (const { propertyId, changes } of deltas) world.ariPusher.noteChanges(account, propertyId, changes());
}

/** Stores a booking, and notifies subscribers of the changes through webhook events and ARI deltas. */
export function saveBooking(world: World, booking: Booking, actor: Actor): void {
  const { ledger, events } = world;
  const { account } = booking;
  const before = ledger.booking(account, booking.id);
  store(world, booking, before);

  if (!before || !isDeepStrictEqual({ ...before, reservations: [] }, { ...booking, reservations: [] })) {
    const type = before ? 'changed' : 'created';
    for (const propertyId of new Set(booking.reservations.map(({ property }) => property.id))) {
      events.publish({ account, propertyId, topic: 'booking', type, entityId: booking.id, actor });
    }
  }

  for (const [index, reservation] of booking.reservations.entries()) {
    const previous = before?.reservations[index];
    if (previous === reservation) continue;
    if (previous?.status === 'Confirmed') collectFee(world, { booking, reservation });
    const propertyId = reservation.property.id;
    for (const type of eventTypes(previous, reservation)) {
      events.publish({ account, propertyId, topic: 'reservation', type, entityId: reservation.id, actor });
    }
  }
}

export function saveReservation(world: World, booking: Booking, changed: Reservation, actor: Actor): void {
  const reservations = booking.reservations.map((reservation) =>
    reservation.id === changed.id ? { ...changed, modifiedAt: world.now() } : reservation,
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
