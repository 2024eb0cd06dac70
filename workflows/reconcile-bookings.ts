import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Lists a property's future bookings that are missing, doubled or different in apaleo. */
export default defineWorkflow({
  name: 'reconcile-bookings',
  input: z.object({ propertyId: z.string() }),
  converges: true,

  async run({ input, step, account, bookings }) {
    if (!(await account.isConnected())) return;
    await step.fresh("compare our bookings with apaleo's", () => bookings.reconcile(input.propertyId));
  },
});
