import { z } from 'zod';

export const apiSwitches = {
  emptyListsAre204: z.boolean().default(true),
  repeatEvents: z.boolean().default(true),
  requestsPerMinute: z.int().positive().default(3500),
};
