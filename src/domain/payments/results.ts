import type { AdyenResult } from '../../clients/adyen/checkout.ts';
import { toAdyenAmount } from '../../clients/adyen/minor-units.ts';
import type { Work } from '../../engine/work.ts';
import { type Move, move, wakePayment } from './status.ts';
import { type Payment, UNDECIDED } from './tables.ts';

const NEEDS_THE_GUEST = ['RedirectShopper', 'IdentifyShopper', 'ChallengeShopper', 'PresentToShopper'];
const DECLINED = ['Refused', 'Cancelled', 'Error'];
/** These results are final, but are not the requested payment. apaleo releases any amount that they authorised. */
const NOT_PAID = ['PartiallyAuthorised', 'AuthenticationFinished', 'AuthenticationNotRequired'];

export const undecided = (message: string): Move => ({
  from: UNDECIDED,
  to: 'pending',
  problem: {
    code: 'outcome_pending',
    message: `${message} The gateway is finding out from apaleo what became of the payment.`,
  },
});

export function isForAnother(
  payment: Payment,
  { merchantReference, amount, resultCode }: AdyenResult,
): boolean {
  const { value, currency } = toAdyenAmount(payment.amount, payment.currency);
  const otherAmount =
    amount !== undefined &&
    resultCode !== 'PartiallyAuthorised' &&
    (amount.value !== value || amount.currency !== currency);
  return otherAmount || (merchantReference ?? payment.id) !== payment.id;
}

/**
 * What one of Adyen's results does to a payment. `isVouchedFor` is false for an answer to details that
 * names no merchant reference: details come from a browser, and could belong to any payment.
 */
export function moveFor(result: AdyenResult, isVouchedFor: boolean): Move {
  const { resultCode, pspReference, refusalReason, action } = result;
  if (NEEDS_THE_GUEST.includes(resultCode) && action) return { from: UNDECIDED, to: 'action_required' };
  if (!isVouchedFor) return undecided("Adyen's answer does not say which payment it is about.");

  const set = { pspReference };
  if (resultCode === 'Authorised' && pspReference) return { from: UNDECIDED, to: 'authorised', set };
  if (DECLINED.includes(resultCode)) {
    return {
      from: UNDECIDED,
      to: 'refused',
      set,
      problem: { code: 'refused', message: refusalReason ?? resultCode },
    };
  }
  if (NOT_PAID.includes(resultCode)) {
    return {
      from: UNDECIDED,
      to: 'failed',
      set,
      problem: { code: 'not_authorised', message: `Adyen answered ${resultCode}.` },
    };
  }
  return { ...undecided(`Adyen answered ${resultCode}.`), set };
}

export async function applyResult(work: Work, payment: Payment, outcome: Move): Promise<void> {
  // While the guest is busy with 3-D Secure, there is nothing new for the run to find.
  if ((await move(work, payment.id, outcome)) && outcome.to !== 'action_required')
    await wakePayment(work, payment);
}
