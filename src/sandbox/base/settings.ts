import { z } from 'zod';
import { DAY_MS } from './calendar.ts';
import { SANDBOX_CLIENT } from './credentials.ts';
import { KNOWN_SCOPES } from './scopes.ts';

const identitySwitches = {
  rotateRefreshTokens: z
    .boolean()
    .default(true)
    .describe('A refresh token works once, and reuse ends the grant'),
  issueRefreshTokens: z.boolean().default(true).describe('When off, none is issued'),
  fineGrainedClient: z.boolean().default(false).describe('API scopes are neither listed nor enforced'),
  // apaleo's lists of the scopes that a client can have do not include rateplans.read.
  allowedScopes: z
    .array(z.string())
    .default(KNOWN_SCOPES.filter((scope) => scope !== 'rateplans.read'))
    .describe('Others get `invalid_scope`. Default: all but `rateplans.read`'),
  invalidScopeRedirects: z.boolean().default(false).describe('That error returns to the app'),
  withheldScopes: z.array(z.string()).default([]).describe('Left out of new grants'),
  forbiddenProperties: z.array(z.string()).default([]).describe('Listed, but their set-up gets 403'),
  accessTokenSeconds: z.int().positive().default(3600).describe('Lifetime of new access tokens'),
  simpleClientSecret: z
    .string()
    .min(1)
    .default(SANDBOX_CLIENT.secret)
    .describe("Every simple client's secret"),
  simpleClientNeedsBasic: z.boolean().default(true).describe('When off, the secret may be in the form'),
  decodesBasicCredentials: z.boolean().default(false).describe('Basic credentials are percent-decoded'),
};

const apiSwitches = {
  emptyListsAre204: z.boolean().default(true).describe('When off, an empty list is a 200'),
  repeatEvents: z.boolean().default(true).describe('Each event is delivered twice'),
  requestsPerMinute: z.int().positive().default(3500).describe('The rate limit'),
  // apaleo's guide gives 20 writes in 5 minutes to one booking as its example. The sandbox shortens those 5
  // minutes, as it does for the ARI delta interval.
  writesPerResource: z
    .int()
    .positive()
    .default(20)
    .describe('Writes allowed to one booking, reservation or folio'),
  resourceWindowSeconds: z.int().positive().default(10).describe('The period of that limit'),
  availabilityRequestsPerMinute: z.int().positive().default(240).describe("The Availability API's own limit"),
  // Other integrators' code reads a whole year in one call, so apaleo's limit must be at least that long.
  availabilityMaxDays: z.int().positive().default(1000).describe('A longer range gets 422'),
  availabilityOfPastNights: z.boolean().default(false).describe('Availability includes past dates'),
  // apaleo has been seen to send both kinds of refusal. Those reports are from before a subscription could
  // name single events.
  secondEventSubscription: z
    .enum(['refused', 'refused-with-messages', 'accepted'])
    .default('refused')
    .describe('Or `refused-with-messages`, or `accepted`'),
};

const hotelSwitches = {
  deduplicateBookings: z
    .boolean()
    .default(false)
    .describe('New bookings honour `Idempotency-Key` for 24 hours'),
  lookupDelayMs: z
    .int()
    .nonnegative()
    .nullable()
    .default(2000)
    .describe('Time until a new reservation is listed. `null` is never'),
  // apaleo's certification has a test case for removing extras, so an update is assumed to remove them.
  updatesRemoveServices: z
    .boolean()
    .default(true)
    .describe('An update removes the services that it leaves out'),
  extrasInsideNights: z.boolean().default(false).describe('Services are taken out of the nightly amounts'),
  extraAmountsPerUnit: z.boolean().default(false).describe("A service's amount is multiplied by its count"),
  // The default follows apaleo's guide for booking engines and its newer client package.
  offerFieldsOf2021: z
    .boolean()
    .default(false)
    .describe('Offers have `prePaymentAmount` and `cityTax`, not `prePaymentGrossAmount` and `cityTaxes`'),
  offerNightsHaveServices: z
    .boolean()
    .default(false)
    .describe("An offer's nights include its mandatory services, as its total does"),
  promotionPlansNeedCode: z
    .boolean()
    .default(true)
    .describe('Distribution refuses a promotion plan without its `promoCode`'),
  ariChunkSize: z.int().positive().default(500).describe('Time slices in one push'),
  ariInUtc: z.boolean().default(true).describe("When off, times have the property's offset"),
  ariPartialDeltas: z.boolean().default(true).describe('When off, a delta has whole nights'),
  ariHidesUnchangedRestrictions: z
    .boolean()
    .default(true)
    .describe('A delta shows unchanged restrictions as lifted'),
  departureRestrictionOnLastNight: z
    .boolean()
    .default(true)
    .describe('When off, it is on the departure date'),
  ariAvailable: z
    .enum(['sellableCount', 'availableCount'])
    .default('sellableCount')
    .describe('The count in a push. Or `availableCount`'),
  availabilityDelayMs: z
    .int()
    .nonnegative()
    .max(DAY_MS)
    .default(3000)
    .describe('Time until the Availability API counts a change'),
  // apaleo's staff say that definite blocks are deducted. The example in its schema does not deduct them.
  availabilityCountsBlocks: z.boolean().default(true).describe('When off, only pushes deduct blocks'),
  ariDeltaIntervalMs: z
    .int()
    .nonnegative()
    .max(DAY_MS)
    .default(5000)
    .describe('Time between deltas. apaleo takes minutes'),
};

const outcome = z.enum(['Success', 'Failure']).default('Success');

const paymentSwitches = {
  captureDelayMs: z
    .int()
    .nonnegative()
    .nullable()
    .default(300)
    .describe('How long a payment or refund is `Pending`. With `null`, until it times out'),
  transactionDelayMs: z
    .int()
    .nonnegative()
    .max(DAY_MS)
    .default(1000)
    .describe('Time until apaleo knows an authorisation'),
  distributionCaptures: z
    .boolean()
    .default(true)
    .describe("When off, a booking's `transactionReference` is ignored"),
  paymentEvents: z.boolean().default(true).describe('Payments send events'),
  transactionAmountsInMinorUnits: z.boolean().default(true).describe('When off, major units'),
  transactionSearch: z
    .enum(['refused', 'ignored', 'works'])
    .default('refused')
    .describe('A search by `merchantReference`. Or `ignored`, or `works`'),
  detailsEchoReference: z
    .boolean()
    .default(false)
    .describe('`/payments/details` returns the reference and amount'),
  capturesAcrossProperties: z
    .boolean()
    .default(false)
    .describe("An authorisation can be captured on another property's folio"),
  splitKeepsReference: z.boolean().default(false).describe('A split payment keeps its Adyen reference'),
  paymentAccountDelayMs: z
    .int()
    .nonnegative()
    .max(DAY_MS)
    .default(300)
    .describe('How long a stored card is `Pending`'),
  paymentAccountOutcome: outcome.describe('Or `Failure`'),
  captureOutcome: outcome.describe('Or `Failure`'),
  chargeOutcome: outcome.describe('Or `Failure`, which declines charges on a stored card'),
  refundOutcome: outcome.describe('Or `Failure`'),
  // PCI Proxy says that its pull method keeps a request's HTTP method, but has examples only of POST.
  cardProxyForwardsPut: z.boolean().default(true).describe('When off, error 100'),
  cardProxyTimeoutMs: z.int().positive().max(DAY_MS).default(20_000).describe('Time until error 800'),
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
