import { Decimal } from 'decimal.js';
import type { Posting } from '../../clients/apaleo/finance.ts';
import { type PaymentScope, stateOf } from './scope.ts';

// How to read a folio's payments and refunds, after whatever the front desk has done there.

export interface FolioPostings {
  payments: Posting[];
  refunds: Posting[];
}

/**
 * Returns a folio's postings. Unless `known` has them, they are read and added to it, together with those of the
 * folios to which payments were moved.
 */
export async function readPostings(
  scope: PaymentScope,
  folioId: string,
  known: Map<string, FolioPostings>,
): Promise<FolioPostings> {
  const earlier = known.get(folioId);
  if (earlier) return earlier;
  // Refunds are read first. In the other order, a split between the two reads would look like a refund.
  const refunds = await scope.finance.refunds(folioId);
  const payments = await scope.finance.payments(folioId);
  known.set(folioId, { payments, refunds });
  for (const { movedTo } of payments) if (movedTo) await readPostings(scope, movedTo.id, known);
  return { payments, refunds };
}

/** Whether apaleo shows a refund as a negative amount is not documented. */
export const totalOf = (postings: Posting[]) =>
  Decimal.sum(0, ...postings.map(({ amount }) => Math.abs(amount.amount)));

export const isPaid = (payment: Posting) => stateOf(payment) === 'success' && payment.amount.amount > 0;

/** The id of our refund that a posting is part of. */
export const refundIn = ({ reason, movedFrom }: Posting) =>
  movedFrom ? undefined : /^Channel refund ([\da-f-]{36})\/\d+$/.exec(reason ?? '')?.[1];

/** The reason also identifies our refund on the folio after apaleo has forgotten the idempotency key. */
export const reasonOf = ({ refundId, position }: { refundId: string; position: number }) =>
  `Channel refund ${refundId}/${position}`;

function afterSplits(payments: Posting[], id: string): Posting[] {
  const halves = payments.filter((half) => half.sourcePaymentId === id && half.id !== id && isPaid(half));
  if (halves.length === 0) return payments.filter((payment) => payment.id === id);
  const others = payments.filter((payment) => payment.id !== id);
  return halves.flatMap((half) => afterSplits(others, half.id));
}

/** A captured payment itself or, if it was split, the payments that have taken its place. Oldest first. */
export const successorsOf = (payments: Posting[], capturedId: string) =>
  afterSplits(payments.toReversed(), capturedId).filter(isPaid);

export const refundsOf = (payments: Posting[], refunds: Posting[]) =>
  refunds.filter(({ sourcePaymentId }) => payments.some(({ id }) => id === sourcePaymentId));

/** What is left of these payments after those of the refunds that name them. */
export const leftOf = (payments: Posting[], refunds: Posting[]) =>
  Decimal.max(0, totalOf(payments).minus(totalOf(refundsOf(payments, refunds))));

/** Says why a refund of this payment might not reach the guest's card, or might refund the guest twice. */
export function obstacleTo(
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
