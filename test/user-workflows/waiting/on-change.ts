import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';
import { script } from '../workflows/_script.ts';

export default defineWorkflow({
  name: 'on-change',
  input: z.looseObject({}),
  triggers: [
    { event: 'apaleo.reservation.changed' },
    { event: 'booking.synced', filter: ({ data }) => data.id === 'FOLLOWED' },
  ],
  run: (context) => script('on-change')?.(context),
});
