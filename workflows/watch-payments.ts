import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Keeps the two hours within which apaleo must be given an authorisation, and stands in for missed events. */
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
