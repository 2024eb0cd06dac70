import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import type { BookingBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import type { BookingRef, PaymentHooks } from '../bookings/payments.ts';
import type { Change } from '../bookings/tables.ts';
import { followBookingChange } from './booking-runs.ts';
import { claimPayment } from './claim.ts';
import { isForBooking } from './shares.ts';
import { amountsForRooms, costOf } from './split.ts';
import { move, wakePayment } from './status.ts';

/** Wakes a booking's payments when the booking has reached apaleo or its delivery has stopped. */
async function wakePaymentsOf(work: Work, confirmation: string): Promise<void> {
  const waiting = await work.db
    .selectFrom('payments')
    .select(['id', 'account'])
    .where(isForBooking(confirmation))
    .where('cardStored', '=', false)
    .where('status', 'in', ['authorised', 'capturing'])
    .execute();
  for (const payment of waiting) await wakePayment(work, payment);
  await followBookingChange(work, confirmation);
}

/**
 * Adds the payment to the call that creates the booking, if the channel is set to that and every room gets
 * some of it. This is committed with the booking intent, so the payment cannot also be captured on a folio.
 */
async function withPayment(
  work: Work,
  { confirmation }: BookingRef,
  { body, rooms }: Change,
): Promise<BookingBody> {
  // After a refusal the booking is sent without the payment, which may have been the cause. The room matters more.
  const mayGoInside = sql<boolean>`expires_at > now()
    and exists (select from pay_channels where channel_id = payments.channel_id and hand_over = 'booking')
    and not exists (select from booking_intents where confirmation = payments.confirmation and state = 'refused')`;
  const payment = await work.db
    .selectFrom('payments')
    .selectAll()
    .select(mayGoInside.as('mayGoInside'))
    .where('confirmation', '=', confirmation)
    .where('amount', '>', '0')
    // A `capturing` payment here was sent with an earlier create call that turned out to have had no effect.
    .where(sql<boolean>`(status = 'authorised' or (status = 'capturing' and route = 'booking'))`)
    .orderBy('route')
    .orderBy('createdAt')
    .limit(1)
    .forNoKeyUpdate()
    .executeTakeFirst();
  if (!payment) return body;
  const toPay = body.reservations.map((reservation, index) => ({
    limit: costOf(reservation, payment.currency),
    prepayment: rooms[index]?.room.prepayment,
  }));
  // A prepayment can include city tax, which only the folio knows.
  const fitsCosts = toPay.every(({ limit, prepayment = 0 }) =>
    new Decimal(prepayment).lessThanOrEqualTo(limit),
  );
  const amounts = payment.mayGoInside && fitsCosts && amountsForRooms(payment, toPay);
  // Without an amount apaleo would capture the room's whole price, and what it does with zero is not documented.
  if (!payment.pspReference || !amounts || amounts.some((amount) => new Decimal(amount).isZero())) {
    await takePaymentBack(work, confirmation);
    return body;
  }

  await move(work, payment.id, { from: ['authorised'], to: 'capturing', set: { route: 'booking' } });
  const { currency, pspReference: transactionReference } = payment;
  const reservations = body.reservations.map((room, index) => ({
    ...room,
    prePaymentAmount: { amount: Number(amounts[index]), currency },
  }));
  return { ...body, transactionReference, reservations };
}

/** The booking call with this payment certainly had no effect, so the payment can take either route again. */
async function takePaymentBack(work: Work, confirmation: string): Promise<void> {
  const carried = await work.db
    .selectFrom('payments')
    .select('id')
    .where((eb) => eb.and({ confirmation, route: 'booking', status: 'capturing' }))
    .execute();
  for (const { id } of carried)
    await move(work, id, { from: ['capturing'], to: 'authorised', set: { route: null } });
}

export const paymentHooks: PaymentHooks = {
  claim: claimPayment,
  wake: wakePaymentsOf,
  attach: withPayment,
  detach: takePaymentBack,
};
