import { setTimeout as sleep } from 'node:timers/promises';
import { AdyenError, type AdyenResult } from '../../../clients/adyen/checkout.ts';
import { hashContent } from '../../../platform/content.ts';
import { fromNow, now } from '../../../platform/database/database.ts';
import { type FieldError, invalidInput, Refusal } from '../../../platform/refusal.ts';
import { hashToken } from '../../../platform/tokens.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { noteAdyenAnswer } from '../adyen-refusals.ts';
import { type Merchant, openCheckout, type PaymentParts } from '../merchant.ts';
import { applyResult, isForAnother, moveFor, undecided } from '../results.ts';
import { type Move, readPayment } from '../status.ts';
import { type Payment, UNDECIDED } from '../tables.ts';
import { type PaymentView, viewPayment } from '../view.ts';
import { admitShares, type NewShare } from './admit-shares.ts';
import { adyenRequest } from './adyen-request.ts';
import { findEarlier, openPayment } from './open.ts';
import { type PaymentRequest, payable } from './request.ts';

/** Refuses what must not go to Adyen. */
export async function admit(parts: PaymentParts, hotel: Hotel, request: PaymentRequest): Promise<Merchant> {
  const { merchant, returnOrigins } = await openCheckout(parts, hotel);
  const { booking: confirmation, returnUrl, paymentMethod } = request;
  const errors: FieldError[] = [];
  if (!returnOrigins.includes(new URL(returnUrl).origin) || !/^https?:/i.test(returnUrl)) {
    errors.push({
      path: 'returnUrl',
      message: `must be under one of this channel's return origins: ${returnOrigins.join(', ') || 'it has none'}`,
    });
  }
  if (
    merchant.livePrefix &&
    Object.values(paymentMethod).some((value) => typeof value === 'string' && value.startsWith('test_'))
  ) {
    errors.push({ path: 'paymentMethod', message: 'holds test values, but this hotel takes live payments' });
  }
  if (request.storeCard === false && Number(request.amount) === 0)
    errors.push({
      path: 'storeCard',
      message: 'cannot be false for an amount of zero, which only stores the card',
    });
  if (confirmation) {
    const where = {
      confirmation,
      channelId: hotel.channelId,
      hotel: hotel.hotel,
      propertyId: hotel.propertyId,
      status: 'confirmed' as const,
    };
    const booking = await parts.db
      .selectFrom('bookings')
      .select('confirmation')
      .where((eb) => eb.and(where))
      .executeTakeFirst();
    if (!booking) errors.push({ path: 'booking', message: 'is no confirmed booking of yours at this hotel' });
  }
  if (errors.length > 0) throw invalidInput(errors);
  return merchant;
}

/** Waits for another request's call to Adyen to end. Returns true if the payment is still undecided and we may call. */
async function claimCall({ db, engine, checkout }: PaymentParts, id: string): Promise<boolean> {
  for (const giveUpAt = Date.now() + checkout.longestMs; Date.now() < giveUpAt; await sleep(50)) {
    const { numUpdatedRows } = await db
      .updateTable('payments')
      .set({ callingUntil: fromNow(checkout.longestMs) })
      .where('id', '=', id)
      .where('status', 'in', UNDECIDED)
      .where('expiresAt', '>', now)
      .where((eb) => eb('callingUntil', 'is', null).or('callingUntil', '<', now))
      .executeTakeFirst();
    if (numUpdatedRows > 0n) return true;
    const { status, expiresAt } = await readPayment(db, id);
    if (!UNDECIDED.includes(status) || expiresAt < engine.clock.now()) break;
  }
  return false;
}

function outcomeOf(payment: Payment, answer: AdyenResult | AdyenError, isFirstCall: boolean): Move {
  if (!(answer instanceof AdyenError))
    return isForAnother(payment, answer)
      ? undecided("Adyen's answer is about another payment.")
      : moveFor(answer, true);
  // If Adyen rejects a repeated call, the first call may still have succeeded.
  if (answer.kind === 'unclear' || !isFirstCall) return undecided(answer.message);
  const code = answer.kind === 'rejected' ? 'adyen_rejected' : 'pay_misconfigured';
  return { from: ['pending'], to: 'failed', problem: { code, message: answer.message } };
}

/**
 * Adyen repeats its answer for the same idempotency key. So a repeated request gets the `action`, which we do
 * not store.
 */
async function callAdyen(
  parts: PaymentParts,
  payment: Payment,
  merchant: Merchant,
  body: object,
  isFirstCall: boolean,
): Promise<PaymentView> {
  const { db, engine, checkout } = parts;
  const answer = await checkout
    .pay(merchant, body, payment.adyenKey)
    .catch((error) => (error instanceof AdyenError ? error : Promise.reject(error)));
  await engine.commit(async (work) => {
    await applyResult(work, payment, outcomeOf(payment, answer, isFirstCall));
    await work.db.updateTable('payments').set({ callingUntil: null }).where('id', '=', payment.id).execute();
  });
  await noteAdyenAnswer(db, payment, answer);
  const view = await viewPayment(db, payment.id);
  const hasAction =
    !(answer instanceof AdyenError) && UNDECIDED.includes(view.status) && !isForAnother(payment, answer);
  return hasAction ? { ...view, action: answer.action } : view;
}

export async function authorise(
  parts: PaymentParts,
  hotel: Hotel,
  posted: PaymentRequest,
  callerKey: string,
  apiKeyId: string,
) {
  const { db } = parts;
  const { amount, errors } = payable(posted.amount, posted.currency, hotel.currency);
  if (errors.length > 0) throw invalidInput(errors);
  const request = { ...posted, amount };
  // A payment without shares keeps the hash that earlier releases gave it.
  const shared = posted.shares?.map((share) => [share.hotel, share.amount]).sort() ?? [];
  const hashes = {
    keyHash: hashToken(callerKey),
    requestHash: hashContent([hotel.hotel, amount, request.currency, request.booking ?? null, ...shared]),
  };
  const asItStands = async ({ id }: Payment) => ({ isNew: false, payment: await viewPayment(db, id) });

  const earlier = await findEarlier(db, hotel, hashes);
  if (earlier && !UNDECIDED.includes(earlier.status)) return asItStands(earlier);

  let merchant: Merchant;
  let shares: NewShare[];
  try {
    merchant = await admit(parts, hotel, request);
    shares = await admitShares(parts, apiKeyId, hotel, request);
  } catch (error) {
    // A repeat gets its payment even if the hotel's set-up has changed. An error would suggest that no payment exists.
    if (earlier && error instanceof Refusal) return asItStands(earlier);
    throw error;
  }

  const opened = earlier ? undefined : await openPayment(parts, hotel, request, hashes, shares);
  const payment = opened ?? earlier ?? (await findEarlier(db, hotel, hashes));
  if (!payment) throw new Error('The payment was deleted while it was being made.');
  const isNew = opened !== undefined;
  if (!isNew && !(await claimCall(parts, payment.id))) return asItStands(payment);
  const body = adyenRequest(parts, payment, hotel, merchant, request);
  return { isNew, payment: await callAdyen(parts, payment, merchant, body, isNew) };
}
