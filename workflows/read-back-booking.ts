import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/**
 * Looks up a booking that apaleo has confirmed. Once that has worked on an account, not finding a
 * booking after an unclear call means that it is not there, and it can safely be sent again.
 */
export default defineWorkflow({
  name: 'read-back-booking',
  input: z.object({ propertyId: z.string(), externalId: z.string(), sentAt: z.number() }),

  async run({ input, step, bookings }) {
    await step.fresh('find the booking by our own id', () => bookings.readBack(input));
  },
});
