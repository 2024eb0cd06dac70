import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

export default defineWorkflow({
  name: 'write',
  input: z.object({ path: z.string(), content: z.unknown() }),
  triggers: [{ http: true }],
  run: ({ input, step }) => step('write', ({ files }) => files.write(input.path, input.content)),
});
