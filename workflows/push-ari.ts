import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Sends a channel what has changed at one hotel since the last push that it confirmed. */
export default defineWorkflow({
  name: 'push-ari',
  input: z.object({ channelId: z.uuid(), hotel: z.string() }),
  // The retries last over a day. Stale ARI costs money, so the backoff stays short.
  retry: { attempts: 2000, maxBackoffMs: 60_000 },
  needs: ({ input, ari }) => ari.needsOfPush(input),

  // This workflow does not use `converges`, which would leave a change to a waiting push until its backoff is
  // over. The partner has just answered, so this run replaces that push and sends the change now.
  async run({ input, step, ari }) {
    let more = true;
    while (more) {
      more =
        (await step.fresh('post the next changes', () => ari.pushNextChanges(input))) ||
        (await step.fresh('take over from pushes that have stopped', () => ari.takeOverStoppedPushes(input)));
    }
  },
});
