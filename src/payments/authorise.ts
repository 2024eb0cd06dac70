import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DateTime } from 'luxon';
import { AdyenError, type AdyenResult } from '../adyen/checkout.ts';
import { toAdyenAmount } from '../adyen/minor-units.ts';
import { bookingKey } from '../bookings/identifiers.ts';
import type { Hotel } from '../channels/hotels.ts';
import type { Work } from '../engine/work.ts';
import { hashContent } from '../platform/content.ts';
import { fromNow, now } from '../platform/database/database.ts';
import { type FieldError, invalidInput, Refusal } from '../platform/refusal.ts';
import { hashToken } from '../platform/tokens.ts';
import { type Merchant, openCheckout, type PaymentParts } from './merchant.ts';
import { type PaymentRequest, payable } from './request.ts';
import { applyResult, isForAnother, moveFor, undecided } from './results.ts';
import { type Move, paymentKey, readPayment } from './status.ts';
import { type Payment, UNDECIDED } from './tables.ts';
import { type PaymentView, viewPayment } from './view.ts';

export const RETURN_PATH = '/payments/return';

/** apaleo releases an authorisation after two hours. When exactly its clock starts is not documented. */
const WINDOW_MS = 115 * 60_000;
/** If the request that calls Adyen dies, the payment's run starts looking this much later. */
const FIRST_LOOK_UP_MS = 5000;

/** Refuses what must not go to Adyen. */
async function admit(parts: PaymentParts, hotel: Hotel, request: PaymentRequest): Promise<Merchant> {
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

function adyenRequest(
  { settings }: PaymentParts,
  payment: Payment,
  hotel: Hotel,
  merchant: Merchant,
  request: PaymentRequest,
) {
  const {
    paymentMethod,
    browserInfo,
    billingAddress,
    origin,
    shopperEmail,
    shopperIP,
    telephoneNumber,
    countryCode,
    shopperLocale,
  } = request;
  const amount = toAdyenAmount(payment.amount, payment.currency);
  return {
    amount,
    reference: payment.id,
    merchantAccount: merchant.merchantAccount,
    returnUrl: `${settings.PUBLIC_URL}${RETURN_PATH}/${payment.id}`,
    // Noon, so that it is the same date in UTC for nearly every zone.
    [settings.ADYEN_DELIVERY_FIELD]: DateTime.fromISO(`${request.arrival}T12:00`, {
      zone: hotel.timeZone,
    }).toISO({ suppressMilliseconds: true }),
    additionalData: {
      'metadata.flowType': 'CaptureOnly',
      'metadata.accountId': hotel.account,
      'metadata.propertyId': hotel.propertyId,
      subMerchantID: merchant.subMerchantId,
      authorisationType: payment.preAuth ? 'PreAuth' : undefined,
    },
    shopperReference: payment.shopperReference,
    shopperInteraction: 'Ecommerce',
    // An amount of zero stores nothing unless it is also recurring.
    ...(amount.value === 0
      ? { storePaymentMethod: true, recurringProcessingModel: 'UnscheduledCardOnFile' }
      : {}),
    ...(request.threeDS === 'native'
      ? { authenticationData: { threeDSRequestData: { nativeThreeDS: 'preferred' } } }
      : {}),
    channel: 'Web',
    paymentMethod,
    browserInfo,
    billingAddress,
    origin,
    shopperEmail,
    shopperIP,
    telephoneNumber,
    countryCode,
    shopperLocale,
  };
}

/** A booking that is paid for while it is still in the backlog goes first from now on. */
async function hurryBooking({ db, tickets }: Work, confirmation: string): Promise<void> {
  const hurried = await db
    .updateTable('runs')
    .set({ priority: 'urgent' })
    .where((eb) => eb.and({ workflow: 'deliver-booking', key: bookingKey(confirmation) }))
    .where('state', 'in', ['queued', 'waiting'])
    .returning(['id', 'workflow', 'account', 'priority'])
    .execute();
  tickets.push(...hurried);
}

/** Commits the payment, with its reference, its key at Adyen and the run that will find it if this request dies. */
function openPayment(
  { engine, checkout }: PaymentParts,
  hotel: Hotel,
  request: PaymentRequest,
  hashes: Pick<Payment, 'keyHash' | 'requestHash'>,
) {
  const { account, channelId, propertyId } = hotel;
  const { amount, currency, returnUrl } = request;
  return engine.commit(async (work) => {
    const payment = await work.db
      .insertInto('payments')
      .values({
        id: randomUUID(),
        account,
        channelId,
        propertyId,
        hotel: hotel.hotel,
        ...hashes,
        adyenKey: randomUUID(),
        shopperReference: randomUUID(),
        amount,
        currency,
        returnUrl,
        preAuth: request.rooms !== 1,
        confirmation: request.booking,
        status: 'pending',
        callingUntil: fromNow(checkout.longestMs),
        expiresAt: fromNow(WINDOW_MS),
      })
      .onConflict((conflict) => conflict.columns(['channelId', 'keyHash']).doNothing())
      .returningAll()
      .executeTakeFirst();
    if (!payment) return undefined;
    if (payment.confirmation) await hurryBooking(work, payment.confirmation);
    const input = { paymentId: payment.id };
    await work.start({
      workflow: 'follow-payment',
      account,
      key: paymentKey(payment.id),
      input,
      priority: 'urgent',
      delayMs: FIRST_LOOK_UP_MS,
    });
    return payment;
  });
}

/** Waits out another request's call to Adyen. Says whether this one should call too: the payment is still undecided. */
async function takeTurn({ db, checkout }: PaymentParts, id: string): Promise<boolean> {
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
    if (!UNDECIDED.includes(status) || expiresAt.getTime() < Date.now()) break;
  }
  return false;
}

function outcomeOf(payment: Payment, answer: AdyenResult | AdyenError, isFirstCall: boolean): Move {
  if (!(answer instanceof AdyenError))
    return isForAnother(payment, answer)
      ? undecided("Adyen's answer is about another payment.")
      : moveFor(answer, true);
  // That a repeat is turned down does not show that the first call was.
  if (answer.kind === 'unclear' || !isFirstCall) return undecided(answer.message);
  const code = answer.kind === 'rejected' ? 'adyen_rejected' : 'pay_misconfigured';
  return { from: ['pending'], to: 'failed', problem: { code, message: answer.message } };
}

/** Adyen answers a repeat of its key as it did the first time, which is how a repeat gets the `action` that we do not store. */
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
) {
  const { db } = parts;
  const { amount, errors } = payable(posted.amount, posted.currency, hotel.currency);
  if (errors.length > 0) throw invalidInput(errors);
  const request = { ...posted, amount };
  const hashes = {
    keyHash: hashToken(callerKey),
    requestHash: hashContent([hotel.hotel, amount, request.currency, request.booking ?? null]),
  };
  const findEarlier = async () => {
    const where = { channelId: hotel.channelId, keyHash: hashes.keyHash };
    const earlier = await db
      .selectFrom('payments')
      .selectAll()
      .where((eb) => eb.and(where))
      .executeTakeFirst();
    if (!earlier || earlier.requestHash.equals(hashes.requestHash)) return earlier;
    throw new Refusal(
      409,
      'idempotency_conflict',
      'This Idempotency-Key was used for another amount, hotel or booking.',
    );
  };

  const earlier = await findEarlier();
  if (earlier && !UNDECIDED.includes(earlier.status))
    return { isNew: false, payment: await viewPayment(db, earlier.id) };

  const merchant = await admit(parts, hotel, request).catch((error) => {
    if (!earlier || !(error instanceof Refusal)) throw error;
  });
  // Whatever has changed at the hotel since, a repeat is told of its payment: an error would say that there is none.
  if (!merchant) return { isNew: false, payment: await viewPayment(db, earlier?.id ?? '') };

  const opened = earlier ? undefined : await openPayment(parts, hotel, request, hashes);
  const payment = opened ?? earlier ?? (await findEarlier());
  if (!payment) throw new Error('The payment was deleted while it was being made.');
  const isNew = opened !== undefined;
  if (!isNew && !(await takeTurn(parts, payment.id)))
    return { isNew, payment: await viewPayment(db, payment.id) };
  return {
    isNew,
    payment: await callAdyen(
      parts,
      payment,
      merchant,
      adyenRequest(parts, payment, hotel, merchant, request),
      isNew,
    ),
  };
}
