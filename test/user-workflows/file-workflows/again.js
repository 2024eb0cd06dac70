import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

// It writes its result into the folder that starts it.
export default defineWorkflow({
  name: 'again',
  input: z.object({ file: z.string() }),
  triggers: [{ folder: 'box/again' }],
  run: ({ input, step }) => step('write', ({ files }) => files.write(`box/again/x${input.file}`, 'id\n')),
});
