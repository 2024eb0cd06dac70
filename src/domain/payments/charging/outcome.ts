import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import { sumOf } from '../../../platform/money.ts';
import { nextReview } from '../capturing/review.ts';
import { lockPayment, move } from '../status.ts';
import type { Part, Payment, PaymentStatus } from '../tables.ts';

export const LINK_EXPIRED = {
  code: 'expired',
  message: 'The link was not paid in time, or you withdrew it.',
};
export const LINK_TOO_HIGH = {
  code: 'amount_exceeds_open',
  message: 'The link was cancelled, because the folio no longer asks for that much.',
};
const LINK_CANCELLED = { code: 'link_cancelled', message: 'The hotel has cancelled the link.' };

/** Why a folio shows a payment as failed. How apaleo shows an expired link is not documented. */
export function problemOf({ kind }: Payment, posting: Posting, hasLapsed: boolean): Problem {
  const { status, failureCode, failureReason } = posting;
  if (kind === 'link' && (hasLapsed || failureCode === 'TimedOut')) return LINK_EXPIRED;
  if (kind === 'link' && status === 'Canceled') return LINK_CANCELLED;
  return {
    code: failureCode === 'TimedOut' ? 'charge_timed_out' : 'refused',
    message: failureReason ?? status,
  };
}

function statusFor({ code }: Problem): PaymentStatus {
  if (code === 'expired') return 'expired';
  return code === 'refused' || code === LINK_CANCELLED.code ? 'refused' : 'failed';
}

/** Ends a charge or link whose parts have all ended. From then on, money that was taken is followed like a capture. */
export async function conclude(work: Work, id: string, parts: Part[]): Promise<void> {
  const { db } = work;
  const payment = await lockPayment(db, id);
  const { account, amount, currency } = payment;
  const paid = parts.filter(({ state }) => state === 'success');
  const problem = parts.find(({ state }) => state === 'failure')?.failure ?? undefined;
  if (paid.length === 0) {
    const hasEnded =
      problem &&
      (await move(work, id, { from: ['pending'], to: statusFor(problem), problem, set: { reviewAt: null } }));
    // An authorisation may be waiting for the amount that is now free.
    if (hasEnded && payment.confirmation) await work.hooks.payments.wake(work, payment.confirmation);
    return;
  }

  // If apaleo shows the reference of the payment that stored the card, that payment keeps it.
  const pspReference = paid[0]?.ownPspReference ?? null;
  const owner = db.selectFrom('payments').select('id').where('account', '=', account);
  await db
    .updateTable('payments')
    .set({ pspReference })
    .where('id', '=', id)
    .where((eb) => eb.not(eb.exists(owner.where('pspReference', '=', pspReference))))
    .execute();
  const captured = sumOf(
    paid.map((part) => part.amount),
    currency,
  );
  const shortfall = problem && {
    code: 'capture_failed',
    message: `${captured} of ${amount} ${currency} is on the folios. ${problem.message}`,
  };
  await move(work, id, {
    from: ['pending', 'refused', 'expired', 'failed'],
    to: shortfall ? 'failed' : 'captured',
    problem: shortfall,
    set: { route: 'folio', reviewAt: nextReview(payment, work.clock.now()) },
  });
}
