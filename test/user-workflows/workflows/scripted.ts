import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';
import { script } from './_script.ts';

export default defineWorkflow({
  name: 'scripted',
  description: 'Does what the test says.',
  input: z.object({
    script: z.string(),
    nights: z.string().regex(/^\d+$/).transform(Number).optional(),
    // The gateway has a schema of this name too.
    note: z.string().meta({ id: 'Booking' }).optional(),
  }),
  triggers: [{ http: true }],
  run: (context) => script(context.input.script)(context),
});
