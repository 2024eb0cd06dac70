import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Books a file that a hotel has uploaded and, after the check, confirmed. */
export default defineWorkflow({
  name: 'import-bookings',
  input: z.object({ id: z.string() }),

  async run({ input, step, imports }) {
    await step.fresh('take in the bookings that are left', () => imports.book(input.id));
  },
});
