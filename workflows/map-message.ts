import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/**
 * Books a partner's own JSON that was kept because its mapping failed. It fails until the mapping is fixed.
 */
export default defineWorkflow({
  name: 'map-message',
  // The input is only shown to the operator. The message is stored under the run's id.
  input: z.object({ channelId: z.uuid().optional(), hotel: z.string().optional() }),

  async run({ step, keptMessage }) {
    await step.fresh('map the message and take its bookings', () => keptMessage.book());
  },
});
