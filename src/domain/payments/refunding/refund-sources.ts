import { Decimal } from 'decimal.js';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { toAmount } from '../../../platform/money.ts';
import { stateOf } from '../scope.ts';

// Which of a folio's payments a refund can come from, after whatever the front desk has done there.

interface FolioPostings {
  payments: Posting[];
  refunds: Posting[];
}

export interface RefundShare {
  folioPaymentId: string;
  amount: Decimal;
}

/** Whether apaleo shows a refund as a negative amount is not documented. */
export const totalOf = (postings: Posting[]) =>
  Decimal.sum(0, ...postings.map(({ amount }) => Math.abs(amount.amount)));

const hasNotFailed = (posting: Posting) => stateOf(posting) !== 'failure';
const isPaid = (payment: Posting) => stateOf(payment) === 'success' && payment.amount.amount > 0;

/** The payment itself or, if it was split, the payments that have taken its place. */
function afterSplits(payments: Posting[], id: string): Posting[] {
  const halves = payments.filter((half) => half.sourcePaymentId === id && half.id !== id && isPaid(half));
  if (halves.length === 0) return payments.filter((payment) => payment.id === id);
  const others = payments.filter((payment) => payment.id !== id);
  return halves.flatMap((half) => afterSplits(others, half.id));
}

/** Says why a refund of this payment might not reach the guest's card, or might refund the guest twice. */
function obstacleTo(
  { id, movedTo, externalReference, actions }: Posting,
  capturedId: string,
): string | undefined {
  // The moved payment has no PSP reference, and the original does not show what has been refunded of it since.
  if (movedTo) return `The payment was moved to the folio ${movedTo.id}.`;
  if (id !== capturedId && !externalReference)
    return 'The payment was split, and the new ones have no PSP reference.';
  const online = actions?.find(({ action }) => action === 'OnlineRefund');
  if (online?.isAllowed !== false) return undefined;
  return ['apaleo cannot refund it online.', ...(online.reasons ?? []).map(({ message }) => message)].join(
    ' ',
  );
}

/**
 * Spreads an amount over what is left of a captured folio payment, or says why the hotel has to refund it.
 * `sent` has the refunds that were made for the same part already. No payment is asked twice.
 */
export function planRefund(
  { payments, refunds }: FolioPostings,
  part: { folioId: string; folioPaymentId: string; currency: string },
  amount: Decimal,
  sent: Posting[],
): RefundShare[] | Problem {
  const { folioId, folioPaymentId, currency } = part;
  const made = refunds.filter(hasNotFailed);
  // apaleo lists the newest first. Refunds take from the oldest first.
  const current = afterSplits(payments.toReversed(), folioPaymentId).filter(isPaid);
  const sources = current
    .filter(
      (payment) =>
        !obstacleTo(payment, folioPaymentId) &&
        !sent.some(({ sourcePaymentId }) => sourcePaymentId === payment.id),
    )
    .map((payment) => {
      const refunded = totalOf(made.filter(({ sourcePaymentId }) => sourcePaymentId === payment.id));
      return { id: payment.id, left: Decimal.max(0, totalOf([payment]).minus(refunded)) };
    });
  // The front desk can also refund without naming a payment, for example in cash.
  const onFolio = Decimal.max(0, totalOf(payments.filter(isPaid)).minus(totalOf(made)));
  const refundable = Decimal.min(onFolio, Decimal.sum(0, ...sources.map(({ left }) => left)));
  if (amount.greaterThan(refundable)) {
    const message = [
      `${toAmount(amount, currency)} ${currency} was not refunded: the gateway can refund only ${toAmount(refundable, currency)} ${currency} of this payment on the folio ${folioId}.`,
      ...new Set(current.flatMap((payment) => obstacleTo(payment, folioPaymentId) ?? [])),
      'The hotel has to check the folio, and refund in apaleo what it still owes.',
    ].join(' ');
    return { code: 'refund_needs_hotel', message };
  }

  let wanted = amount;
  return sources.flatMap(({ id, left }) => {
    const share = Decimal.min(wanted, left);
    wanted = wanted.minus(share);
    return share.isZero() ? [] : { folioPaymentId: id, amount: share };
  });
}
