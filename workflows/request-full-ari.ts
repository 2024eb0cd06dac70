import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Asks apaleo to push all of a subscription's ARI again. */
export default defineWorkflow({
  name: 'request-full-ari',
  input: z.object({ subscriptionId: z.number() }),

  async run({ input, step, account, ari }) {
    if (!(await account.isConnected())) return;
    await step('ask for a full push', () => ari.subscriptions.requestFullPush(input.subscriptionId));
  },
});
