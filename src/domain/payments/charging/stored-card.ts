import type { Database } from '../../../platform/database/database.ts';
import type { BookingRecord } from '../../bookings/record.ts';
import { isCardToStore } from '../capturing/card.ts';
import { isLive } from '../capturing/hand-over.ts';
import { readTimed, type TimedPayment } from '../scope.ts';
import { isForBooking } from '../shares.ts';
import type { Payment } from '../tables.ts';

export interface StoredCard {
  payment: Payment;
  isPending: boolean;
  /** Its payment account on each of the bookings in apaleo that have it. */
  accounts: Map<string, string>;
  /** The bookings in apaleo that have a live room, but not the card. */
  lackingIn: string[];
}

/** The newest card that the channel's guest gave for this booking. One that the hotel stored is never used. */
export async function storedCard(
  db: Database,
  { confirmation, channelId, reservations }: BookingRecord,
  now: Date,
): Promise<StoredCard | undefined> {
  const live = [...new Set(reservations.filter(isLive).map(({ apaleoBookingId }) => apaleoBookingId))];
  const ids = await db
    .selectFrom('payments')
    .select('id')
    .where(isForBooking(confirmation))
    .where((eb) => eb.and({ channelId, kind: 'authorisation' }))
    // The channel can give a payment up while apaleo is storing its card.
    .where('status', '<>', 'refused')
    .orderBy('createdAt', 'desc')
    .execute();
  const payments: TimedPayment[] = [];
  for (const { id } of ids) {
    const payment = await readTimed(db, id);
    // A payment for several hotels stores its card on only one of their bookings.
    if (payment.ownBooking === confirmation) payments.push(payment);
  }
  const isPending = (payment: TimedPayment) =>
    payment.cardState === 'pending' || (isCardToStore(payment) && payment.expiresAt > now && live.length > 0);
  const payment = payments.find((payment) => payment.cardState === 'stored' || isPending(payment));
  if (!payment) return undefined;

  const copies = await db.selectFrom('cardCopies').selectAll().where('paymentId', '=', payment.id).execute();
  const accounts = new Map(copies.map((copy) => [copy.apaleoBookingId, copy.paymentAccountId]));
  // Version 0.4 did not note the booking. If it was not the first, the card is copied to where it is already.
  const first = payment.cardBookingId ?? reservations[0]?.apaleoBookingId;
  if (first && payment.paymentAccountId) accounts.set(first, payment.paymentAccountId);
  return {
    payment,
    isPending: isPending(payment),
    accounts,
    lackingIn: live.filter((id) => !accounts.has(id)),
  };
}
