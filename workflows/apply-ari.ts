import { z } from 'zod';
import { defineWorkflow } from '../src/built-in.ts';

/** Applies what is waiting for a property, in the order it happened: apaleo's pushes, and the rooms that we sold. */
export default defineWorkflow({
  name: 'apply-ari',
  input: z.object({ propertyId: z.string() }),
  converges: true,
  runsWhilePaused: true,

  async run({ input: { propertyId }, step, ari }) {
    for (;;) {
      const push = await ari.oldestPush(propertyId);
      // Rooms delivered before a push become caps first, so that the push can end those.
      await step.fresh('count the rooms sold', () => ari.applyRoomHolds(propertyId));
      if (!push) return;
      await step.fresh(`apply push ${push.id}`, () => ari.applyPush(push));
    }
  },
});
