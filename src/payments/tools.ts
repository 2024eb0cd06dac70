import type { RunScope } from '../accounts/tools.ts';
import { confirmCapture, sendParts } from './capture.ts';
import { confirmRefund, sendRefund } from './follow-refund.ts';
import { splitOverRooms, storeCard } from './hand-over.ts';
import { lookUpAuthorisation } from './look-up.ts';
import { discoverParts } from './parts.ts';
import { reviewCapture } from './review.ts';
import { type PaymentScope, readTimed, type TimedPayment } from './scope.ts';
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
      (action: (scope: PaymentScope, payment: TimedPayment, confirmation: string) => Promise<void>) =>
      async () => {
        await action(scope, payment, payment.confirmation ?? '');
        payment = await readTimed(db, id);
      };
    const isClaimed = () => payment.status === 'authorised' && payment.confirmation !== null;
    return {
      isUndecided: () => UNDECIDED.includes(payment.status),
      isCardToStore: () => isClaimed() && Number(payment.amount) === 0 && !payment.cardStored,
      isMoneyToHandOver: () => isClaimed() && Number(payment.amount) > 0,
      isCapturingBy: (route: TimedPayment['route']) =>
        payment.status === 'capturing' && payment.route === route,
      isCapturing: () => payment.status === 'capturing',
      isPastCapture: () => payment.route !== null && [...PAID, 'failed', 'expired'].includes(payment.status),
      mayHaveUnseenParts: () => payment.route === 'booking' && !PAID.includes(payment.status),
      lookUp: step(lookUpAuthorisation),
      storeCard: step(storeCard),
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
