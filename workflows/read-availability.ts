import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Reads the free rooms of the account's next property that is due, and schedules the following read. */
export default defineWorkflow({
  name: 'read-availability',
  input: z.object({}),
  converges: true,

  async run({ step, ari }) {
    await step.fresh("read apaleo's availability", () => ari.readAvailability());
  },
});
