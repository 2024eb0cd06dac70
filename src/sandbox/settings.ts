import { z } from 'zod';
import { DAY_MS } from './hotel/calendar.ts';

export const settingsSchema = z.strictObject({
  rotateRefreshTokens: z.boolean(),
  issueRefreshTokens: z.boolean(),
  fineGrainedClient: z.boolean(),
  withheldScopes: z.array(z.string()),
  accessTokenSeconds: z.int().positive(),
  deduplicateBookings: z.boolean(),
  lookupDelayMs: z.int().nonnegative().nullable(),
  updatesRemoveServices: z.boolean(),
  extrasInsideNights: z.boolean(),
  emptyListsAre204: z.boolean(),
  ariChunkSize: z.int().positive(),
  ariInUtc: z.boolean(),
  ariDeltaIntervalMs: z.int().nonnegative().max(DAY_MS),
  repeatEvents: z.boolean(),
  requestsPerMinute: z.int().positive(),
  captureDelayMs: z.int().nonnegative().nullable(),
  transactionDelayMs: z.int().nonnegative().max(DAY_MS),
  distributionCaptures: z.boolean(),
  paymentEvents: z.boolean(),
  transactionAmountsInMinorUnits: z.boolean(),
  detailsEchoReference: z.boolean(),
  captureOutcome: z.enum(['Success', 'Failure']),
  refundOutcome: z.enum(['Success', 'Failure']),
});

export type SandboxSettings = z.infer<typeof settingsSchema>;

/** Where apaleo's behaviour is not documented, the default is the answer that is harder on a client. */
export function initialSettings(overrides: Partial<SandboxSettings> = {}): SandboxSettings {
  const defaults: SandboxSettings = {
    rotateRefreshTokens: true,
    issueRefreshTokens: true,
    fineGrainedClient: false,
    withheldScopes: [],
    accessTokenSeconds: 3600,
    deduplicateBookings: false,
    lookupDelayMs: 2000,
    // apaleo's certification has a case for removing extras, so there must be a way.
    updatesRemoveServices: true,
    extrasInsideNights: false,
    emptyListsAre204: true,
    ariChunkSize: 500,
    ariInUtc: true,
    ariDeltaIntervalMs: 5000,
    repeatEvents: true,
    requestsPerMinute: 3500,
    captureDelayMs: 300,
    transactionDelayMs: 1000,
    distributionCaptures: true,
    paymentEvents: true,
    transactionAmountsInMinorUnits: true,
    detailsEchoReference: true,
    captureOutcome: 'Success',
    refundOutcome: 'Success',
  };
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  return settingsSchema.parse({ ...defaults, ...Object.fromEntries(given) });
}
