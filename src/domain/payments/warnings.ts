import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import { maskCards } from '../../platform/card-masking.ts';
import { type Database, json } from '../../platform/database/database.ts';
import { partnerCode } from '../../platform/fields.ts';
import { type Amount, sumOf } from '../../platform/money.ts';
import { collectWarnings, warnOfUnknown } from '../bookings/intake/warnings.ts';
import type { ConfirmedBooking, Warning } from '../bookings/model.ts';
import { type PaymentRequest, paymentFields } from './authorising/request.ts';
import type { Payment } from './tables.ts';

// What a site should know about its payment, although it stops neither the booking nor the capture.

/** The site's reference, and warnings about whatever in the request is not kept as it was sent. */
export function readDetails(request: PaymentRequest): { reference: string | undefined; warnings: Warning[] } {
  const { warnings, warn } = collectWarnings();
  warnOfUnknown(request, paymentFields, '', warn, 'a payment');
  const posted = partnerCode.safeParse(request.reference).data;
  if (request.reference !== undefined && !posted)
    warn('reference', 'is not one line of up to 64 characters, and was left out');
  const reference = posted && maskCards(posted);
  if (reference !== posted) warn('reference', 'looks like a card number, which was withheld');
  return { reference, warnings };
}

/** Adyen has the payment's `arrival` as the delivery date, which cannot be corrected afterwards. */
export function arrivalWarnings(
  { arrival }: Pick<Payment, 'arrival'>,
  { rooms }: ConfirmedBooking,
): Warning[] {
  const [earliest = ''] = rooms.map((room) => room.arrival).sort();
  if (!arrival || earliest === arrival) return [];
  const message = `is ${arrival} on the payment, but the booking begins on ${earliest}. Adyen keeps ${arrival} as the delivery date`;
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
