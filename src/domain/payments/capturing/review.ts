import type { Transaction } from '../../../clients/apaleo/finance.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { DAY_MS } from '../../../platform/clock.ts';
import { capturesIn, countIn } from '../look-up.ts';
import { type FolioPostings, readPostings } from '../postings.ts';
import type { PaymentScope } from '../scope.ts';
import { lockPayment, move } from '../status.ts';
import { PAID, type Part, type Payment } from '../tables.ts';
import { CHARGED_BACK, REVERSED, takenBack } from '../taken-back.ts';
import { paidStatus } from '../view.ts';
import { noteHotelChanges } from './hotel-changes.ts';
import { partsOf, readFolios } from './parts.ts';

/** A capture is checked again on these days, in case an apaleo event was missed. Chargebacks can come months later. */
const REVIEW_AFTER_DAYS = [1, 7, 30, 90, 180];

export function nextReview({ createdAt }: Pick<Payment, 'createdAt'>, now: Date): Date | null {
  const times = REVIEW_AFTER_DAYS.map((days) => new Date(createdAt.getTime() + days * DAY_MS));
  return times.find((time) => time > now) ?? null;
}

function problemIn(transaction: Transaction, parts: Part[], shortfall: Problem | undefined) {
  if (countIn(transaction, 'CHARGEBACK', 'SECOND_CHARGEBACK') > countIn(transaction, 'CHARGEBACK_REVERSED'))
    return CHARGED_BACK;
  // A failure stays in the journal after the hotel has captured the authorisation again.
  const isReversed =
    countIn(transaction, 'CAPTURE_FAILED') > 0 &&
    capturesIn(transaction) < parts.filter(({ state }) => state === 'success').length;
  return shortfall ?? (isReversed ? REVERSED : undefined);
}

/** A charge has a transaction for each part. Their journals are read as one. */
async function transactionOf({ db, finance }: PaymentScope, { id, pspReference }: Payment) {
  const ofParts = (await partsOf(db, id)).map((part) =>
    part.state === 'success' ? part.ownPspReference : null,
  );
  const transactions: Transaction[] = [];
  for (const reference of new Set([pspReference, ...ofParts])) {
    const transaction = reference ? await finance.transaction(reference) : undefined;
    if (transaction) transactions.push(transaction);
  }
  const [first] = transactions;
  return first && { ...first, journal: transactions.flatMap(({ journal }) => journal) };
}

/**
 * Follows what can happen to money after its capture: a late failure, a chargeback and its reversal, and
 * whatever the front desk does with it.
 */
export async function reviewCapture(scope: PaymentScope, payment: Payment): Promise<void> {
  const transaction = await transactionOf(scope, payment);
  const postings = new Map<string, FolioPostings>();
  const { parts, shortfall } = await readFolios(
    scope,
    payment,
    async (folioId) => (await readPostings(scope, folioId, postings)).payments,
  );
  if (payment.status === 'expired' && !parts.some(({ state }) => state === 'success')) return;
  // A chargeback or reversal comes from the transaction's journal, so it is kept if no transaction is found.
  const known = takenBack(payment);
  const problem = transaction ? problemIn(transaction, parts, shortfall) : (known ?? shortfall);
  await scope.attempt.commit(async (work) => {
    const { route, reviewAt } = await lockPayment(work.db, payment.id);
    const hasNewAmounts = await noteHotelChanges(work.db, payment, postings);
    const to = problem ? 'failed' : await paidStatus(work.db, payment.id);
    // A payment that only the hotel has captured has neither yet.
    const set = { route: route ?? 'folio', reviewAt: reviewAt ?? nextReview(payment, work.clock.now()) };
    await move(work, payment.id, { from: [...PAID, 'failed', 'expired'], to, problem, set, hasNewAmounts });
  });
}
