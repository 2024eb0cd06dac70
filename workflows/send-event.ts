import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Posts one event to a channel's endpoint. */
export default defineWorkflow({
  name: 'send-event',
  input: z.object({ eventId: z.uuid() }),
  // The retries last about two days, and so does the wait for an endpoint that is down.
  retry: { attempts: 120, maxBackoffMs: 30 * 60_000 },
  giveUpAfterMs: 48 * 3_600_000,
  needs: ({ input, channels }) => channels.needsOfEvent(input.eventId),

  async run({ input, step, channels }) {
    await step.fresh('post the event', () => channels.sendEvent(input.eventId));
  },
});
