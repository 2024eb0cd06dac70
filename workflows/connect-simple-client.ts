import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Connects the one account that a simple client belongs to. */
export default defineWorkflow({
  name: 'connect-simple-client',
  input: z.object({}),
  converges: true,

  async run({ step, account }) {
    await step.fresh('get a token and find its account', () => account.connectSimpleClient());
  },
});
