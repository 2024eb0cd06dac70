import { randomUUID } from 'node:crypto';
import { Decimal } from 'decimal.js';
import type { AdyenResult, Checkout } from '../../../clients/adyen/checkout.ts';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import { adyenRequest } from '../../../domain/payments/authorising/adyen-request.ts';
import type { Merchant } from '../../../domain/payments/merchant.ts';
import type { Amount } from '../../../platform/money.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { VerificationScope } from './scope.ts';
import { lookUntil, type Waits } from './scope.ts';

/** Adyen's published test cards. Only its test environment takes them in place of encrypted values. */
export const TEST_CARDS = { plain: '4111111111111111', with3DSecure: '4212345678901237' };

export interface Authorisation {
  /** Our own merchant reference. */
  reference: string;
  shopperReference: string;
  answer: AdyenResult;
  /** In epoch milliseconds. */
  at: number;
}

/** Asks Adyen as the gateway does for a guest, but without a payment of its own that a channel could see. */
export class TestPayments {
  readonly #scope: VerificationScope;
  readonly #checkout: Checkout;
  readonly #merchant: Merchant;

  constructor(scope: VerificationScope, checkout: Checkout, merchant: Merchant) {
    this.#scope = scope;
    this.#checkout = checkout;
    this.#merchant = merchant;
  }

  async authorise(amount: Amount, arrival: string, card = TEST_CARDS.plain): Promise<Authorisation> {
    const { account, property, settings } = this.#scope;
    const reference = randomUUID();
    const paymentMethod = {
      type: 'scheme',
      holderName: 'GATEWAY TEST',
      encryptedCardNumber: `test_${card}`,
      encryptedExpiryMonth: 'test_03',
      encryptedExpiryYear: 'test_2030',
      encryptedSecurityCode: 'test_737',
    };
    const payment = {
      id: reference,
      amount,
      currency: property.currencyCode,
      shopperReference: randomUUID(),
    };
    const body = {
      ...adyenRequest(
        { settings },
        { ...payment, preAuth: true, storeCard: true },
        { account, propertyId: property.id, timeZone: property.timeZone },
        this.#merchant,
        { arrival, threeDS: 'redirect', paymentMethod },
      ),
      // The gateway's own return page would not know this payment. Any page works, since the person only
      // copies its address.
      returnUrl: `${settings.PUBLIC_URL}/healthz`,
    };
    const answer = await this.#noted('/payments', body, () =>
      this.#checkout.pay(this.#merchant, body, randomUUID()),
    );
    return { reference, shopperReference: payment.shopperReference, answer, at: Date.now() };
  }

  submitDetails(redirectResult: string): Promise<AdyenResult> {
    const body = { details: { redirectResult } };
    return this.#noted('/payments/details', body, () =>
      this.#checkout.submitDetails(this.#merchant, body, randomUUID()),
    );
  }

  async #noted(path: string, request: object, call: () => Promise<AdyenResult>): Promise<AdyenResult> {
    const { traffic, signal } = this.#scope;
    signal.throwIfAborted();
    const sent = { service: 'adyen', method: 'POST', path, request };
    try {
      const response = await call();
      traffic.note({ ...sent, response });
      return response;
    } catch (error) {
      traffic.note({ ...sent, error: messageOf(error) });
      throw error;
    }
  }
}

const leftOf = (payment: Posting, refunds: Posting[]) =>
  refunds
    .filter(
      ({ sourcePaymentId, status }) =>
        sourcePaymentId === payment.id && ['Pending', 'Success'].includes(status),
    )
    .reduce((left, { amount }) => left.minus(Math.abs(amount.amount)), new Decimal(payment.amount.amount));

/** Refunds whatever is not refunded yet. It is test money, so a refusal from apaleo is ignored. */
export async function refundTestPayments(
  { finance }: ApaleoClient,
  bookingId: string,
  waits: Waits,
): Promise<void> {
  for (const folioId of (await finance.mainFolios(bookingId)).values()) {
    await lookUntil(Date.now() + waits.quietMs, undefined, async () =>
      (await finance.payments(folioId)).every(({ status }) => status !== 'Pending'),
    );
    const [payments, refunds] = [await finance.payments(folioId), await finance.refunds(folioId)];
    for (const payment of payments.filter(({ status }) => status === 'Success')) {
      const amount = { ...payment.amount, amount: leftOf(payment, refunds).toNumber() };
      if (amount.amount <= 0) continue;
      const once = { idempotencyKey: `verify-${folioId}-${payment.id}`, sendBy: Number.POSITIVE_INFINITY };
      await finance.refund(folioId, payment.id, { amount, reason: 'A test payment' }, once).catch((error) => {
        if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
      });
    }
  }
}
