import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

export default defineWorkflow({
  name: 'count',
  input: z.object({ number: z.number() }),
  triggers: [{ topic: 'numbers', account: 'DEMO', deadLetterTopic: 'no-numbers' }],
  run: async ({ input, trigger, account }) => ({ ...input, trigger, account }),
});
