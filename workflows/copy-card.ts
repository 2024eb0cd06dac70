import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Stores the guest's card on the new booking that a reinstatement has made in apaleo. */
export default defineWorkflow({
  name: 'copy-card',
  input: z.object({ confirmation: z.string() }),
  converges: true,

  async run({ input: { confirmation }, step, charges }) {
    const startedAt = await step('note the time', charges.now);
    await step.fresh('store the card on the new booking', () => charges.copyCard(confirmation, startedAt));
  },
});
