import { Refusal } from '../../base/refusal.ts';
import type { Booking, Reservation } from '../../models/hotel/booking.ts';
import type { World } from '../../models/world.ts';
import { priceOf } from './balance.ts';
import { capture, checkParts, type Part, usableAuthorisation } from './postings.ts';

function partOf(world: World, booking: Booking, reservation: Reservation): Part {
  const room = { booking, reservation };
  const { gross } = priceOf(world, room);
  const amount = reservation.prePaymentAmount ?? gross;
  if (amount.amount > gross.amount) {
    throw new Refusal(422, 'Pre-paid amount must be less than or equal to the reservation amount.');
  }
  return { room, amount };
}

/**
 * Checks the captures that a Distribution request asks for, before its booking is saved, so that a refusal
 * changes nothing. Returns the function that starts them.
 */
export function planPrepayments(
  world: World,
  booking: Booking,
  reservations: Reservation[],
  reference: string | undefined,
): () => void {
  if (reference === undefined || !world.settings.distributionCaptures) return () => {};
  const attempt = usableAuthorisation(world.transactions.ofAccount(booking.account, reference));
  const parts = reservations
    .map((reservation) => partOf(world, booking, reservation))
    .filter(({ amount }) => amount.amount > 0);
  checkParts(world, attempt, parts);
  return () => {
    for (const part of parts) capture(world, attempt, part);
  };
}
