import { z } from 'zod';
import { defineWorkflow } from '../src/index.ts';

/** Sends a channel what has changed at one hotel since the last push that it confirmed. */
export default defineWorkflow({
  name: 'push-ari',
  input: z.object({ channelId: z.uuid(), hotel: z.string() }),
  converges: true,
  // About a day. Stale ARI costs money, so the backoff stays short.
  retry: { attempts: 1700, maxBackoffMs: 60_000 },

  async run({ input, step, ari }) {
    let more = true;
    while (more) more = await step.fresh('post the next changes', () => ari.pushNextChanges(input));
  },
});
