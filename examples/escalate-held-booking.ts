import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

/**
 * Opens a ticket for a held booking at the help desk in the secret `desk-url`, and pages whoever is on duty.
 * If nobody can be paged, the ticket is withdrawn, and the run fails for an operator to replay.
 */
export default defineWorkflow({
  name: 'escalate-held-booking',
  input: z.object({ hotel: z.string(), id: z.string(), problem: z.object({ message: z.string() }) }),
  triggers: [{ event: 'booking.held', filter: ({ data }) => data.status === 'confirmed' }],

  async run({ input, step }) {
    const ticket = await step(
      'open a ticket',
      async ({ http, secret, idempotencyKey }) => {
        const { body } = await http.post<{ id: string }>(
          `${await secret('desk-url')}/tickets`,
          { title: `Booking ${input.id} at ${input.hotel} is held`, text: input.problem.message },
          { headers: { 'idempotency-key': idempotencyKey } },
        );
        return body.id;
      },
      {
        // An earlier attempt at the undo may have gone through unheard, so a ticket that is gone is fine.
        undo: async (id, { http, secret }) =>
          http.delete(`${await secret('desk-url')}/tickets/${id}`, { accept: [404] }),
      },
    );

    await step(
      'page the duty manager',
      async ({ http, secret, idempotencyKey }) => {
        await http.post(
          `${await secret('desk-url')}/pages`,
          { ticket },
          { headers: { 'idempotency-key': idempotencyKey } },
        );
      },
      {
        retry: { attempts: 3, minBackoffMs: 1000, maxBackoffMs: 10_000 },
        timeoutMs: 10_000,
        onFailure: 'rollback',
      },
    );
    return { ticket };
  },
});
