import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import { Failure, type Problem, Retry } from '../../../engine/model/outcomes.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import { recordEvent } from '../../accounts/events.ts';
import { tellChannel } from '../../channels/endpoints/channel-events.ts';
import { isSettling, type Progress, post, stillSettling } from '../capturing/post.ts';
import { reasonOf, refundIn, totalOf } from '../postings.ts';
import { lookAgain, type PaymentScope, stateOf } from '../scope.ts';
import { followRefunds, lockPayment } from '../status.ts';
import type { PartState } from '../tables.ts';
import { takenBack } from '../taken-back.ts';
import { viewPayment } from '../view.ts';
import { planRefund, type RefundShare } from './refund-sources.ts';

/** apaleo times a pending refund out after ten minutes. Past this, polling ends and a person looks. */
const PENDING_LIMIT_MS = 75 * 60_000;

const partsOf = (db: Database, refundId: string) =>
  db
    .selectFrom('refundParts as part')
    .innerJoin('paymentParts as paid', (join) =>
      join.onRef('paid.paymentId', '=', 'part.paymentId').onRef('paid.position', '=', 'part.position'),
    )
    .innerJoin('payments', 'payments.id', 'part.paymentId')
    .selectAll('part')
    .select([
      'currency',
      'payments.problem',
      'folioId',
      isSettling('part.settleBy'),
      sql<string>`paid.apaleo_id`.as('folioPaymentId'),
    ])
    .where('refundId', '=', refundId)
    .orderBy('part.position')
    .execute();

type RefundPart = Awaited<ReturnType<typeof partsOf>>[number];

async function record(
  { attempt }: PaymentScope,
  { refundId, position }: RefundPart,
  columns: Partial<Progress> & { apaleoId?: string },
): Promise<void> {
  await attempt.commit(({ db }) =>
    db
      .updateTable('refundParts')
      .set(columns)
      .where((eb) => eb.and({ refundId, position }))
      .execute(),
  );
}

/** Reduces a part to the amount that succeeded or is pending. The rest can be refunded again later. */
function fail(
  { attempt }: PaymentScope,
  part: RefundPart,
  problem: Problem,
  kept: Decimal,
  state: PartState,
) {
  const { refundId, paymentId, position, amount, currency } = part;
  return attempt.commit(async ({ db }) => {
    await lockPayment(db, paymentId);
    await db
      .updateTable('refundParts')
      .set(kept.isZero() ? { state: 'failure' } : { state, amount: toAmount(kept, currency) })
      .where((eb) => eb.and({ refundId, position }))
      .execute();
    await db
      .updateTable('refunds')
      .set({ problem: json(problem) })
      .where('id', '=', refundId)
      .execute();
    await db
      .updateTable('paymentParts')
      .set((eb) => ({ refunded: eb('refunded', '-', toAmount(kept.negated().plus(amount), currency)) }))
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
  });
}

/** A part is one refund on its folio, or several with one reason if the desk has split the payment. */
function postingsOf(part: RefundPart, refunds: Posting[]): Posting[] {
  const known = refunds.find(({ id }) => id === part.apaleoId);
  // A part that was recovered after a restore may have had another position.
  const reason = known && refundIn(known) ? known.reason : reasonOf(part);
  return refunds.filter((refund) => refund === known || (refund.reason === reason && refundIn(refund)));
}

async function sendShare(scope: PaymentScope, part: RefundPart, { folioPaymentId, amount }: RefundShare) {
  const { refundId, position, folioId, currency } = part;
  const body = { amount: { amount: amount.toNumber(), currency }, reason: reasonOf(part) };
  const half = folioPaymentId === part.folioPaymentId ? '' : `-${folioPaymentId}`;
  const idempotencyKey = `${refundId}-${position}${half}`;
  const apaleoId = await post(
    scope,
    part,
    (progress) => record(scope, part, progress),
    (sendBy) => scope.finance.refund(folioId, folioPaymentId, body, { idempotencyKey, sendBy }),
  );
  await record(scope, part, { apaleoId });
}

/**
 * The folio is read first: an earlier call may have worked, or the front desk may have split, moved or
 * refunded the payment.
 */
async function sendPart(scope: PaymentScope, part: RefundPart): Promise<void> {
  const { finance } = scope;
  const { folioId, folioPaymentId, apaleoId } = part;
  const refunds = await finance.refunds(folioId);
  const posted = postingsOf(part, refunds);
  if (apaleoId && !posted.some(({ id }) => id === apaleoId))
    throw new Retry({
      code: 'refund_not_seen',
      message: `The folio ${folioId} does not show the refund ${apaleoId} yet.`,
    });
  let sent = totalOf(posted);
  const unsent = new Decimal(part.amount).minus(sent);
  if (unsent.lessThanOrEqualTo(0)) return record(scope, part, { state: 'pending', apaleoId: posted[0]?.id });

  const plan =
    takenBack(part) ??
    planRefund({ payments: await finance.payments(folioId), refunds }, part, unsent, posted);
  // While an earlier call can still take effect, only a repeat with the same idempotency key is safe.
  const isRepeat = Array.isArray(plan) && plan[0]?.folioPaymentId === folioPaymentId;
  if (part.isSettling && !isRepeat) throw stillSettling(scope);
  if (!Array.isArray(plan)) return fail(scope, part, plan, sent, 'pending');

  try {
    for (const share of plan) {
      await sendShare(scope, part, share);
      sent = sent.plus(share.amount);
    }
  } catch (error) {
    // Other errors, such as a missing scope, are thrown, because a person can fix the cause and replay the run.
    if (!(error instanceof ApaleoError && (error.status === 422 || error.status === 404))) throw error;
    const problem = { code: 'refund_refused', message: error.message, trackingId: error.trackingId };
    return fail(scope, part, problem, sent, 'pending');
  }
  await record(scope, part, { state: 'pending' });
}

async function confirmPart(scope: PaymentScope, part: RefundPart): Promise<void> {
  const posted = postingsOf(part, await scope.finance.refunds(part.folioId));
  const inState = (state: PartState) => posted.filter((posting) => stateOf(posting) === state);
  if (totalOf(posted).lessThan(part.amount) || inState('pending').length > 0) return;
  const refunded = totalOf(inState('success'));
  if (refunded.greaterThanOrEqualTo(part.amount)) return record(scope, part, { state: 'success' });
  const reasons = new Set(inState('failure').map(({ failureReason, status }) => failureReason ?? status));
  await fail(scope, part, { code: 'refund_failed', message: [...reasons].join(' ') }, refunded, 'success');
}

/** Sends the unsent parts, and returns the time at which it finished, in epoch milliseconds. */
export async function sendRefund(scope: PaymentScope, refundId: string): Promise<number> {
  for (const part of await partsOf(scope.db, refundId)) {
    if (part.state === 'planned' || part.state === 'sending') await sendPart(scope, part);
  }
  return +scope.attempt.engine.clock.now();
}

export async function confirmRefund(scope: PaymentScope, refundId: string, sentAt: number): Promise<void> {
  const { db, attempt } = scope;
  for (const part of await partsOf(db, refundId))
    if (part.state === 'pending') await confirmPart(scope, part);

  const states = (await partsOf(db, refundId)).map(({ state }) => state);
  const ageMs = +attempt.engine.clock.now() - sentAt;
  if (states.includes('pending')) {
    const message = 'apaleo still shows the refund as pending on the folio.';
    if (ageMs > PENDING_LIMIT_MS)
      throw new Failure({ code: 'refund_unconfirmed', message: `${message} Look there, then replay.` });
    throw lookAgain({ code: 'refund_pending', message }, ageMs);
  }

  const { paymentId, problem } = await db
    .selectFrom('refunds')
    .select(['paymentId', 'problem'])
    .where('id', '=', refundId)
    .executeTakeFirstOrThrow();
  await attempt.commit(async (work) => {
    const payment = await lockPayment(work.db, paymentId);
    const status = problem ? 'failed' : 'succeeded';
    const pending = work.db
      .updateTable('refunds')
      .set({ status })
      .where((eb) => eb.and({ id: refundId, status: 'pending' }));
    if (!(await pending.returning('id').executeTakeFirst())) return;
    await followRefunds(work, payment);
    await tellChannel(work, payment, `refund.${status}`, {
      refund: refundId,
      payment: await viewPayment(work.db, paymentId),
    });
    if (status === 'failed')
      await recordEvent(work.db, payment.account, 'refund.failed', {
        payment: paymentId,
        refund: refundId,
        ...problem,
      });
  });
}
