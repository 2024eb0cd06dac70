import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Takes a booking's charges on the stored card, and its payment links, from the request to their end. */
export default defineWorkflow({
  name: 'follow-charges',
  input: z.object({ confirmation: z.string() }),
  converges: true,

  async run({ input: { confirmation }, step, charges }) {
    const unsent = await step.fresh('ask apaleo for each charge and link', () => charges.send(confirmation));
    await step.fresh('wait for the folios to say how they ended', () => charges.follow(confirmation, unsent));
  },
});
