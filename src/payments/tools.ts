import type { RunScope } from '../accounts/tools.ts';
import { confirmCapture, discoverParts, sendParts } from './capture.ts';
import { confirmRefund, sendRefund } from './follow-refund.ts';
import { splitOverRooms, storeCard } from './hand-over.ts';
import { checkForChargeback, lookUpAuthorisation } from './look-up.ts';
import { type PaymentScope, readTimed, type TimedPayment } from './scope.ts';
import { PAID, UNDECIDED } from './tables.ts';
import { expireUnclaimed, warnOfExpiry } from './watch.ts';

export function paymentTools({ db, apaleo, attempt }: RunScope) {
  const scope: PaymentScope = { db, finance: apaleo.finance, attempt };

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
      wasCaptured: () => PAID.includes(payment.status) || payment.problem?.code === 'charged_back',
      lookUp: step(lookUpAuthorisation),
      storeCard: step(storeCard),
      splitOverRooms: step(splitOverRooms),
      sendParts: step(sendParts),
      discoverParts: step(discoverParts),
      confirmCapture: step(confirmCapture),
      checkForChargeback: step(checkForChargeback),
    };
  }

  return {
    open,
    sendRefund: (refundId: string) => sendRefund(scope, refundId),
    confirmRefund: (refundId: string) => confirmRefund(scope, refundId),
    warnOfExpiry: () => warnOfExpiry(scope),
    expireUnclaimed: () => expireUnclaimed(scope),
  };
}
