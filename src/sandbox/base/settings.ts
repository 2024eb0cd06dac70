import { z } from 'zod';
import { DAY_MS } from './calendar.ts';
import { SANDBOX_CLIENT } from './credentials.ts';
import { KNOWN_SCOPES } from './scopes.ts';

const identitySwitches = {
  rotateRefreshTokens: z.boolean().default(true),
  issueRefreshTokens: z.boolean().default(true),
  fineGrainedClient: z.boolean().default(false),
  // apaleo's lists of the scopes that a client can have do not include rateplans.read.
  allowedScopes: z.array(z.string()).default(KNOWN_SCOPES.filter((scope) => scope !== 'rateplans.read')),
  invalidScopeRedirects: z.boolean().default(false),
  withheldScopes: z.array(z.string()).default([]),
  forbiddenProperties: z.array(z.string()).default([]),
  accessTokenSeconds: z.int().positive().default(3600),
  simpleClientSecret: z.string().min(1).default(SANDBOX_CLIENT.secret),
  simpleClientNeedsBasic: z.boolean().default(true),
  decodesBasicCredentials: z.boolean().default(false),
};

const apiSwitches = {
  emptyListsAre204: z.boolean().default(true),
  repeatEvents: z.boolean().default(true),
  requestsPerMinute: z.int().positive().default(3500),
  // apaleo's guide gives 20 writes in 5 minutes to one booking as its example. The sandbox shortens those 5
  // minutes, as it does for the ARI delta interval.
  writesPerResource: z.int().positive().default(20),
  resourceWindowSeconds: z.int().positive().default(10),
  availabilityRequestsPerMinute: z.int().positive().default(240),
  // Other integrators' code reads a whole year in one call, so apaleo's limit must be at least that long.
  availabilityMaxDays: z.int().positive().default(1000),
  availabilityOfPastNights: z.boolean().default(false),
  // apaleo has been seen to send both kinds of refusal. Those reports are from before a subscription could
  // name single events.
  secondEventSubscription: z.enum(['refused', 'refused-with-messages', 'accepted']).default('refused'),
};

const hotelSwitches = {
  deduplicateBookings: z.boolean().default(false),
  lookupDelayMs: z.int().nonnegative().nullable().default(2000),
  // apaleo's certification has a test case for removing extras, so an update is assumed to remove them.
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

const outcome = z.enum(['Success', 'Failure']).default('Success');

const paymentSwitches = {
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

/**
 * Where apaleo's behaviour is not documented, a switch defaults to the behaviour that is harder for a client
 * to handle.
 */
export const settingsSchema = z.strictObject({
  ...identitySwitches,
  ...apiSwitches,
  ...hotelSwitches,
  ...paymentSwitches,
});

export type SandboxSettings = z.output<typeof settingsSchema>;

export const initialSettings = (overrides: Partial<SandboxSettings> = {}) => settingsSchema.parse(overrides);
