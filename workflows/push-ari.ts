import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Sends a channel what has changed at one hotel since the last push that it confirmed. */
export default defineWorkflow({
  name: 'push-ari',
  input: z.object({ channelId: z.uuid(), hotel: z.string() }),
  // Over a day. Stale ARI costs money, so the backoff stays short.
  retry: { attempts: 2000, maxBackoffMs: 60_000 },

  // Not `converges`: that leaves a change with the waiting push that it relies on, until the backoff is over.
  // The partner has just answered, so this run takes that push over and sends the change now.
  async run({ input, step, ari }) {
    let more = true;
    while (more) {
      more =
        (await step.fresh('post the next changes', () => ari.pushNextChanges(input))) ||
        (await step.fresh('take over from pushes that have stopped', () => ari.takeOverStoppedPushes(input)));
    }
  },
});
