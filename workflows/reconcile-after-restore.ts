import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Catches a restored database up with what happened at apaleo after the backup, and then lets the account send again. */
export default defineWorkflow({
  name: 'reconcile-after-restore',
  input: z.object({}),
  converges: true,
  runsWhilePaused: true,

  async run({ step, recovery }) {
    const account = await recovery.open();
    if (!account) return;
    await step.fresh('wait until apaleo shows the last calls', account.awaitLastCalls);

    for (const propertyId of account.propertyIds)
      await step(`look for the bookings of ${propertyId}`, () => account.bookings(propertyId));
    await step('look for captures', account.payments);
    await step('look for refunds', account.refunds);

    const askedAt = await step('ask for all ARI', account.requestAri);
    await step('wait for it', () => account.awaitAri(askedAt));
    await step("put it on the channels' feeds", account.republishAri);

    await step.fresh("end the account's pause", account.finish);
  },
});
