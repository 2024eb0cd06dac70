import { toAdyenAmount } from '../adyen/minor-units.ts';
import type { Transaction } from '../apaleo/finance.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from './scope.ts';
import { type Move, move } from './status.ts';
import { type Payment, UNDECIDED } from './tables.ts';

export const EXPIRY: Move = {
  from: [...UNDECIDED, 'authorised'],
  to: 'expired',
  problem: {
    code: 'expired',
    message: 'It was not captured within two hours. apaleo releases any money that it holds.',
  },
};

/** How many of these events have happened to a transaction. */
export const countIn = ({ journal }: Transaction, ...eventCodes: string[]) =>
  journal.filter(({ eventCode, isSuccess }) => isSuccess && eventCodes.includes(eventCode)).length;

function moveFor(payment: Payment, transaction: Transaction): Move | undefined {
  const { pspReference, amount, journal } = transaction;
  if (!journal.some(({ eventCode }) => eventCode === 'AUTHORISATION')) return undefined;
  const decided = { from: UNDECIDED, set: { pspReference } };
  if (!countIn(transaction, 'AUTHORISATION'))
    return { ...decided, to: 'refused', problem: { code: 'refused', message: 'Refused' } };
  if (countIn(transaction, 'CANCELLATION', 'TECHNICAL_CANCEL', 'CANCEL_OR_REFUND', 'EXPIRE'))
    return { ...EXPIRY, ...decided };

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

/** Settles a payment whose answer was lost, or whose guest never came back. Not finding it proves nothing until it expires. */
export async function lookUpAuthorisation(
  { finance, attempt }: PaymentScope,
  payment: TimedPayment,
): Promise<void> {
  const transaction = payment.overdueMs > 0 ? undefined : await finance.transactionOf(payment.id);
  const outcome = payment.overdueMs > 0 ? EXPIRY : transaction && moveFor(payment, transaction);
  if (!outcome)
    throw lookAgain(
      { code: 'awaiting_authorisation', message: 'Waiting for the guest, or for Adyen to decide.' },
      payment.unchangedMs,
    );
  await attempt.commit((work) => move(work, payment.id, outcome));
}
