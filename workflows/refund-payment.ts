import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Refunds through apaleo, so that the folios show it, and follows the refund to its end. */
export default defineWorkflow({
  name: 'refund-payment',
  input: z.object({ refundId: z.uuid() }),

  async run({ input: { refundId }, step, payments }) {
    await step.fresh('choose the folios that it concerns', () => payments.chooseFolios(refundId));
    const sentAt = await step('ask apaleo to refund each part', () => payments.sendRefund(refundId));
    await step('wait for the folios to say how it ended', () => payments.confirmRefund(refundId, sentAt));
  },
});
