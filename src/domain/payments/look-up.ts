import { sql } from 'kysely';
import { toAdyenAmount } from '../../clients/adyen/minor-units.ts';
import { ApaleoError } from '../../clients/apaleo/errors.ts';
import type { Transaction } from '../../clients/apaleo/finance.ts';
import type { Database } from '../../platform/database/database.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from './scope.ts';
import { type Move, move } from './status.ts';
import { type Payment, UNDECIDED } from './tables.ts';

// 3-D Secure details come from a browser, and apaleo's events name no payment of ours. So a PSP reference from
// either is only a candidate until apaleo's record of it has the payment's id as its merchant reference.

export const isPspReference = (text: string) => /^[A-Za-z0-9]{16}$/.test(text);

const without = (pspReference: string) => sql<string[]>`array_remove(psp_candidates, ${pspReference})`;

export async function addCandidate(db: Database, paymentId: string, pspReference: string): Promise<void> {
  const pspCandidates = sql<string[]>`array_prepend(${pspReference}, ${without(pspReference)})`;
  await db.updateTable('payments').set({ pspCandidates }).where('id', '=', paymentId).execute();
}

export async function dropCandidate(db: Database, paymentId: string, pspReference: string): Promise<void> {
  await db
    .updateTable('payments')
    .set({ pspCandidates: without(pspReference) })
    .where('id', '=', paymentId)
    .execute();
}

export const EXPIRY: Move = {
  from: [...UNDECIDED, 'authorised'],
  to: 'expired',
  problem: {
    code: 'expired',
    message:
      'It was not captured before its authorisation lapsed or was cancelled. apaleo releases any money that it holds.',
  },
};

/** How many of these events have happened to a transaction. */
export const countIn = ({ journal }: Transaction, ...eventCodes: string[]) =>
  journal.filter(({ eventCode, isSuccess }) => isSuccess && eventCodes.includes(eventCode)).length;

/** How many of a transaction's captures still stand. */
export const capturesIn = (transaction: Transaction) =>
  countIn(transaction, 'CAPTURE') - countIn(transaction, 'CAPTURE_FAILED');

export const wasCancelled = (transaction: Transaction) =>
  countIn(transaction, 'CANCELLATION', 'TECHNICAL_CANCEL', 'CANCEL_OR_REFUND', 'EXPIRE') > 0;

function moveFor(payment: Payment, transaction: Transaction): Move | undefined {
  const { pspReference, amount, journal } = transaction;
  if (!journal.some(({ eventCode }) => eventCode === 'AUTHORISATION')) return undefined;
  const decided = { from: UNDECIDED, set: { pspReference } };
  if (!countIn(transaction, 'AUTHORISATION'))
    return { ...decided, to: 'refused', problem: { code: 'refused', message: 'Refused' } };
  if (wasCancelled(transaction)) return { ...EXPIRY, ...decided };

  // Whether this API counts in minor or major units is not documented.
  const ourValues = [toAdyenAmount(payment.amount, payment.currency).value, Number(payment.amount)];
  if (amount.currency === payment.currency && ourValues.includes(amount.value))
    return { ...decided, to: 'authorised' };
  return {
    ...decided,
    to: 'failed',
    problem: { code: 'not_authorised', message: 'Another amount was authorised than was asked for.' },
  };
}

/**
 * apaleo's record of a payment: by its PSP reference, by a candidate, or else by a search.
 * Returns apaleo's refusal of that search as a value, since its parameter is not documented.
 */
export async function findTransaction(
  { finance, attempt }: PaymentScope,
  { id, pspReference, pspCandidates }: Payment,
): Promise<Transaction | ApaleoError | undefined> {
  if (pspReference) return finance.transaction(pspReference);
  for (const candidate of pspCandidates) {
    const transaction = await finance.transaction(candidate);
    if (transaction?.merchantReference === id) return transaction;
    if (transaction) await attempt.commit(({ db }) => dropCandidate(db, id, candidate));
  }
  return finance.transactionOf(id).catch((error) => {
    if (error instanceof ApaleoError && error.outcome === 'refused') return error;
    throw error;
  });
}

/**
 * Asks apaleo about a payment that Adyen's answers left undecided. If it is not found, polling goes on until
 * it expires.
 */
export async function lookUpAuthorisation(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const finish = async (outcome: Move) =>
    void (await scope.attempt.commit((work) => move(work, payment.id, outcome)));
  if (payment.overdueMs > 0) return finish(EXPIRY);
  const found = await findTransaction(scope, payment);
  const isRefusal = found instanceof ApaleoError;
  const outcome = found && !isRefusal && moveFor(payment, found);
  if (outcome) return finish(outcome);
  const message = `Waiting for the guest, or for Adyen to decide.${isRefusal ? ` ${found.message}` : ''}`;
  throw lookAgain({ code: 'awaiting_authorisation', message }, payment.unchangedMs);
}
