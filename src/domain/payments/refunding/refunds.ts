import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import { v5 as derivedId } from 'uuid';
import type { Engine, Work } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Amount, sumOf } from '../../../platform/money.ts';
import { invalidInput, Refusal } from '../../../platform/refusal.ts';
import { hashToken } from '../../../platform/tokens.ts';
import { payable } from '../authorising/request.ts';
import { partsOf } from '../capturing/parts.ts';
import { channelPay } from '../channel-pay.ts';
import { sharesOf } from '../shares.ts';
import { lockPayment, paymentKey } from '../status.ts';
import { PAID, type Part, type Payment } from '../tables.ts';
import { refundableOf, reserve, takeInTurn } from './reserve.ts';

function requireRefundable(payment: Payment, parts: Part[], amount: Amount): void {
  const { currency } = payment;
  // Part of a failed capture may have gone through. After a chargeback the guest has the money already.
  // A share need not wait for the other hotels' bookings, which may never come.
  const hasCapturedShare =
    payment.hasShares && payment.status === 'capturing' && parts.some(({ state }) => state === 'success');
  const isRefundable =
    PAID.includes(payment.status) || payment.problem?.code === 'capture_failed' || hasCapturedShare;
  if (!isRefundable)
    throw new Refusal(
      409,
      'not_captured',
      `Only a captured payment can be refunded; this one is ${payment.status}.`,
    );
  const left = sumOf(parts.map(refundableOf), currency);
  if (new Decimal(amount).greaterThan(left)) {
    const message = `is more than the ${left} ${currency} that can still be refunded`;
    throw new Refusal(422, 'refund_exceeds_captured', `The amount ${message}.`, [
      { path: 'amount', message },
    ]);
  }
}

/** A refund names no booking, so each hotel that it could come from must allow it. */
async function requireAllowed(db: Database, payment: Payment): Promise<void> {
  const shares = payment.hasShares ? await sharesOf(db, payment.id) : [];
  for (const { channelId, hotel } of [payment, ...shares.filter(({ confirmation }) => confirmation)]) {
    if (!(await channelPay(db, channelId)).refunds)
      throw new Refusal(
        403,
        'refunds_not_allowed',
        `The hotel ${hotel} has not allowed this channel to refund.`,
      );
  }
}

export const startRefund = (work: Work, { id, account }: Payment, refundId: string) =>
  work.start({ workflow: 'refund-payment', account, key: paymentKey(id), input: { refundId } });

/**
 * Commits a refund with its run. A lock and a constraint keep concurrent refunds from exceeding the captured
 * amount.
 */
export function requestRefund(
  engine: Engine,
  paymentId: string,
  posted: Amount,
  callerKey: string,
): Promise<{ id: string; isNew: boolean }> {
  return engine.commit(async (work) => {
    const { db } = work;
    const payment = await lockPayment(db, paymentId);
    const { amount, errors } = payable(posted, payment.currency, payment.currency);
    if (Number(amount) === 0) errors.push({ path: 'amount', message: 'must be more than zero' });
    if (errors.length > 0) throw invalidInput(errors);

    const keyHash = hashToken(callerKey);
    // The id is derived, not random. After a restore from backup, a repeat gets the same id and is found on the folio.
    const id = derivedId(keyHash, paymentId);
    const earlier = await db
      .selectFrom('refunds')
      .select(['id', 'amount'])
      .where((eb) => eb.or([eb.and({ paymentId, keyHash }), eb('id', '=', id)]))
      .executeTakeFirst();
    if (earlier?.amount === amount) return { id: earlier.id, isNew: false };
    if (earlier)
      throw new Refusal(409, 'idempotency_conflict', 'This Idempotency-Key was used for another amount.');

    // This is checked after the test for a repeat. Otherwise a refund in progress could be reported as refused.
    await requireAllowed(db, payment);

    const parts = await partsOf(db, paymentId);
    requireRefundable(payment, parts, amount);
    const refundedByHotelBefore = sumOf(
      parts.map(({ refundedByHotel }) => refundedByHotel),
      payment.currency,
    );
    await db
      .insertInto('refunds')
      .values({ id, paymentId, keyHash, amount, status: 'pending', refundedByHotelBefore })
      .execute();
    // Any parts will do for now. The run reads the folios, and then chooses.
    await reserve(db, payment, id, parts, takeInTurn(amount, parts.map(refundableOf)));
    await startRefund(work, payment, id);
    return { id, isNew: true };
  });
}

/** A run with a pending refund cannot be discarded: only that run can release the amount and tell the channel. */
export async function requireNoPendingRefund(db: Database, runId: string): Promise<void> {
  const pending = await db
    .selectFrom('refunds')
    .select('id')
    .where(
      'id',
      '=',
      sql<string>`(select (input ->> 'refundId')::uuid from runs where id = ${runId} and workflow = 'refund-payment')`,
    )
    .where('status', '=', 'pending')
    .executeTakeFirst();
  if (pending)
    throw new Refusal(
      409,
      'run_not_discardable',
      'Its refund would stay pending for ever. Mend the cause and replay it.',
    );
}
