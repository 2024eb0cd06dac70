import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/**
 * Repairs each account's subscriptions, catches up on missed events and reconciles its bookings.
 * The calls that this takes also keep an idle account's refresh token in use.
 */
export default defineWorkflow({
  name: 'check-accounts',
  input: z.object({}),
  everyMs: 6 * 3_600_000,
  converges: true,

  async run({ step, upkeep }) {
    await step.fresh('start the checks of every connected account', async () => {
      for (const account of await upkeep.connectedAccounts()) await upkeep.startChecks(account);
    });
  },
});
