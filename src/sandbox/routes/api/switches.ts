import { z } from 'zod';

export const apiSwitches = {
  emptyListsAre204: z.boolean().default(true),
  repeatEvents: z.boolean().default(true),
  requestsPerMinute: z.int().positive().default(3500),
  // apaleo's guide gives 20 in 5 minutes as its example, for one booking. Like the deltas' five minutes, that is cut short here.
  writesPerResource: z.int().positive().default(20),
  resourceWindowSeconds: z.int().positive().default(10),
  availabilityRequestsPerMinute: z.int().positive().default(240),
  // Integrators' code reads a year in one call.
  availabilityMaxDays: z.int().positive().default(1000),
  availabilityOfPastNights: z.boolean().default(false),
  // Both refusals have been seen, but before subscriptions named single events.
  secondEventSubscription: z.enum(['refused', 'refused-with-messages', 'accepted']).default('refused'),
};
