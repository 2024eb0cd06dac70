import { PAYMENT_METHODS } from './methods.ts';
import { invalidField, type PaymentRequest, PspError } from './requests.ts';

export interface Verdict {
  resultCode: string;
  refusalReason?: string;
  refusalReasonCode?: string;
}

/**
 * The steps that a shopper may have to complete. Each is named after the Adyen result code that asks for it.
 */
const STEPS = ['RedirectShopper', 'IdentifyShopper', 'ChallengeShopper'] as const;
export type Step = (typeof STEPS)[number];

interface Card {
  brand: string;
  threeDSecure?: 'redirect' | 'either';
}

const CARDS = new Map<string, Card>([
  ['4111111111111111', { brand: 'visa' }],
  ['5555555555554444', { brand: 'mc' }],
  ['5555444433331111', { brand: 'mc' }],
  ['370000000000002', { brand: 'amex' }],
  ['4212345678901237', { brand: 'visa', threeDSecure: 'redirect' }],
  ['4035501428146300', { brand: 'visa', threeDSecure: 'either' }],
  ['4917610000000000', { brand: 'visa', threeDSecure: 'either' }],
  ['5454545454545454', { brand: 'mc', threeDSecure: 'either' }],
]);

/** The index of an entry is its `RequestedTestAcquirerResponseCode`. */
const TEST_RESULTS: [holderName: string, resultCode: string, refusalReason?: string][] = [
  ['UNKNOWN', 'Error', 'Unknown'],
  ['APPROVED', 'Authorised'],
  ['DECLINED', 'Refused', 'Refused'],
  ['REFERRAL', 'Refused', 'Referral'],
  ['ERROR', 'Error', 'Acquirer Error'],
  ['BLOCK_CARD', 'Refused', 'Blocked Card'],
  ['CARD_EXPIRED', 'Refused', 'Expired Card'],
  ['INVALID_AMOUNT', 'Refused', 'Invalid Amount'],
  ['INVALID_CARD_NUMBER', 'Refused', 'Invalid Card Number'],
  ['ISSUER_UNAVAILABLE', 'Refused', 'Issuer Unavailable'],
  ['NOT_SUPPORTED', 'Refused', 'Not supported'],
  ['NOT_3D_AUTHENTICATED', 'Refused', '3D Not Authenticated'],
  ['NOT_ENOUGH_BALANCE', 'Refused', 'Not enough balance'],
  ['PENDING', 'Received'],
  ['ACQUIRER_FRAUD', 'Refused', 'Acquirer Fraud'],
  ['CANCELLED', 'Refused', 'Cancelled'],
  ['SHOPPER_CANCELLED', 'Refused', 'Shopper Cancelled'],
];

export const AUTHORISED: Verdict = { resultCode: 'Authorised' };

export function testVerdict(holderOrCode: string | undefined): Verdict | undefined {
  for (const [code, [holderName, resultCode, refusalReason]] of TEST_RESULTS.entries()) {
    if (holderOrCode !== holderName && holderOrCode !== String(code)) continue;
    return refusalReason ? { resultCode, refusalReason, refusalReasonCode: String(code) } : { resultCode };
  }
  return undefined;
}

function cardOf({ paymentMethod }: PaymentRequest): Card {
  for (const field of ['encryptedCardNumber', 'encryptedExpiryMonth', 'encryptedExpiryYear'] as const) {
    const value = paymentMethod[field];
    if (value === undefined) throw invalidField(`paymentMethod.${field}`, 'Required.');
    // The sandbox cannot decrypt card data, so it accepts only test values, which start with `test_`.
    if (!value.startsWith('test_')) throw new PspError(422, '174', 'Unable to decrypt data');
  }
  const card = CARDS.get(paymentMethod.encryptedCardNumber?.slice('test_'.length) ?? '');
  if (!card) throw new PspError(422, '101', 'Invalid card number');
  return card;
}

function firstStep(card: Card | undefined, { authenticationData }: PaymentRequest): Step | undefined {
  if (card && !card.threeDSecure) return undefined;
  const prefersNative = authenticationData?.threeDSRequestData?.nativeThreeDS === 'preferred';
  return card?.threeDSecure === 'either' && prefersNative ? 'IdentifyShopper' : 'RedirectShopper';
}

/** Returns the decision of the shopper's bank, and the step that the shopper must complete first, if any. */
export function askIssuer(payment: PaymentRequest): { brand?: string; step?: Step; verdict: Verdict } {
  const { type, holderName } = payment.paymentMethod;
  if (!PAYMENT_METHODS.some((method) => method.type === type)) {
    throw new PspError(500, '905', 'Payment details are not supported');
  }
  const card = type === 'scheme' ? cardOf(payment) : undefined;
  const forced = holderName?.match(/^RESULT_([A-Za-z]+)$/)?.[1];
  const forcedStep = STEPS.find((step) => step === forced);
  if (forcedStep) return { brand: card?.brand, step: forcedStep, verdict: AUTHORISED };
  const verdict = forced
    ? { resultCode: forced }
    : (testVerdict(payment.additionalData.RequestedTestAcquirerResponseCode) ?? testVerdict(holderName));
  return { brand: card?.brand, step: firstStep(card, payment), verdict: verdict ?? AUTHORISED };
}
