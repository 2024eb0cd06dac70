import { z } from 'zod';
import { defineWorkflow } from '../src/index.ts';

/** Takes a payment as far as it can go now: from Adyen's verdict to money on the folios. */
export default defineWorkflow({
  name: 'follow-payment',
  input: z.object({ paymentId: z.uuid() }),
  converges: true,

  async run({ input, step, payments }) {
    const payment = await payments.open(input.paymentId);

    // Only one of apaleo's events brings a run to a payment that is already captured.
    if (payment.wasCaptured()) {
      await step.fresh('look for a chargeback', payment.checkForChargeback);
      return step.fresh('read the folios again', payment.confirmCapture);
    }

    if (payment.isUndecided()) await step.fresh('look the authorisation up at apaleo', payment.lookUp);
    if (payment.isCardToStore()) await step.fresh('store the card on the booking', payment.storeCard);
    if (payment.isMoneyToHandOver())
      await step.fresh('split the amount over the rooms', payment.splitOverRooms);

    if (payment.isCapturingBy('folio'))
      await step.fresh('ask apaleo to capture each part', payment.sendParts);
    if (payment.isCapturingBy('booking'))
      await step.fresh('look for it on the folios', payment.discoverParts);
    if (payment.isCapturing()) await step.fresh('wait for the folios to say Success', payment.confirmCapture);
  },
});
