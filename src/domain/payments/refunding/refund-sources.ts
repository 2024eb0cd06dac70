import { Decimal } from 'decimal.js';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import type { Problem } from '../../../engine/model/outcomes.ts';
import { toAmount } from '../../../platform/money.ts';
import { type FolioPostings, isPaid, leftOf, obstacleTo, successorsOf, totalOf } from '../postings.ts';
import { stateOf } from '../scope.ts';

// Which of a folio's payments a refund can come from, after whatever the front desk has done there.

export interface RefundShare {
  folioPaymentId: string;
  amount: Decimal;
}

export const needsHotel = (...findings: string[]): Problem => ({
  code: 'refund_needs_hotel',
  message: [...findings, 'The hotel has to check the folio, and refund in apaleo what it still owes.'].join(
    ' ',
  ),
});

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
  const made = refunds.filter((refund) => stateOf(refund) !== 'failure');
  const current = successorsOf(payments, folioPaymentId);
  const sources = current
    .filter(
      (payment) =>
        !obstacleTo(payment, folioPaymentId) &&
        !sent.some(({ sourcePaymentId }) => sourcePaymentId === payment.id),
    )
    .map((payment) => ({ id: payment.id, left: leftOf([payment], made) }));
  // The front desk can also refund without naming a payment, for example in cash.
  const onFolio = Decimal.max(0, totalOf(payments.filter(isPaid)).minus(totalOf(made)));
  const refundable = Decimal.min(onFolio, Decimal.sum(0, ...sources.map(({ left }) => left)));
  if (amount.greaterThan(refundable)) {
    return needsHotel(
      `${toAmount(amount, currency)} ${currency} was not refunded: the gateway can refund only ${toAmount(refundable, currency)} ${currency} of this payment on the folio ${folioId}.`,
      ...new Set(current.flatMap((payment) => obstacleTo(payment, folioPaymentId) ?? [])),
    );
  }

  let wanted = amount;
  return sources.flatMap(({ id, left }) => {
    const share = Decimal.min(wanted, left);
    wanted = wanted.minus(share);
    return share.isZero() ? [] : { folioPaymentId: id, amount: share };
  });
}
