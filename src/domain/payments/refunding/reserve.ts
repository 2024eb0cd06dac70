import { Decimal } from 'decimal.js';
import type { Database } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import type { Part, Payment } from '../tables.ts';

// A refund reserves its amount on the payment's parts, so that no other refund can count on the same money.

/** What is neither refunded nor reserved for a refund. */
export const refundableOf = ({ state, amount, refunded, refundedByHotel }: Part) =>
  state === 'success'
    ? Decimal.max(0, new Decimal(amount).minus(refunded).minus(refundedByHotel))
    : new Decimal(0);

/** Takes up to each limit in turn, until the amount is reached. */
export function takeInTurn(amount: Decimal.Value, limits: Decimal[]): Decimal[] {
  let wanted = new Decimal(amount);
  return limits.map((limit) => {
    const share = Decimal.max(0, Decimal.min(wanted, limit));
    wanted = wanted.minus(share);
    return share;
  });
}

const addToRefunded = (db: Database, paymentId: string, position: number, amount: string) =>
  db
    .updateTable('paymentParts')
    .set((eb) => ({ refunded: eb('refunded', '+', amount) }))
    .where((eb) => eb.and({ paymentId, position }))
    .execute();

/** `shares` has one amount for each of `parts`. The payment must be locked. */
export async function reserve(
  db: Database,
  { id: paymentId, currency }: Payment,
  refundId: string,
  parts: Part[],
  shares: Decimal[],
): Promise<void> {
  for (const [index, { position }] of parts.entries()) {
    const amount = toAmount(shares[index] ?? 0, currency);
    if (Number(amount) === 0) continue;
    await db
      .insertInto('refundParts')
      .values({ refundId, paymentId, position, amount, state: 'planned' })
      .execute();
    await addToRefunded(db, paymentId, position, amount);
  }
}

/** Frees the amount of a refund of which nothing has been sent. The payment must be locked. */
export async function release(db: Database, refundId: string): Promise<void> {
  const released = await db
    .deleteFrom('refundParts')
    .where('refundId', '=', refundId)
    .returningAll()
    .execute();
  for (const { paymentId, position, amount } of released)
    await addToRefunded(db, paymentId, position, `-${amount}`);
}
