import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Prepares bookings that an older version stored for the search. It is started only when there are any. */
export default defineWorkflow({
  name: 'index-bookings',
  input: z.object({}),
  everyMs: 60_000,
  converges: true,

  async run({ step, upkeep }) {
    await step.fresh('add the search terms that are missing', () => upkeep.indexOlderRevisions());
  },
});
