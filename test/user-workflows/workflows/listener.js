import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

export default defineWorkflow({
  name: 'listener',
  input: z.looseObject({}),
  triggers: [
    { event: 'booking.synced', filter: ({ data }) => data.id.startsWith('HEARD') },
    { event: 'booking.held', filter: ({ data }) => data.no.such.field },
    { event: 'apaleo.reservation.created' },
    { event: 'apaleo.rateplan.*', filter: async ({ data }) => data.type === 'created' },
    { event: 'ari.changed' },
    { event: 'payment.changed' },
    { event: 'account.connected' },
    { event: 'account.disconnected' },
    { event: 'ari.silent' },
    { event: 'booking.discrepancy' },
    { event: 'refund.succeeded' },
    { event: 'reservation.checked_in' },
  ],
  run: async ({ trigger, account, input }) => ({ event: trigger.event, account, input }),
});
