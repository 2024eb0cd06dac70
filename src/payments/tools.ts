import type { RunScope } from '../accounts/tools.ts';
import type { Problem } from '../engine/outcomes.ts';
import { confirmCapture, sendParts } from './capture.ts';
import { isCardToStore, storeCard } from './card.ts';
import { confirmRefund, sendRefund } from './follow-refund.ts';
import { splitOverRooms } from './hand-over.ts';
import { lookUpAuthorisation } from './look-up.ts';
import { discoverParts } from './parts.ts';
import { reviewCapture } from './review.ts';
import { lookAgain, type PaymentScope, readTimed, type TimedPayment } from './scope.ts';
import { PAID, UNDECIDED } from './tables.ts';
import { expireUnclaimed, startReviews, warnOfExpiry } from './watch.ts';

export function paymentTools({ db, apaleo, attempt, settings }: RunScope) {
  const scope: PaymentScope = {
    db,
    finance: apaleo.finance,
    attempt,
    timeoutMs: settings.APALEO_TIMEOUT_SECONDS * 1000,
    settleMs: settings.APALEO_SETTLE_SECONDS * 1000,
  };

  /** One payment's steps. Its questions answer for the payment as the last step left it. */
  async function open(id: string) {
    let payment = await readTimed(db, id);
    const step =
      <Result>(
        action: (scope: PaymentScope, payment: TimedPayment, confirmation: string) => Promise<Result>,
      ) =>
      async () => {
        const result = await action(scope, payment, payment.confirmation ?? '');
        payment = await readTimed(db, id);
        return result;
      };
    const isClaimed = () => payment.status === 'authorised' && payment.confirmation !== null;
    return {
      isUndecided: () => UNDECIDED.includes(payment.status),
      isCardToStore: () => isCardToStore(payment),
      isMoneyToHandOver: () => isClaimed() && Number(payment.amount) > 0,
      isCapturingBy: (route: TimedPayment['route']) =>
        payment.status === 'capturing' && payment.route === route,
      isCapturing: () => payment.status === 'capturing',
      isPastCapture: () => payment.route !== null && [...PAID, 'failed', 'expired'].includes(payment.status),
      mayHaveUnseenParts: () => payment.route === 'booking' && !PAID.includes(payment.status),
      lookUp: step(lookUpAuthorisation),
      storeCard: step(storeCard),
      waitFor: (problem: Problem) => Promise.reject(lookAgain(problem, payment.unchangedMs)),
      splitOverRooms: step(splitOverRooms),
      sendParts: step(sendParts),
      discoverParts: step(discoverParts),
      confirmCapture: step(confirmCapture),
      review: step(reviewCapture),
    };
  }

  return {
    open,
    sendRefund: (refundId: string) => sendRefund(scope, refundId),
    confirmRefund: (refundId: string, sentAt: number) => confirmRefund(scope, refundId, sentAt),
    warnOfExpiry: () => warnOfExpiry(scope),
    startReviews: () => startReviews(scope),
    expireUnclaimed: () => expireUnclaimed(scope),
  };
}
