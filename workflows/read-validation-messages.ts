import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Passes on why apaleo would not have offered the rooms that we have just booked, such as a broken restriction. */
export default defineWorkflow({
  name: 'read-validation-messages',
  input: z.object({ since: z.number() }),

  async run({ input, step, account, bookings }) {
    if (!(await account.isConnected())) return;
    await step.fresh("read apaleo's warnings", () => bookings.readValidationMessages(input.since));
  },
});
