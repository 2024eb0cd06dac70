import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Tells channels that the rooms of an abandoned checkout are on sale again. */
export default defineWorkflow({
  name: 'end-room-hold',
  input: z.object({ id: z.uuid() }),
  runsWhilePaused: true,

  async run({ input, step, bookings }) {
    await step.fresh('release the rooms', () => bookings.endHold(input.id));
  },
});
