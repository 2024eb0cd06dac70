import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import { type Database, json } from '../../platform/database/database.ts';
import { type Amount, sumOf } from '../../platform/money.ts';
import type { ConfirmedBooking, Warning } from '../bookings/model.ts';
import type { Payment } from './tables.ts';

// What a site should know about its payment, although it stops neither the booking nor the capture.

export const firstArrivalOf = (stays: ConfirmedBooking[]) =>
  stays.flatMap(({ rooms }) => rooms.map((room) => room.arrival)).sort()[0];

/** Adyen has the payment's `arrival` as the delivery date, which the gateway does not change afterwards. */
export function arrivalWarnings(
  { arrival }: Pick<Payment, 'arrival'>,
  earliest: string | undefined,
): Warning[] {
  if (!arrival || !earliest || earliest === arrival) return [];
  const message = `is ${arrival} on the payment, but the first room is booked from ${earliest}. Adyen keeps ${arrival} as the delivery date`;
  return [{ path: 'arrival', message }];
}

/** `paidBefore` is what the booking's other payments come to. The rooms' prepayments may or may not include it. */
export function prepaymentWarnings(
  { amount, currency }: Pick<Payment, 'amount' | 'currency'>,
  paidBefore: Amount,
  booking: ConfirmedBooking,
): Warning[] {
  const stated = booking.rooms.flatMap(({ prepayment }) => prepayment ?? []);
  if (stated.length === 0 || booking.currency !== currency) return [];
  const total = sumOf(stated, currency);
  const withOthers = Decimal.add(amount, paidBefore);
  const isTooMuch = withOthers.lessThan(total);
  const isExact = withOthers.equals(total) || new Decimal(amount).equals(total);
  // The rooms that state none take what is left.
  if (!isTooMuch && (isExact || stated.length < booking.rooms.length)) return [];
  const result = isTooMuch
    ? 'so each gets less, in proportion'
    : 'so the rest is spread over what the rooms still owe';
  const message = `have prepayments of ${total} ${currency} in all, but the payment is ${amount} ${currency}, ${result}`;
  return [{ path: 'rooms', message }];
}

export async function addWarnings(db: Database, id: string, warnings: Warning[]): Promise<void> {
  if (warnings.length === 0) return;
  await db
    .updateTable('payments')
    .set({ warnings: sql`warnings || ${json(warnings)}::jsonb` })
    .where('id', '=', id)
    .execute();
}
