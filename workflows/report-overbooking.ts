import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Tells channels which of their bookings got a room that the hotel no longer had. */
export default defineWorkflow({
  name: 'report-overbooking',
  input: z.object({ confirmations: z.array(z.string()) }),
  runsWhilePaused: true,

  async run({ input, step, bookings }) {
    await step('tell the channels', () => bookings.reportOverbooked(input.confirmations));
  },
});
