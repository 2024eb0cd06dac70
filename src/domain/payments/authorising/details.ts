import { setTimeout as sleep } from 'node:timers/promises';
import { AdyenError } from '../../../clients/adyen/checkout.ts';
import { causedBy } from '../../../platform/cause.ts';
import { hashContent } from '../../../platform/content.ts';
import { now } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { addCandidate, EXPIRY } from '../look-up.ts';
import { merchantOf, type PaymentParts } from '../merchant.ts';
import { applyResult, isForAnother, moveFor, undecided } from '../results.ts';
import { readPayment, wakePayment } from '../status.ts';
import { type Payment, UNDECIDED } from '../tables.ts';
import { type PaymentView, viewPayment } from '../view.ts';
import type { DetailsRequest } from './request.ts';

/** How long a request waits for apaleo to confirm a PSP reference, so that the guest seldom sees `pending`. */
const LOOK_UP_WAIT_MS = 5000;

/** Has the payment's run ask apaleo whose PSP reference this is, and waits a little for it. */
async function lookUp({ db, engine }: PaymentParts, payment: Payment, candidate: string): Promise<void> {
  const { id } = payment;
  await engine.commit(async (work) => {
    await addCandidate(work.db, id, candidate);
    // The run polls less often the longer a payment is unchanged, and the guest may have taken minutes.
    await work.db.updateTable('payments').set({ updatedAt: now }).where('id', '=', id).execute();
    await wakePayment(work, payment);
  });
  for (const giveUpAt = Date.now() + LOOK_UP_WAIT_MS; Date.now() < giveUpAt; await sleep(100)) {
    const { status, pspCandidates } = await readPayment(db, id);
    if (!UNDECIDED.includes(status) || !pspCandidates.includes(candidate)) return;
  }
}

/** Passes the outcome of a 3-D Secure step to Adyen. Safe to call twice. Bad details leave the payment as it was. */
export async function submitDetails(
  parts: PaymentParts,
  payment: Payment,
  request: DetailsRequest,
): Promise<PaymentView> {
  const { db, engine, checkout } = parts;
  if (payment.kind !== 'authorisation' || !UNDECIDED.includes(payment.status))
    return viewPayment(db, payment.id);

  if (payment.expiresAt < engine.clock.now()) {
    // In the native flow, sending the details now would authorise an amount that can no longer be captured.
    await engine.commit((work) => applyResult(work, payment, { ...EXPIRY, from: UNDECIDED }));
    return viewPayment(db, payment.id);
  }

  // This idempotency key is the same for the same details and cannot be guessed, and the details need not be stored.
  const key = hashContent([payment.adyenKey, request]).toString('hex');
  const answer = await checkout
    .submitDetails(await merchantOf(parts, payment), request, key)
    .catch((error) => {
      if (!(error instanceof AdyenError)) throw error;
      if (error.kind === 'rejected') throw causedBy(error, new Refusal(422, 'adyen_rejected', error.message));
      return error;
    });
  const result = answer instanceof AdyenError ? undefined : answer;
  if (result && isForAnother(payment, result))
    throw new Refusal(422, 'details_of_another_payment', 'These details belong to another payment.');

  const isVouchedFor =
    result?.merchantReference !== undefined &&
    (result.resultCode !== 'Authorised' || result.amount !== undefined);
  const outcome = answer instanceof AdyenError ? undecided(answer.message) : moveFor(answer, isVouchedFor);
  const candidate = isVouchedFor || result?.action ? undefined : result?.pspReference;
  if (candidate) await lookUp(parts, payment, candidate);
  await engine.commit((work) => applyResult(work, payment, outcome));
  const view = await viewPayment(db, payment.id);
  return UNDECIDED.includes(view.status) ? { ...view, action: result?.action } : view;
}
