import { type Attempt, isAuthorised } from './attempt.ts';
import type { Step } from './issuer.ts';

export const CHALLENGE_PATH = '/adyen/3ds';

/**
 * The token contains `+`, `/` and `%2B` on purpose. It no longer matches if a client URL-decodes it twice, or
 * not at all.
 */
export function tokenFor({ pspReference, secret }: Attempt, step: Step): string {
  return `${pspReference}!${step}+${secret}/%2B==`;
}

function actionFor(attempt: Attempt, step: Step, origin: string): object {
  const paymentMethodType = attempt.method.type;
  if (step === 'RedirectShopper') {
    const url = `${origin}${CHALLENGE_PATH}/${attempt.pspReference}/${attempt.secret}`;
    return { type: 'redirect', method: 'GET', url, paymentMethodType };
  }
  return {
    type: 'threeDS2',
    subtype: step === 'IdentifyShopper' ? 'fingerprint' : 'challenge',
    token: tokenFor(attempt, step),
    paymentData: `data!${attempt.secret}`,
    authorisationToken: `authorisation!${attempt.secret}`,
    paymentMethodType,
  };
}

/**
 * Builds Adyen's response for the attempt's current state. It has no pspReference while the shopper still has
 * a step to complete.
 */
export function answerFor(attempt: Attempt, origin: string): Record<string, unknown> {
  const { step, verdict, amount, token, method } = attempt;
  if (step) return { resultCode: step, action: actionFor(attempt, step, origin) };
  const isPartial = verdict.resultCode === 'PartiallyAuthorised';
  const stored = token && {
    'tokenization.shopperReference': token.shopperReference,
    'tokenization.storedPaymentMethodId': token.storedPaymentMethodId,
  };
  const voucher = { type: 'voucher', paymentMethodType: method.type, reference: attempt.pspReference };
  return {
    ...verdict,
    pspReference: attempt.pspReference,
    merchantReference: attempt.reference,
    amount: isPartial ? { ...amount, value: Math.floor(amount.value / 2) } : amount,
    paymentMethod: method,
    additionalData: isAuthorised(attempt) ? stored : undefined,
    action: verdict.resultCode === 'PresentToShopper' ? voucher : undefined,
  };
}
