import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Erases old guest details and deletes expired rows. */
export default defineWorkflow({
  name: 'prune',
  input: z.object({}),
  everyMs: 6 * 3_600_000,
  converges: true,

  async run({ step, upkeep }) {
    await step.fresh("erase guests' details from stays long past", () => upkeep.eraseOldBookings());
    await step.fresh('erase card tokens that have waited too long', () => upkeep.sweepCards());
    await step.fresh('delete past nights, old runs and expired sign-ins', () => upkeep.deleteExpired());
  },
});
