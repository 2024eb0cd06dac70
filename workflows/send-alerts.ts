import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Tells the operator's webhook what has gone wrong, and what is over. It is started only when there is a change. */
export default defineWorkflow({
  name: 'send-alerts',
  input: z.object({}),
  everyMs: 60_000,
  // The retries last about a day. After that, the schedule starts another run.
  retry: { attempts: 1500, maxBackoffMs: 60_000 },
  converges: true,
  runsWhilePaused: true,
  // It must run without the queue, because one of the alerts is that the queue is down.
  runsWithoutQueue: true,

  async run({ step, alerts }) {
    await step.fresh('compare what is wrong with what has been told', () => alerts.review());
    await step.fresh('post the messages to the webhook', () => alerts.send());
  },
});
