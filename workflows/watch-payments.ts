import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/**
 * Watches the two-hour limit for giving apaleo an authorisation, and reviews captures in case an event was
 * missed.
 */
export default defineWorkflow({
  name: 'watch-payments',
  input: z.object({}),
  everyMs: 60_000,
  converges: true,

  async run({ step, payments }) {
    await step.fresh('warn of authorisations near their expiry', () => payments.warnOfExpiry());
    await step.fresh('expire those that no booking has taken', () => payments.expireUnclaimed());
    await step.fresh('review earlier captures', () => payments.startReviews());
  },
});
