import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Applies what is waiting for a property: the rooms that we sold, and apaleo's pushes in the order in which they came. */
export default defineWorkflow({
  name: 'apply-ari',
  input: z.object({ propertyId: z.string() }),
  converges: true,
  runsWhilePaused: true,

  async run({ input: { propertyId }, step, ari }) {
    for (;;) {
      await step.fresh('subtract the rooms sold', () => ari.publishRooms(propertyId));
      const push = await ari.oldestPush(propertyId);
      if (!push) return;
      await step.fresh(`apply push ${push.id}`, () => ari.applyPush(push));
    }
  },
});
