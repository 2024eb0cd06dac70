import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

const DAY_MS = 86_400_000;

/**
 * Messages the guest three days before arrival, through the service in the setting `messages-url`, and takes
 * the message back if they cancel. If the stay moves, the message follows it.
 */
export default defineWorkflow({
  name: 'message-before-arrival',
  input: z.object({ confirmation: z.string() }),
  triggers: [{ event: 'booking.synced', filter: ({ data }) => data.status === 'confirmed' }],

  async run({ input: { confirmation }, step, runId }) {
    // Each change to a booking is synced too, and starts a run. Only the first run follows the guest.
    const key = `message-before-arrival/${confirmation}`;
    const follower = await step(
      'claim the booking',
      async ({ state }) => {
        await state.compareAndSet(key, undefined, runId, { ttlMs: 1000 * DAY_MS });
        return state.get(key);
      },
      { undo: (id, { state }) => id === runId && state.delete(key) },
    );
    if (follower !== runId) return 'another run follows this guest';

    let messagedFor: string | undefined;
    for (let turn = 1; ; turn++) {
      const stay = await step(`read the stay ${turn}`, async ({ bookings }) => {
        const { status, arrival = '' } = (await bookings.get(confirmation))?.inApaleo ?? {};
        return { status, arrival };
      });
      if (stay.status === 'Canceled') return step.cancel('The guest cancelled.');
      if (stay.status !== 'Confirmed') return 'the guest is no longer expected';

      const noon = Date.parse(`${stay.arrival}T12:00Z`);
      const isMessaged = messagedFor === stay.arrival;
      const change = await step.waitFor(`a change ${turn}`, {
        event: ['booking.synced', 'reservation.amended', 'reservation.cancelled'],
        match: { confirmation },
        until: new Date(isMessaged ? noon + DAY_MS : noon - 3 * DAY_MS),
      });
      if (change) continue;
      if (isMessaged) return 'messaged';

      await step(
        `message the guest ${turn}`,
        async ({ bookings, http, setting }) => {
          const to = (await bookings.get(confirmation))?.booker?.email;
          const text = `We look forward to seeing you on ${stay.arrival}.`;
          // A PUT replaces the message for an earlier date, and is safe to repeat.
          if (to) await http.put(`${await setting('messages-url')}/${confirmation}`, { to, text });
        },
        {
          undo: async (_, { http, setting }) =>
            http.delete(`${await setting('messages-url')}/${confirmation}`, { accept: [404] }),
        },
      );
      messagedFor = stay.arrival;
    }
  },
});
