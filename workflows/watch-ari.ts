import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Handles the ARI changes that no push from apaleo triggers. */
export default defineWorkflow({
  name: 'watch-ari',
  input: z.object({}),
  everyMs: 5 * 60_000,
  converges: true,

  async run({ step, ari }) {
    await step.fresh('put departure restrictions on their dates', () => ari.publishDepartureRestrictions());
    await step.fresh('resync after workers of an earlier version', () => ari.resyncAfterOldWorkers());
    await step.fresh('warn of feeds that have been silent for a day', () => ari.reportSilentFeeds());
    await step.fresh('close the arrivals that advance-booking periods forbid', () =>
      ari.applyBookingWindows(),
    );
  },
});
