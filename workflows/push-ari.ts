import { z } from 'zod';
import { defineWorkflow } from '../src/built-in.ts';

/** Sends a channel what has changed at one hotel since the last push that it confirmed. */
export default defineWorkflow({
  name: 'push-ari',
  input: z.object({ channelId: z.uuid(), hotel: z.string() }),
  // Over a day. Stale ARI costs money, so the backoff stays short.
  retry: { attempts: 2000, maxBackoffMs: 60_000 },

  // Not `converges`: that closes waiting runs after our last look, and with them a change left to one meanwhile.
  async run({ input, step, ari }) {
    let more = true;
    while (more) {
      more =
        (await step.fresh('post the next changes', () => ari.pushNextChanges(input))) ||
        (await step.fresh('take over from pushes that have stopped', () => ari.takeOverStoppedPushes(input)));
    }
  },
});
