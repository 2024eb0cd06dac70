import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Reads the free rooms of the property that is next in an account's line, and plans the read after it. */
export default defineWorkflow({
  name: 'read-availability',
  input: z.object({}),
  converges: true,

  async run({ step, ari }) {
    await step.fresh("read apaleo's availability", () => ari.readAvailability());
  },
});
