import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import type { Payment } from './tables.ts';

// One payment can cover bookings in several hotels of an account. It then has a share for each hotel, whose
// amounts are fixed with the payment and add up to it. So no order of bookings can capture too much.

export const sharesOf = (db: Database, paymentId: string) =>
  db.selectFrom('paymentShares').selectAll().where('paymentId', '=', paymentId).orderBy('position').execute();

/** The confirmations of the bookings that a payment is for. */
export async function bookingsOf(
  db: Database,
  { id, confirmation, hasShares }: Pick<Payment, 'id' | 'confirmation' | 'hasShares'>,
): Promise<string[]> {
  if (confirmation) return [confirmation];
  return hasShares ? (await sharesOf(db, id)).flatMap((share) => share.confirmation ?? []) : [];
}

/** As SQL: whether the payment in the outer query is for this booking, as a whole or with a share. */
export const isForBooking = (confirmation: string) => sql<boolean>`payments.id in (
  select id from payments where confirmation = ${confirmation}
  union all select payment_id from payment_shares where confirmation = ${confirmation})`;

/** The payment as one of its bookings has it, so that a share is captured by the same steps as a whole payment. */
export async function asSeenBy<Whole extends Payment>(
  db: Database,
  payment: Whole,
  booking: string,
): Promise<Whole> {
  if (!payment.hasShares) return payment;
  const share = await db
    .selectFrom('paymentShares')
    .select(['confirmation', 'amount', 'status', 'problem', 'nothingOwed'])
    .where((eb) => eb.and({ paymentId: payment.id, confirmation: booking }))
    .executeTakeFirstOrThrow();
  return { ...payment, ...share };
}
