import { Decimal } from 'decimal.js';
import { type InferResult, sql } from 'kysely';
import type { Posting } from '../../clients/apaleo/finance.ts';
import { partsOf } from '../../domain/payments/capturing/parts.ts';
import { refundIn } from '../../domain/payments/postings.ts';
import { startRefund } from '../../domain/payments/refunding/refunds.ts';
import { stateOf } from '../../domain/payments/scope.ts';
import { lockPayment } from '../../domain/payments/status.ts';
import type { Work } from '../../engine/work.ts';
import { type Amount, sumOf } from '../../platform/money.ts';
import { hashToken } from '../../platform/tokens.ts';
import { LOOK_BACK_MS, note, noteOnce, type RecoveryScope, readWithinLimit } from './scope.ts';

const selectPaidParts = ({ db, account, restore }: RecoveryScope) =>
  db
    .selectFrom('paymentParts')
    .innerJoin('payments', 'payments.id', 'paymentId')
    .innerJoin('bookings', (join) =>
      join.on('bookings.confirmation', '=', (eb) =>
        eb.fn.coalesce('paymentParts.shareBooking', 'payments.confirmation'),
      ),
    )
    .select(['paymentId', 'position', 'folioId', 'apaleoId'])
    .where('payments.account', '=', account)
    .where('state', '=', 'success')
    .where(sql<boolean>`last_departure >= ${new Date(restore.knownUntil.getTime() - LOOK_BACK_MS)}::date`);

type PaidPart = InferResult<ReturnType<typeof selectPaidParts>>[number];

interface Assignment {
  /** Undefined if it comes from a payment that we lack, or it cannot be told from which. */
  part: PaidPart | undefined;
  apaleoId: string;
  amount: Amount;
  currency: string;
}

/**
 * Finds the payment part that a refund belongs to. apaleo's schema lets a refund name no payment, or a
 * payment that the front desk has split off ours.
 */
function sourceOf(
  { sourcePaymentId }: Posting,
  onFolio: PaidPart[],
  payments: Posting[],
): PaidPart | undefined {
  if (!sourcePaymentId) return onFolio.length === 1 ? onFolio[0] : undefined;
  let id: string | null | undefined = sourcePaymentId;
  const sources = new Set<string | null>();
  while (id && !sources.has(id)) {
    sources.add(id);
    id = payments.find((payment) => payment.id === id)?.sourcePaymentId;
  }
  return onFolio.find(({ apaleoId }) => sources.has(apaleoId));
}

async function readRefunds(scope: RecoveryScope): Promise<Map<string, Assignment[]>> {
  const byFolio = new Map<string, PaidPart[]>();
  for (const part of await selectPaidParts(scope).execute())
    byFolio.set(part.folioId, [...(byFolio.get(part.folioId) ?? []), part]);
  const refunds = new Map<string, Assignment[]>();
  for (const [folioId, parts] of byFolio) {
    const { finance } = scope.apaleo;
    const postings = await readWithinLimit(scope, () => finance.refunds(folioId));
    const payments = postings.some(refundIn)
      ? await readWithinLimit(scope, () => finance.payments(folioId))
      : [];
    for (const posting of postings) {
      const id = refundIn(posting);
      if (!id || stateOf(posting) === 'failure') continue;
      const { amount, currency } = posting.amount;
      const part = sourceOf(posting, parts, payments);
      const shares = refunds.get(id) ?? [];
      // After a split, one part is refunded from several payments.
      const earlier = part && shares.find((share) => share.part === part);
      const share = {
        part,
        apaleoId: posting.id,
        currency,
        amount: sumOf([earlier?.amount ?? 0, Math.abs(amount)], currency),
      };
      refunds.set(id, [...shares.filter((other) => other !== earlier), share]);
    }
  }
  return refunds;
}

/**
 * Stores a refund as sent, and starts the run that waits for its result. Returns false if it fits no payment
 * part.
 */
async function storeRefund(work: Work, id: string, amount: Amount, shares: Assignment[]): Promise<boolean> {
  const { db } = work;
  const paymentId = shares[0]?.part?.paymentId;
  if (!paymentId) return false;
  const payment = await lockPayment(db, paymentId);
  const parts = await partsOf(db, paymentId);
  const fitting = shares.flatMap(({ part, apaleoId, amount }) =>
    parts
      .filter((paid) => part?.paymentId === paymentId && paid.position === part.position)
      .filter((paid) => new Decimal(paid.refunded).plus(amount).lessThanOrEqualTo(paid.amount))
      .map(({ position }) => ({
        refundId: id,
        paymentId,
        position,
        apaleoId,
        amount,
        state: 'pending' as const,
      })),
  );
  if (new Set(fitting.map(({ position }) => position)).size < shares.length) return false;

  // The caller's idempotency key is lost. The refund's id is derived from that key, so a repeated request is
  // still recognised.
  const stored = await db
    .insertInto('refunds')
    .values({ id, paymentId, keyHash: hashToken(id), amount, status: 'pending' })
    .onConflict((conflict) => conflict.doNothing())
    .returning('id')
    .executeTakeFirst();
  if (!stored) return true;
  await db.insertInto('refundParts').values(fitting).execute();
  for (const { position, amount } of fitting) {
    await db
      .updateTable('paymentParts')
      .set((eb) => ({ refunded: eb('refunded', '+', amount) }))
      .where((eb) => eb.and({ paymentId, position }))
      .execute();
  }
  await startRefund(work, payment, id);
  return true;
}

/**
 * Finds the refunds that were made after the backup. A refund that the database has is not stored again: its
 * own run checks the folio before it sends.
 */
export async function reconcileRefunds(scope: RecoveryScope): Promise<void> {
  const { db, attempt, account } = scope;
  for (const [id, shares] of await readRefunds(scope)) {
    const known = await db.selectFrom('refunds').select('status').where('id', '=', id).executeTakeFirst();
    if (known && known.status !== 'pending') continue;
    const currency = shares[0]?.currency ?? '';
    const amount = sumOf(
      shares.map((share) => share.amount),
      currency,
    );
    const made = `${amount} ${currency} has been refunded already`;
    await attempt.commit(async (work) => {
      if (known || (await storeRefund(work, id, amount, shares)))
        return note(work.db, account, {
          subject: id,
          kind: 'refund_found',
          message: `${made}, and is not sent again.`,
        });
      const message = `${made}, but of which payment cannot be told, so that payment shows too little as refunded.`;
      await noteOnce(work.db, account, { subject: id, kind: 'refund_unplaced', message });
    });
  }
}
