import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Brings apaleo to a booking's newest revision, whichever message started the run. */
export default defineWorkflow({
  name: 'deliver-booking',
  input: z.object({ confirmation: z.string() }),
  converges: true,
  needs: ({ input, bookings }) => bookings.needsOf(input.confirmation),

  async run({ input, step, bookings }) {
    const booking = await bookings.open(input.confirmation);

    if (booking.hasUnsettledCall)
      await step.fresh('find out what became of the last call', () => booking.settleCall());
    if (booking.mayAlreadyExist)
      await step.fresh('look for the booking in apaleo', () => booking.adoptExisting());

    const plan = await step.fresh('work out what has changed', () => booking.plan());

    // New rooms before cancellations, so that the guest is never left without one.
    const { change } = plan;
    if (change)
      await step.fresh(change.bookingId ? 'update the booking' : 'create the booking', () =>
        booking.send(change),
      );
    for (const reservation of plan.cancel) {
      await step.fresh(`cancel ${reservation.apaleoId}`, () => booking.cancel(reservation));
    }

    await step.fresh('tell the channel', () => booking.finish(plan));
  },

  onStopped: ({ input, work, problem, bookings }) => bookings.reportHeld(work, input.confirmation, problem),
});
