import { randomBytes } from 'node:crypto';
import { Refusal } from '../../base/refusal.ts';
import type { Posting } from '../../models/finance/folios.ts';
import { paymentAccountsOf } from '../../models/finance/payment-accounts.ts';
import { type Money, toMinor } from '../../models/psp/amounts.ts';
import { type Attempt, newPspReference } from '../../models/psp/attempt.ts';
import { AUTHORISED } from '../../models/psp/issuer.ts';
import type { World } from '../../models/world.ts';
import { type Bill, ownerOf } from './balance.ts';
import { begin, checkAllowed, checkAmount } from './postings.ts';

// The payments that apaleo itself starts at Adyen: a charge on a stored card, and a payment link.

export const LINK_PATH = '/adyen/payment-links';

function newAttempt(world: World, bill: Bill, amount: Money, method: Attempt['method']): Attempt {
  checkAmount(amount, bill.reservation.property.currencyCode);
  checkAllowed(world, bill, amount);
  return world.transactions.save({
    ...ownerOf(bill),
    pspReference: newPspReference(),
    reference: bill.folio.id,
    amount: toMinor(amount),
    returnUrl: '',
    method,
    isPreAuth: false,
    request: undefined,
    createdAt: world.now(),
    secret: randomBytes(16).toString('hex'),
    verdict: AUTHORISED,
    journal: [],
  });
}

export function payByAccount(world: World, bill: Bill, paymentAccountId: string, amount: Money): Posting {
  const { booking, reservation } = bill;
  const card = paymentAccountsOf(world, booking.account).get(paymentAccountId);
  const isAvailable =
    card && [booking.id, reservation.id].includes(card.target.id) && (card.status ?? 'Success') === 'Success';
  const method = isAvailable && world.transactions.get(card.transactionReference)?.method;
  if (!method)
    throw new Refusal(422, 'PaymentAccountId: The payment account is not available for this folio.');
  const { pspReference } = newAttempt(world, bill, amount, method);
  return begin(world, bill, { kind: 'payment', type: 'PaymentAccount', pspReference, amount });
}

export function payByLink(
  world: World,
  bill: Bill,
  request: { amount: Money; expiresAt: string; description?: string },
  origin: string,
): Posting {
  const { amount, description } = request;
  const expiresAt = Date.parse(request.expiresAt);
  if (expiresAt <= world.now()) throw new Refusal(422, 'ExpiresAt: Must be in the future.');
  const { pspReference, secret } = newAttempt(world, bill, amount, { type: 'scheme', brand: 'visa' });
  const link = { url: `${origin}${LINK_PATH}/${pspReference}/${secret}`, expiresAt, description };
  return begin(world, bill, { kind: 'payment', type: 'PaymentLink', pspReference, amount, link });
}

export function cancelLink(world: World, payment: Posting): void {
  if (!payment.link || payment.status !== 'Pending')
    throw new Refusal(422, 'Only a pending payment link can be canceled.');
  world.settlement.closeLink(payment, 'Canceled');
}
