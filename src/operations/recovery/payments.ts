import { sql } from 'kysely';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import type { Posting } from '../../clients/apaleo/finance.ts';
import { readRecord } from '../../domain/bookings/record.ts';
import { confirmCapture } from '../../domain/payments/capturing/capture.ts';
import { discoverParts, isFrom, partsOf, updatePart } from '../../domain/payments/capturing/parts.ts';
import { claimShare } from '../../domain/payments/claim.ts';
import { capturesIn, findTransaction } from '../../domain/payments/look-up.ts';
import { type PaymentScope, readTimed, stateOf } from '../../domain/payments/scope.ts';
import { move, wakePayment } from '../../domain/payments/status.ts';
import { IN_WINDOW, type Payment } from '../../domain/payments/tables.ts';
import { Outcome } from '../../engine/model/outcomes.ts';
import { sumOf } from '../../platform/money.ts';
import { reportLostCharges } from './charges.ts';
import { type OnFolio, readPostings } from './folios.ts';
import { recoverLostPayments } from './lost-payments.ts';
import { note, type RecoveryScope, readWithinLimit } from './scope.ts';

type Scope = RecoveryScope & PaymentScope;

const CAPTURED_ELSEWHERE = 'captured_elsewhere';

/**
 * Includes payments that expired after the restore, because `watch-payments` can expire one before its
 * account is reconciled. Also includes those captured on an unknown folio, which may be known by now.
 */
function unfinishedPayments({ db, account, restore }: Scope): Promise<Payment[]> {
  return db
    .selectFrom('payments')
    .selectAll()
    .where('account', '=', account)
    .where('amount', '>', '0')
    .where('kind', '=', 'authorisation')
    .where((eb) =>
      eb.or([
        eb('status', 'in', IN_WINDOW),
        eb('status', '=', 'expired').and('updatedAt', '>', restore.startedAt),
        sql<boolean>`(problem ->> 'code' = ${CAPTURED_ELSEWHERE} and route is distinct from 'folio')`,
      ]),
    )
    .execute();
}

/**
 * Matches each open part to its posting. A part without one is marked `sending`, so its folio is read again
 * before any capture.
 */
async function matchParts(scope: Scope, payment: Payment, found: OnFolio[]): Promise<void> {
  for (const part of await partsOf(scope.db, payment.id)) {
    if (part.state !== 'planned' && part.state !== 'sending') continue;
    const posting = found.find(({ folioId }) => folioId === part.folioId)?.posting;
    await updatePart(
      scope,
      part,
      posting ? { apaleoId: posting.id, state: stateOf(posting) } : { state: 'sending' },
    );
  }
}

/**
 * Sets the route to `booking`, so that the gateway only looks for the payment on the folios and never
 * captures it. A shared payment only gives each booking its share, since the others may still be captured.
 */
async function closeToCapturing(scope: Scope, payment: Payment, onFolios: [OnFolio, ...OnFolio[]]) {
  const { id, hasShares } = payment;
  const [{ confirmation, posting }] = onFolios;
  const found = payment.pspReference ? undefined : await findTransaction(scope, payment);
  const pspReference =
    payment.pspReference ??
    (found instanceof ApaleoError ? undefined : found?.pspReference) ??
    posting.externalReference?.pspReference ??
    null;
  await scope.attempt.commit(async (work) => {
    if (hasShares)
      for (const one of onFolios) await claimShare(work.db, id, await readRecord(work.db, one.confirmation));
    else await work.db.updateTable('payments').set({ confirmation }).where('id', '=', id).execute();
    await move(work, id, {
      from: [...IN_WINDOW, 'expired', 'failed'],
      to: 'capturing',
      set: { route: hasShares ? 'folio' : 'booking', pspReference },
    });
  });
}

async function adoptCapture(scope: Scope, payment: Payment, found: [OnFolio, ...OnFolio[]]): Promise<void> {
  const { db, attempt, account } = scope;
  const { id, currency } = payment;
  if (payment.route !== 'folio' || payment.hasShares) {
    await closeToCapturing(scope, payment, found);
    await discoverParts(scope, await readTimed(db, id));
  }
  await attempt.commit((work) => wakePayment(work, payment));
  // Confirm the capture now, so that refunds can be matched to it. The payment's own run finishes whatever is
  // still pending.
  await confirmCapture(scope, await readTimed(db, id)).catch((error) => {
    if (!(error instanceof Outcome)) throw error;
  });
  const counts = (posting: Posting) => stateOf(posting) !== 'failure';
  const amounts = found.flatMap(({ posting }) => (counts(posting) ? String(posting.amount.amount) : []));
  const message = `${sumOf(amounts, currency)} of ${payment.amount} ${currency} is on the folios already, and is not captured again.`;
  await note(db, account, { subject: id, kind: 'payment_found', message });
}

async function checkJournal(scope: Scope, payment: Payment): Promise<void> {
  const { db, account } = scope;
  const { id } = payment;
  const transaction = await readWithinLimit(scope, () => findTransaction(scope, payment));
  if (transaction instanceof ApaleoError) {
    const message = `It is on no folio that the restored gateway knows, and whether it was captured on another cannot be told: ${transaction.message}`;
    return note(db, account, { subject: id, kind: 'payment_unplaced', message });
  }
  if (!transaction || capturesIn(transaction) <= 0) {
    const message = 'Nothing of it has been captured. It goes on as usual.';
    return note(db, account, { subject: id, kind: 'payment_open', message });
  }
  await failAsCapturedElsewhere(scope, id, transaction.pspReference);
}

/** The other shares are on known folios, but one may be on the folio of a booking that the backup lacks. */
async function checkOtherShares(scope: Scope, id: string, found: OnFolio[]): Promise<void> {
  const { pspReference } = await readTimed(scope.db, id);
  const transaction = await readWithinLimit(scope, () => scope.finance.transaction(pspReference ?? ''));
  const known = found.filter(({ posting }) => stateOf(posting) !== 'failure');
  if (transaction && capturesIn(transaction) > known.length)
    await failAsCapturedElsewhere(scope, id, transaction.pspReference);
}

async function failAsCapturedElsewhere({ attempt, account }: Scope, id: string, pspReference: string) {
  const message = `apaleo has captured ${pspReference}, but on no folio that the restored gateway knows. Do not charge the guest again.`;
  await attempt.commit(async (work) => {
    await move(work, id, { from: IN_WINDOW, to: 'failed', problem: { code: CAPTURED_ELSEWHERE, message } });
    await note(work.db, account, { subject: id, kind: 'payment_unplaced', message });
  });
}

/** Finds out which unfinished payments have been captured since the backup. Needs the bookings reconciled. */
export async function reconcilePayments(scope: Scope): Promise<void> {
  const postings = await readPostings(scope, await unfinishedPayments(scope));
  await recoverLostPayments(scope, postings);
  await reportLostCharges(scope, postings);
  for (const payment of await unfinishedPayments(scope)) {
    const [first, ...others] = postings.filter(({ posting }) => isFrom(payment, posting));
    if (payment.route === 'folio') await matchParts(scope, payment, first ? [first, ...others] : []);
    await (first ? adoptCapture(scope, payment, [first, ...others]) : checkJournal(scope, payment));
    if (first && payment.hasShares) await checkOtherShares(scope, payment.id, [first, ...others]);
  }
}
