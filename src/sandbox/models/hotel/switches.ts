import { z } from 'zod';
import { DAY_MS } from '../../base/calendar.ts';

export const hotelSwitches = {
  deduplicateBookings: z.boolean().default(false),
  lookupDelayMs: z.int().nonnegative().nullable().default(2000),
  // apaleo's certification has a case for removing extras, so there must be a way.
  updatesRemoveServices: z.boolean().default(true),
  extrasInsideNights: z.boolean().default(false),
  extraAmountsPerUnit: z.boolean().default(false),
  ariChunkSize: z.int().positive().default(500),
  ariInUtc: z.boolean().default(true),
  ariPartialDeltas: z.boolean().default(true),
  ariHidesUnchangedRestrictions: z.boolean().default(true),
  departureRestrictionOnLastNight: z.boolean().default(true),
  ariAvailable: z.enum(['sellableCount', 'availableCount']).default('sellableCount'),
  availabilityDelayMs: z.int().nonnegative().max(DAY_MS).default(3000),
  // apaleo's staff say that definite blocks are deducted. The example in its schema does not deduct them.
  availabilityCountsBlocks: z.boolean().default(true),
  ariDeltaIntervalMs: z.int().nonnegative().max(DAY_MS).default(5000),
};
