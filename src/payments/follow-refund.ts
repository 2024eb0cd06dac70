import { sql } from 'kysely';
import { recordEvent } from '../accounts/events.ts';
import { ApaleoError } from '../apaleo/errors.ts';
import type { Posting } from '../apaleo/finance.ts';
import { tellChannel } from '../channels/channel-events.ts';
import { Failure, type Problem } from '../engine/outcomes.ts';
import { type Database, json } from '../platform/database/database.ts';
import { isSettling, type Progress, post, stillSettling } from './post.ts';
import { takenBack } from './review.ts';
import { lookAgain, type PaymentScope, stateOf } from './scope.ts';
import { lockPayment, move } from './status.ts';
import { PAID } from './tables.ts';
import { paidStatus, viewPayment } from './view.ts';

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
      sql<boolean>`exists (select from recovery)`.as('wasRestored'),
    ])
    .where('refundId', '=', refundId)
    .orderBy('part.position')
    .execute();

type RefundPart = Awaited<ReturnType<typeof partsOf>>[number];

/** A part that fails gives its amount back, to be refunded another time. */
function record(
  { attempt }: PaymentScope,
  part: RefundPart,
  columns: Partial<Progress> & { apaleoId?: string },
  problem?: Problem,
) {
  const { refundId, paymentId, position, amount } = part;
  return attempt.commit(async ({ db }) => {
    await lockPayment(db, paymentId);
    await db
      .updateTable('refundParts')
      .set(columns)
      .where((eb) => eb.and({ refundId, position }))
      .execute();
    if (columns.state !== 'failure') return;
    await db
      .updateTable('refunds')
      .set({ problem: json(problem) })
      .where('id', '=', refundId)
      .execute();
    await db
      .updateTable('paymentParts')
      .set((eb) => ({ refunded: eb('refunded', '-', amount) }))
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
  });
}

/** The id of our refund that a posting is part of. */
export const refundIn = ({ reason }: Posting) =>
  /^Channel refund ([\da-f-]{36})\/\d+$/.exec(reason ?? '')?.[1];

async function sendPart(scope: PaymentScope, part: RefundPart): Promise<void> {
  const { finance } = scope;
  const { refundId, position, folioId, folioPaymentId, currency } = part;
  // It is also how we know the refund again on the folio, after apaleo has forgotten the key.
  const reason = `Channel refund ${refundId}/${position}`;
  // A database that was restored may not know that it has made the call.
  const mayBeSent = part.state === 'sending' || part.wasRestored;
  const posted = mayBeSent && (await finance.refunds(folioId)).find((refund) => refund.reason === reason);
  if (posted) return record(scope, part, { state: 'pending', apaleoId: posted.id });

  const gone = takenBack(part);
  if (gone && part.isSettling) throw stillSettling(scope);
  if (gone) return record(scope, part, { state: 'failure' }, gone);

  const body = { amount: { amount: Number(part.amount), currency }, reason };
  const idempotencyKey = `${refundId}-${position}`;
  try {
    const apaleoId = await post(
      scope,
      part,
      (progress) => record(scope, part, progress),
      (sendBy) => finance.refund(folioId, folioPaymentId, body, { idempotencyKey, sendBy }),
    );
    await record(scope, part, { state: 'pending', apaleoId });
  } catch (error) {
    // Anything else, a missing scope for one, can be mended and replayed.
    if (!(error instanceof ApaleoError && (error.status === 422 || error.status === 404))) throw error;
    const problem = { code: 'refund_refused', message: error.message, trackingId: error.trackingId };
    await record(scope, part, { state: 'failure' }, problem);
  }
}

/** Returns the time at which apaleo had all of it, in epoch milliseconds. */
export async function sendRefund(scope: PaymentScope, refundId: string): Promise<number> {
  for (const part of await partsOf(scope.db, refundId)) {
    if (part.state === 'planned' || part.state === 'sending') await sendPart(scope, part);
  }
  return Date.now();
}

export async function confirmRefund(scope: PaymentScope, refundId: string, sentAt: number): Promise<void> {
  const { db, finance, attempt } = scope;
  for (const part of (await partsOf(db, refundId)).filter(({ state }) => state === 'pending')) {
    const posting = (await finance.refunds(part.folioId)).find(({ id }) => id === part.apaleoId);
    if (!posting || stateOf(posting) === 'pending') continue;
    const problem = { code: 'refund_failed', message: posting.failureReason ?? posting.status };
    await record(scope, part, { state: stateOf(posting) }, problem);
  }

  const states = (await partsOf(db, refundId)).map(({ state }) => state);
  const ageMs = Date.now() - sentAt;
  if (states.includes('pending')) {
    const message = 'apaleo still shows the refund as pending on the folio.';
    if (ageMs > PENDING_LIMIT_MS)
      throw new Failure({ code: 'refund_unconfirmed', message: `${message} Look there, then replay.` });
    throw lookAgain({ code: 'refund_pending', message }, ageMs);
  }

  const { paymentId } = await db
    .selectFrom('refunds')
    .select('paymentId')
    .where('id', '=', refundId)
    .executeTakeFirstOrThrow();
  await attempt.commit(async (work) => {
    const payment = await lockPayment(work.db, paymentId);
    const status = states.includes('failure') ? 'failed' : 'succeeded';
    const pending = work.db
      .updateTable('refunds')
      .set({ status })
      .where((eb) => eb.and({ id: refundId, status: 'pending' }));
    const ended = await pending.returning('problem').executeTakeFirst();
    if (!ended) return;
    await move(work, paymentId, { from: PAID, to: await paidStatus(work.db, paymentId) });
    await tellChannel(work, payment, `refund.${status}`, {
      refund: refundId,
      payment: await viewPayment(work.db, paymentId),
    });
    if (status === 'failed')
      await recordEvent(work.db, payment.account, 'refund.failed', {
        payment: paymentId,
        refund: refundId,
        ...ended.problem,
      });
  });
}
