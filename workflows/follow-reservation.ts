import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Tells a channel what the hotel has done to one of its reservations. */
export default defineWorkflow({
  name: 'follow-reservation',
  input: z.object({
    confirmation: z.string(),
    reservationId: z.string(),
    mayBeDeleted: z.boolean().optional(),
  }),

  async run({ input, step, bookings }) {
    await step.fresh('report what differs from our last look', () => bookings.follow(input));
  },
});
