import { toAdyenAmount } from '../adyen/minor-units.ts';
import type { Transaction } from '../apaleo/finance.ts';
import { lookAgain, type PaymentScope, type TimedPayment } from './scope.ts';
import { type Move, move } from './status.ts';
import { PAID, type Payment, UNDECIDED } from './tables.ts';
import { paidStatus } from './view.ts';

export const EXPIRY: Move = {
  from: [...UNDECIDED, 'authorised'],
  to: 'expired',
  problem: {
    code: 'expired',
    message: 'It was not handed to apaleo within two hours. apaleo releases any money that it holds.',
  },
};

const has = ({ journal }: Transaction, ...eventCodes: string[]) =>
  journal.filter(({ eventCode, isSuccess }) => isSuccess && eventCodes.includes(eventCode)).length;

function moveFor(payment: Payment, transaction: Transaction): Move | undefined {
  const { pspReference, amount, journal } = transaction;
  if (!journal.some(({ eventCode }) => eventCode === 'AUTHORISATION')) return undefined;
  const decided = { from: UNDECIDED, set: { pspReference } };
  if (!has(transaction, 'AUTHORISATION'))
    return { ...decided, to: 'refused', problem: { code: 'refused', message: 'Refused' } };
  if (has(transaction, 'CANCELLATION', 'CANCEL_OR_REFUND', 'EXPIRE')) return { ...EXPIRY, ...decided };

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

const CHARGED_BACK = { code: 'charged_back', message: "The guest's bank has taken the money back." };

/** Follows what can happen to money after its capture. */
export async function checkForChargeback(
  { finance, attempt }: PaymentScope,
  payment: TimedPayment,
): Promise<void> {
  const transaction = await finance.transaction(payment.pspReference ?? '');
  if (!transaction) return;
  const isChargedBack =
    has(transaction, 'CHARGEBACK', 'SECOND_CHARGEBACK') > has(transaction, 'CHARGEBACK_REVERSED');
  await attempt.commit(async (work) => {
    if (isChargedBack) await move(work, payment.id, { from: PAID, to: 'failed', problem: CHARGED_BACK });
    else if (payment.problem?.code === CHARGED_BACK.code)
      await move(work, payment.id, { from: ['failed'], to: await paidStatus(work.db, payment.id) });
    else if (has(transaction, 'CAPTURE_FAILED')) {
      await move(work, payment.id, {
        from: PAID,
        to: 'failed',
        problem: { code: 'capture_failed', message: 'The capture failed after it had been accepted.' },
      });
    }
  });
}
