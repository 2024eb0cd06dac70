import { Decimal } from 'decimal.js';
import { ApaleoError } from '../apaleo/errors.ts';
import { lockBooking, readRecord } from '../bookings/record.ts';
import { isCancelled } from '../bookings/stay.ts';
import { viewBooking } from '../bookings/view.ts';
import type { Pause } from '../engine/outcomes.ts';
import type { Database } from '../platform/database/database.ts';
import { EXPIRY } from './look-up.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from './scope.ts';
import { costOf, splitWithin } from './split.ts';
import { lockPayment, move } from './status.ts';
import type { Payment } from './tables.ts';

/** For this long after an authorisation, a refusal may only mean that apaleo has yet to hear of it from Adyen. */
export const UNKNOWN_TO_APALEO_MS = 120_000;

/** The rooms that can be paid for now. None while the booking is cancelled, or a change to it is on its way. */
async function roomsInApaleo(db: Database, confirmation: string) {
  const { status, reservations, hasOpenIntent } = await readRecord(db, confirmation);
  if (status === 'cancelled' || hasOpenIntent || (await viewBooking(db, confirmation)).sync === 'pending')
    return [];
  return reservations.filter(({ state, seen }) => state === 'live' && !isCancelled(seen));
}

/** What the booking's other payments have put on each reservation, and not taken back. */
async function paidBefore(db: Database, confirmation: string): Promise<Map<string, string>> {
  const rows = await db
    .selectFrom('paymentParts')
    .innerJoin('payments', 'payments.id', 'paymentParts.paymentId')
    .select((eb) => [
      'reservationId',
      eb.fn.sum<string>(eb('paymentParts.amount', '-', eb.ref('refunded'))).as('paid'),
    ])
    .where('confirmation', '=', confirmation)
    .where('state', '<>', 'failure')
    .groupBy('reservationId')
    .execute();
  return new Map(rows.map(({ reservationId, paid }) => [reservationId, paid]));
}

function sharesOf({ amount, currency, preAuth }: Payment, limits: string[]): string[] | undefined {
  if (preAuth) return splitWithin(amount, limits, currency);
  // Such an authorisation can be captured only once, so one room has to take all of it.
  const taker = limits.findIndex((limit) => new Decimal(limit).greaterThanOrEqualTo(amount));
  return taker < 0 ? undefined : limits.map((_, index) => (index === taker ? amount : '0'));
}

/** Commits the payment to the folio route, in one part per room. It does nothing until the booking is in apaleo. */
export function splitOverRooms(
  { attempt }: PaymentScope,
  { id, overdueMs }: TimedPayment,
  confirmation: string,
): Promise<void> {
  return attempt.commit(async (work) => {
    const { db } = work;
    // Two payments for one booking must not both count on the same open amount.
    await lockBooking(db, confirmation);
    const payment = await lockPayment(db, id);
    if (payment.status !== 'authorised') return;
    if (overdueMs > 0) return void (await move(work, id, EXPIRY));
    const rooms = await roomsInApaleo(db, confirmation);
    if (rooms.length === 0) return;

    const paid = await paidBefore(db, confirmation);
    const limits = rooms.map(({ sent, apaleoId }) =>
      new Decimal(costOf(sent, payment.currency)).minus(paid.get(apaleoId) ?? 0).toFixed(),
    );
    const shares = sharesOf(payment, limits);
    if (!shares) {
      const open = payment.preAuth
        ? `the ${Decimal.sum(...limits)} ${payment.currency} open on the rooms`
        : 'is open on any one room';
      const message = `${payment.amount} ${payment.currency} is more than ${open}, so nothing was captured. Take a payment that fits; this one will expire.`;
      return void (await move(work, id, {
        from: ['authorised'],
        to: 'authorised',
        problem: { code: 'amount_exceeds_total', message },
      }));
    }

    const parts = rooms.map(({ apaleoId }, position) => ({
      paymentId: id,
      position,
      reservationId: apaleoId,
      amount: shares[position] ?? '0',
      state: 'planned' as const,
    }));
    await db
      .insertInto('paymentParts')
      .values(parts.filter(({ amount }) => Number(amount) > 0))
      .execute();
    await move(work, id, { from: ['authorised'], to: 'capturing', set: { route: 'folio' } });
  });
}

/** An authorisation of zero is a card to keep. It never becomes a transaction reference, which would capture the whole price. */
export async function storeCard(
  { db, finance, attempt }: PaymentScope,
  payment: TimedPayment,
  confirmation: string,
): Promise<void> {
  const [room] = await roomsInApaleo(db, confirmation);
  if (!room || payment.overdueMs > 0) return;
  const { id, pspReference } = payment;
  const refusals = await db
    .selectFrom('runAttempts')
    .select('number')
    .where('runId', '=', attempt.runId)
    .where('outcome', 'in', ['waiting', 'failed'])
    .execute();
  try {
    // A new key after each refusal, in case apaleo replays those too. Storing a card twice moves no money.
    await finance.storeCard(
      room.apaleoBookingId,
      pspReference ?? '',
      `${id}-${attempt.runId}-${refusals.length}`,
    );
  } catch (error) {
    if (!(error instanceof ApaleoError && error.status === 422) || payment.unchangedMs > UNKNOWN_TO_APALEO_MS)
      throw error;
    throw notKnownYet(error, payment);
  }
  await attempt.commit((work) =>
    move(work, id, { from: ['authorised'], to: 'authorised', set: { cardStored: true } }),
  );
}

export function notKnownYet({ message, trackingId }: ApaleoError, { unchangedMs }: TimedPayment): Pause {
  return lookAgain(
    {
      code: 'authorisation_not_known_yet',
      message: `${message} apaleo may not have heard of the authorisation yet.`,
      trackingId,
    },
    unchangedMs,
  );
}
