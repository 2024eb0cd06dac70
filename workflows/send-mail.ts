import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Mails hotels' members what has gone wrong, and what is over. It is started only when there is something to do. */
export default defineWorkflow({
  name: 'send-mail',
  input: z.object({}),
  everyMs: 10_000,
  // The retries last about a day. After that, the schedule starts another run.
  retry: { attempts: 3000, maxBackoffMs: 30_000 },
  converges: true,
  runsWhilePaused: true,
  // While the queue is down, bookings wait, and the hotels must still hear of that.
  runsWithoutQueue: true,

  async run({ step, mail }) {
    await step.fresh('compare the verdicts with what members have been told', () => mail.review());
    await step.fresh('hand the mails to the mail server', () => mail.send());
  },
});
