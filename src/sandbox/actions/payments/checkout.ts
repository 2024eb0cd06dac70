import { randomBytes } from 'node:crypto';
import { tokenFor } from '../../models/psp/answers.ts';
import { type Attempt, newPspReference } from '../../models/psp/attempt.ts';
import { withoutCardFields } from '../../models/psp/card-fields.ts';
import { askIssuer, type Verdict } from '../../models/psp/issuer.ts';
import {
  type DetailsRequest,
  invalidField,
  type PaymentRequest,
  PspError,
  parseRequest,
  paymentSchema,
} from '../../models/psp/requests.ts';
import type { World } from '../../models/world.ts';

const FINAL_CODES = ['Authorised', 'Refused', 'Error', 'Cancelled'];

function ownerOf({ catalog }: World, { additionalData }: PaymentRequest) {
  const { 'metadata.accountId': account, 'metadata.propertyId': propertyId } = additionalData;
  if (!catalog.account(account)) throw invalidField('additionalData.metadata.accountId', 'Unknown account.');
  if (!catalog.properties(account).get(propertyId)) {
    throw invalidField('additionalData.metadata.propertyId', 'Unknown property.');
  }
  return { account, propertyId };
}

export function startPayment(world: World, json: string): Attempt {
  const payment = parseRequest(paymentSchema, json);
  const { additionalData, shopperReference } = payment;
  const owner = ownerOf(world, payment);
  const { brand, step, verdict } = askIssuer(payment);
  const fault = additionalData.RequestedTestErrorResponseCode;
  if (fault) {
    throw new PspError(500, '903', 'Internal error', { transient: fault === 'NO_CONNECTION_AVAILABLE' });
  }
  const attempt: Attempt = {
    ...owner,
    pspReference: newPspReference(),
    reference: payment.reference,
    amount: payment.amount,
    returnUrl: payment.returnUrl,
    method: { type: payment.paymentMethod.type, brand },
    isPreAuth: additionalData.authorisationType === 'PreAuth',
    token:
      payment.storePaymentMethod && shopperReference
        ? { shopperReference, storedPaymentMethodId: newPspReference() }
        : undefined,
    request: withoutCardFields(json),
    createdAt: world.now(),
    secret: randomBytes(16).toString('hex'),
    step,
    verdict,
    journal: [],
  };
  return step ? world.transactions.save(attempt) : conclude(world, attempt);
}

/**
 * Ends the shopper's steps and stores the issuer's decision. apaleo learns of the attempt only if that
 * decision is final.
 */
export function conclude(world: World, attempt: Attempt, verdict: Verdict = attempt.verdict): Attempt {
  const concluded = { ...attempt, step: undefined, verdict };
  if (!FINAL_CODES.includes(verdict.resultCode)) return world.transactions.save(concluded);
  const recorded = world.transactions.record(concluded, {
    pspReference: attempt.pspReference,
    eventCode: 'AUTHORISATION',
    amount: attempt.amount,
    isSuccess: verdict.resultCode === 'Authorised',
    reason: verdict.refusalReason,
  });
  world.settlement.watchAttempt(recorded);
  return recorded;
}

/** Sending the same result again changes nothing, and returns the attempt in its current state. */
export function submitDetails(world: World, { details }: DetailsRequest): Attempt {
  const { redirectResult, threeDSResult } = details;
  const attempt = world.transactions.get((redirectResult ?? threeDSResult)?.split('!')[0] ?? '');
  if (attempt) {
    const { step } = attempt;
    if (redirectResult === tokenFor(attempt, 'RedirectShopper') && !step) return attempt;
    if (threeDSResult === tokenFor(attempt, 'IdentifyShopper')) {
      if (step !== 'IdentifyShopper') return attempt;
      return world.transactions.save({ ...attempt, step: 'ChallengeShopper' });
    }
    if (threeDSResult === tokenFor(attempt, 'ChallengeShopper')) {
      return step === 'ChallengeShopper' ? conclude(world, attempt) : attempt;
    }
  }
  throw invalidField('details', 'Needs the redirectResult or threeDSResult of a payment.');
}
