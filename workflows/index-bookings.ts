import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Adds the search terms that bookings lack, as after an upgrade. It is started only when there are any. */
export default defineWorkflow({
  name: 'index-bookings',
  input: z.object({}),
  everyMs: 60_000,
  converges: true,

  async run({ step, upkeep }) {
    await step.fresh('add the search terms that are missing', () => upkeep.indexRevisions());
  },
});
