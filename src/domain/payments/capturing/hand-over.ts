import { isDeepStrictEqual } from 'node:util';
import { Decimal } from 'decimal.js';
import type { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Pause } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import { sumOf } from '../../../platform/money.ts';
import { lockBooking, readRecord } from '../../bookings/record.ts';
import { isCancelled } from '../../bookings/stay.ts';
import type { Reservation } from '../../bookings/tables.ts';
import { viewBooking } from '../../bookings/views/view.ts';
import { EXPIRY } from '../look-up.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from '../scope.ts';
import { costOf, splitWithin } from '../split.ts';
import { lockPayment, type Move, move } from '../status.ts';
import type { Payment } from '../tables.ts';
import { foliosOf } from './parts.ts';

/** For this long after an authorisation, a refusal may only mean that apaleo has yet to hear of it from Adyen. */
export const UNKNOWN_TO_APALEO_MS = 120_000;

export const isLive = ({ state, seen }: Pick<Reservation, 'state' | 'seen'>) =>
  state === 'live' && !isCancelled(seen);

/** The rooms that can be paid for now. None while the booking is cancelled, or a change to it is on its way. */
async function roomsInApaleo(db: Database, confirmation: string) {
  const { status, reservations, hasOpenIntent } = await readRecord(db, confirmation);
  if (status === 'cancelled' || hasOpenIntent || (await viewBooking(db, confirmation)).sync === 'pending')
    return [];
  return reservations.filter(isLive);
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
  // Without `PreAuth`, an authorisation can be captured only once, so one room has to take the whole amount.
  const taker = limits.findIndex((limit) => new Decimal(limit).greaterThanOrEqualTo(amount));
  return taker < 0 ? undefined : limits.map((_, index) => (index === taker ? amount : '0'));
}

/** Reads each room's folio, total and allowed payment. apaleo's allowed payment reflects the front desk's changes. */
async function billsOf(
  scope: PaymentScope,
  payment: TimedPayment,
  rooms: Pick<Reservation, 'apaleoId' | 'sent'>[],
) {
  const folios = await foliosOf(scope, payment);
  const bills = [];
  for (const { apaleoId: reservationId, sent } of rooms) {
    const folioId = folios.get(reservationId);
    if (!folioId) {
      const message = `apaleo does not list a folio for ${reservationId} yet.`;
      throw lookAgain({ code: 'folio_not_found', message }, payment.unchangedMs);
    }
    // Our total lacks VAT on net prices and the extras that apaleo prices. apaleo's total lacks city tax.
    const total = Decimal.max(costOf(sent, payment.currency), await scope.finance.grossTotal(reservationId));
    const allowed = (await scope.finance.allowedPayment(folioId)) ?? total;
    bills.push({ reservationId, folioId, total, allowed });
  }
  return bills;
}

function tooMuch({ amount, currency, preAuth }: Payment, limits: string[]): Move {
  const open = preAuth
    ? `the ${sumOf(limits, currency)} ${currency} open on the rooms`
    : 'is open on any one room';
  const message = `${amount} ${currency} is more than ${open}, so nothing was captured. Take a payment that fits; this one will expire.`;
  return { from: ['authorised'], to: 'authorised', problem: { code: 'amount_exceeds_total', message } };
}

/**
 * Splits the payment into one part per room, for capture on the folios. It does nothing until the booking is
 * in apaleo.
 */
export async function splitOverRooms(
  scope: PaymentScope,
  payment: TimedPayment,
  confirmation: string,
): Promise<void> {
  const { attempt } = scope;
  const { id } = payment;
  if (payment.overdueMs > 0) return void (await attempt.commit((work) => move(work, id, EXPIRY)));
  const rooms = await roomsInApaleo(scope.db, confirmation);
  if (rooms.length === 0) return;
  const bills = await billsOf(scope, payment, rooms);

  await attempt.commit(async (work) => {
    const { db } = work;
    // Two payments for one booking must not both count on the same open amount.
    await lockBooking(db, confirmation);
    if ((await lockPayment(db, id)).status !== 'authorised') return;
    if (!isDeepStrictEqual(await roomsInApaleo(db, confirmation), rooms))
      throw new Pause(
        { code: 'booking_changed', message: 'The booking changed while its folios were read.' },
        0,
      );

    const paid = await paidBefore(db, confirmation);
    const limits = bills.map(({ reservationId, total, allowed }) =>
      Decimal.max(0, Decimal.min(allowed, total.minus(paid.get(reservationId) ?? 0))).toFixed(),
    );
    const shares = sharesOf(payment, limits);
    if (!shares) return void (await move(work, id, tooMuch(payment, limits)));

    const parts = bills.map(({ reservationId, folioId }, position) => ({
      paymentId: id,
      position,
      reservationId,
      folioId,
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
