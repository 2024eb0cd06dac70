import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Passes a channel's card on to apaleo, unless the new booking has taken it along. */
export default defineWorkflow({
  name: 'send-card',
  input: z.object({ confirmation: z.string() }),
  converges: true,

  async run({ input, step, bookings }) {
    await step.fresh('send the card through the proxy', () => bookings.sendCard(input.confirmation));
  },
});
