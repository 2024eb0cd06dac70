import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { found, Refusal } from '../../base/refusal.ts';
import { type Posting, postingsOf, refundsOf } from '../../models/finance/folios.ts';
import { type Money, toMajor, toMinor } from '../../models/psp/amounts.ts';
import type { World } from '../../models/world.ts';
import { type Bill, ownerOf } from './balance.ts';
import { checkAmount, newPosting } from './postings.ts';

// The front desk can take or pay out cash, split a payment, or move it to another folio. These change only the
// folios, and no money moves at Adyen.

export const splitSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('ByPercent'), percent: z.number() }),
  z.object({ type: z.literal('ByAmount'), amount: z.object({ amount: z.number(), currency: z.string() }) }),
]);

export const moveSchema = z.strictObject({
  targetFolioId: z.string(),
  reason: z.string().min(1),
  paymentIds: z.array(z.string()).min(1),
});

function untouchedPayment({ folio }: Bill, paymentId: string): Posting {
  const payment = found(postingsOf(folio, 'payment').find(({ id }) => id === paymentId));
  if (payment.status !== 'Success' || payment.movedTo || refundsOf(folio, payment).length > 0)
    throw new Refusal(422, `The payment '${paymentId}' has not gone through, or is refunded or moved.`);
  return payment;
}

function postManually(world: World, bill: Bill, details: Parameters<typeof newPosting>[2]): string {
  const posting = newPosting(world, found(world.folios.get(bill.folio.id)), details);
  world.settlement.postAtOnce(ownerOf(bill), posting);
  return posting.id;
}

/** Takes cash, or pays it out. Such a refund names no payment. */
export function postCash(world: World, bill: Bill, kind: Posting['kind'], amount: Money): string {
  checkAmount(amount, bill.reservation.property.currencyCode);
  return postManually(world, bill, { kind, pspReference: '', amount, isManual: true });
}

function percentOf(amount: Money, percent: number): Money {
  const { value, currency } = toMinor(amount);
  return toMajor({ value: Math.round((value * percent) / 100), currency });
}

/** Refunds the payment on the folio, and posts two new ones that name it as their source. */
export function splitPayment(world: World, bill: Bill, paymentId: string, how: z.infer<typeof splitSchema>) {
  const { id: sourcePaymentId, pspReference, amount, isManual } = untouchedPayment(bill, paymentId);
  const first = how.type === 'ByAmount' ? how.amount : percentOf(amount, how.percent);
  checkAmount(first, amount.currency);
  if (first.amount <= 0 || first.amount >= amount.amount)
    throw new Refusal(422, 'Amount: Both payments must be above zero.');
  const second = { ...first, amount: new Decimal(amount.amount).minus(first.amount).toNumber() };

  const source = { pspReference, sourcePaymentId };
  const half = {
    ...source,
    kind: 'payment',
    isManual: isManual || !world.settings.splitKeepsReference,
  } as const;
  return {
    refundId: postManually(world, bill, { ...source, kind: 'refund', amount, isManual: true }),
    firstPaymentId: postManually(world, bill, { ...half, amount: first }),
    secondPaymentId: postManually(world, bill, { ...half, amount: second }),
  };
}

/**
 * The original payment stays on its folio and keeps the PSP reference, but no longer counts towards that
 * folio's balance.
 */
export function movePayments(world: World, from: Bill, to: Bill, request: z.infer<typeof moveSchema>): void {
  if (from.booking.id !== to.booking.id || from.folio.id === to.folio.id)
    throw new Refusal(422, 'TargetFolioId: Must be another folio of the same booking.');
  const { paymentIds, reason: movedReason } = request;
  for (const payment of [...new Set(paymentIds)].map((id) => untouchedPayment(from, id))) {
    const { kind, pspReference, amount, folioId: movedFrom } = payment;
    world.folios.post({ ...payment, movedTo: to.folio.id, movedReason });
    postManually(world, to, { kind, pspReference, amount, movedFrom, movedReason, isManual: true });
    world.settlement.publish(ownerOf(from), 'folio', 'payment-moved-from-folio', from.folio.id);
    world.settlement.publish(ownerOf(to), 'folio', 'payment-moved-to-folio', to.folio.id);
  }
}
