import { z } from 'zod';
import { DAY_MS } from '../../base/calendar.ts';

const outcome = z.enum(['Success', 'Failure']).default('Success');

export const paymentSwitches = {
  captureDelayMs: z.int().nonnegative().nullable().default(300),
  transactionDelayMs: z.int().nonnegative().max(DAY_MS).default(1000),
  distributionCaptures: z.boolean().default(true),
  paymentEvents: z.boolean().default(true),
  transactionAmountsInMinorUnits: z.boolean().default(true),
  transactionSearch: z.enum(['refused', 'ignored', 'works']).default('refused'),
  detailsEchoReference: z.boolean().default(false),
  splitKeepsReference: z.boolean().default(false),
  paymentAccountDelayMs: z.int().nonnegative().max(DAY_MS).default(300),
  paymentAccountOutcome: outcome,
  captureOutcome: outcome,
  refundOutcome: outcome,
};
