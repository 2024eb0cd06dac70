import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';
import { script } from './_script.ts';

export default defineWorkflow({
  name: 'scripted',
  description: 'Does what the test says.',
  input: z.object({
    script: z.string(),
    nights: z.string().regex(/^\d+$/).transform(Number).optional(),
    note: z.string().optional(),
  }),
  triggers: [{ http: true }],
  run: (context) => script(context.input.script)(context),
});
