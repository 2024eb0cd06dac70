import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Keeps what the front desk reads on a booking true when its payments change. */
export default defineWorkflow({
  name: 'update-comment',
  input: z.object({ confirmation: z.string() }),
  converges: true,

  async run({ input, step, bookings }) {
    await step.fresh('write the comment anew', () => bookings.updateComment(input.confirmation));
  },
});
