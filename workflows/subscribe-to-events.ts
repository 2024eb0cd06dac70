import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Leaves an account with one subscription to apaleo's events about properties, rate plans and reservations. */
export default defineWorkflow({
  name: 'subscribe-to-events',
  input: z.object({}),
  converges: true,

  async run({ step, account }) {
    if (!(await account.isConnected())) return;
    await step.fresh('subscribe', () => account.events.ensure());
  },
});
