import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { wakeCharges } from '../../domain/payments/booking-runs.ts';
import { confirmCapture, sendParts } from '../../domain/payments/capturing/capture.ts';
import { captureShares } from '../../domain/payments/capturing/capture-shares.ts';
import { isCardToStore, storeCard } from '../../domain/payments/capturing/card.ts';
import { splitOverRooms } from '../../domain/payments/capturing/hand-over.ts';
import { discoverParts } from '../../domain/payments/capturing/parts.ts';
import { reviewCapture } from '../../domain/payments/capturing/review.ts';
import { expireUnclaimed, startReviews, warnOfExpiry } from '../../domain/payments/capturing/watch.ts';
import { lookUpAuthorisation } from '../../domain/payments/look-up.ts';
import { chooseFolios } from '../../domain/payments/refunding/choose-folios.ts';
import { confirmRefund, sendRefund } from '../../domain/payments/refunding/follow-refund.ts';
import { lookAgain, type PaymentScope, readTimed, type TimedPayment } from '../../domain/payments/scope.ts';
import { PAID, UNDECIDED } from '../../domain/payments/tables.ts';
import { Parked } from '../../engine/model/destination.ts';
import type { Problem } from '../../engine/model/outcomes.ts';

const NO_HURRY = new Date('9999-01-01');

export function paymentScope({ db, apaleo, attempt, settings }: RunScope): PaymentScope {
  return {
    db,
    finance: apaleo.finance,
    attempt,
    timeoutMs: settings.APALEO_TIMEOUT_SECONDS * 1000,
    settleMs: settings.APALEO_SETTLE_SECONDS * 1000,
  };
}

export function paymentTools(run: RunScope) {
  const scope = paymentScope(run);
  const { db } = scope;

  /**
   * Returns one payment's steps. The payment is read again after each step, so the `is…` functions are up to
   * date.
   */
  async function open(id: string) {
    let payment = await readTimed(db, id);
    const step =
      <Result>(
        action: (scope: PaymentScope, payment: TimedPayment, confirmation: string) => Promise<Result>,
      ) =>
      async () => {
        const result = await action(scope, payment, payment.ownBooking ?? '');
        payment = await readTimed(db, id);
        return result;
      };
    const isClaimed = () => payment.status === 'authorised' && payment.confirmation !== null;
    // We never asked for its capture, but the hotel may have.
    const hasLapsedOnBooking = () =>
      payment.status === 'expired' &&
      (payment.confirmation !== null || payment.hasShares) &&
      payment.pspReference !== null &&
      Number(payment.amount) > 0;
    return {
      isUnpaidCharge: () => payment.kind !== 'authorisation' && payment.route === null,
      wakeCharges: step(({ attempt }, { account }, confirmation) =>
        attempt.commit((work) => wakeCharges(work, { account, confirmation })),
      ),
      isUndecided: () => UNDECIDED.includes(payment.status),
      isCardToStore: () => isCardToStore(payment),
      isMoneyToHandOver: () => isClaimed() && Number(payment.amount) > 0,
      isCapturingBy: (route: TimedPayment['route']) =>
        payment.status === 'capturing' && payment.route === route && !payment.hasShares,
      hasSharesToCapture: () => payment.hasShares && ['authorised', 'capturing'].includes(payment.status),
      isCapturing: () => payment.status === 'capturing',
      isPastCapture: () =>
        payment.route === null
          ? hasLapsedOnBooking()
          : [...PAID, 'failed', 'expired'].includes(payment.status),
      mayHaveUnseenParts: () => !PAID.includes(payment.status),
      lookUp: step(lookUpAuthorisation),
      storeCard: step(storeCard),
      waitFor: (reason: Problem | Parked) =>
        Promise.reject(reason instanceof Parked ? reason : lookAgain(reason, payment.unchangedMs)),
      splitOverRooms: step(splitOverRooms),
      sendParts: step(sendParts),
      captureShares: step(captureShares),
      discoverParts: step(discoverParts),
      confirmCapture: step(confirmCapture),
      review: step(reviewCapture),
    };
  }

  return {
    open,
    async needsOf(id: string) {
      const { expiresAt, overdueMs } = await readTimed(db, id);
      // Once the authorisation has lapsed, nothing more can be lost by waiting.
      return { deadline: overdueMs < 0 ? expiresAt : NO_HURRY };
    },
    chooseFolios: (refundId: string) => chooseFolios(scope, refundId),
    sendRefund: (refundId: string) => sendRefund(scope, refundId),
    confirmRefund: (refundId: string, sentAt: number) => confirmRefund(scope, refundId, sentAt),
    warnOfExpiry: () => warnOfExpiry(scope),
    startReviews: () => startReviews(scope),
    expireUnclaimed: () => expireUnclaimed(scope),
  };
}
