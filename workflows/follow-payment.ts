import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Takes a payment as far as it can go now: from Adyen's verdict to money on the folios. */
export default defineWorkflow({
  name: 'follow-payment',
  input: z.object({ paymentId: z.uuid() }),
  converges: true,
  needs: ({ input, payments }) => payments.needsOf(input.paymentId),

  async run({ input, step, payments }) {
    const payment = await payments.open(input.paymentId);

    if (payment.isUnpaidCharge())
      return step.fresh("wake the run of its booking's charges", payment.wakeCharges);
    if (payment.isUndecided()) await step.fresh('look the authorisation up at apaleo', payment.lookUp);
    const cardWait =
      payment.isCardToStore() && (await step.fresh('store the card on the booking', payment.storeCard));

    // A payment whose capture has ended gets a run when apaleo sends an event about it or a review is due.
    if (payment.isPastCapture()) {
      if (payment.mayHaveUnseenParts()) await step.fresh('look for it on the folios', payment.discoverParts);
      await step.fresh('look for a chargeback or a late failure', payment.review);
    }

    if (payment.isMoneyToHandOver())
      await step.fresh('split the amount over the rooms', payment.splitOverRooms);
    if (payment.hasSharesToCapture()) await step.fresh("capture each hotel's share", payment.captureShares);
    if (payment.isCapturingBy('folio'))
      await step.fresh('ask apaleo to capture each part', payment.sendParts);
    if (payment.isCapturingBy('booking'))
      await step.fresh('look for it on the folios', payment.discoverParts);
    if (payment.isCapturing()) await step.fresh('wait for the folios to say Success', payment.confirmCapture);

    // This comes last, so that storing the card never delays the capture.
    if (cardWait) await step.fresh('wait for apaleo to store the card', () => payment.waitFor(cardWait));
  },
});
