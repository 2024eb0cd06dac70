import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, json } from '../../platform/database/database.ts';
import { type Amount, toAmount } from '../../platform/money.ts';
import { recordEvent } from '../accounts/events.ts';
import { capturedOfShare, refundedOfShare } from './share-view.ts';
import { PAID, type Payment, type PaymentStatus, type Share } from './tables.ts';
import { takenBack } from './taken-back.ts';
import { statusAfterRefunds } from './view.ts';

const NOT_CAPTURED: Problem = {
  code: 'expired',
  message: 'This share was not captured before the authorisation lapsed or was cancelled.',
};

const readShares = (db: Database, paymentId: string) =>
  db
    .selectFrom('paymentShares as share')
    .selectAll()
    .select([capturedOfShare.as('captured'), refundedOfShare.as('refunded')])
    .select(
      sql<string[]>`array(
        select state from payment_parts where (payment_id, share_booking) = (share.payment_id, share.confirmation))`.as(
        'partStates',
      ),
    )
    .where('paymentId', '=', paymentId)
    .execute();

function stateOf(
  payment: Payment,
  {
    amount,
    captured,
    refunded,
    partStates,
    problem,
  }: Share & { captured: Amount; refunded: Amount; partStates: string[] },
): { status: PaymentStatus; problem: Problem | null } {
  const { status, currency } = payment;
  if (partStates.length === 0) {
    if (status === 'authorised' || status === 'capturing') return { status: 'authorised', problem };
    const hasLapsed =
      PAID.includes(status) || status === 'expired' || payment.problem?.code === 'capture_failed';
    return hasLapsed ? { status: 'expired', problem: NOT_CAPTURED } : payment;
  }
  // apaleo's journal does not say which capture the bank has taken back.
  if (takenBack(payment)) return payment;
  if (new Decimal(captured).greaterThanOrEqualTo(amount))
    return { status: statusAfterRefunds(captured, refunded), problem: null };
  const refusal = problem?.code === 'capture_refused' ? problem : null;
  if (status === 'capturing' && partStates.some((state) => state !== 'success' && state !== 'failure'))
    return { status, problem: refusal };
  if (status === 'expired') return { status, problem: refusal ?? NOT_CAPTURED };
  const message = `${toAmount(captured, currency)} of ${amount} ${currency} is on the folios.`;
  return { status: 'failed', problem: refusal ?? { code: 'capture_failed', message } };
}

export interface ShareNews {
  confirmation: string;
  problem: Problem | undefined;
  nothingOwed?: boolean | undefined;
}

/** Brings the shares of a locked payment in line with it and its parts. Says whether any has changed. */
export async function updateShares(work: Work, payment: Payment, news?: ShareNews): Promise<boolean> {
  const { db } = work;
  let hasChanged = false;
  for (const share of await readShares(db, payment.id)) {
    const { paymentId, position, confirmation } = share;
    const own = news?.confirmation === confirmation ? news : undefined;
    const { status, problem } = stateOf(payment, own ? { ...share, problem: own.problem ?? null } : share);
    const nothingOwed = own?.nothingOwed ?? share.nothingOwed;
    const isNewProblem = problem?.message !== share.problem?.message;
    if (status === share.status && !isNewProblem && nothingOwed === share.nothingOwed) continue;
    hasChanged = true;
    await db
      .updateTable('paymentShares')
      .set({ status, problem: problem && json(problem), nothingOwed })
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
    // As for a whole payment, operators are alerted only about money that a booking relies on.
    if (
      isNewProblem &&
      problem &&
      confirmation &&
      payment.pspReference &&
      !['pending', 'refused'].includes(status)
    )
      await recordEvent(work, payment.account, 'payment.failed', {
        payment: paymentId,
        confirmation,
        ...problem,
      });
  }
  return hasChanged;
}
