import { expect, test } from 'vitest';
import { initialSettings } from '../../../src/sandbox/base/settings.ts';
import { setUpPay } from '../../domain/payments/support.ts';
import { eventually } from '../../support/basics.ts';
import { expectNothingLeft, openAccount, SIMPLE_CLIENT, verifyAttended } from './support.ts';

const { allowedScopes } = initialSettings();
/** For what never comes. Waiting too short a time could only make these checks differ as they are meant to. */
const NEVER_MS = 1500;

/** A switch's value, and what it makes of a check: `differs` without harm, `failed`, or the setting to change. */
type Flip = [value: unknown, check: string, outcome: string];

interface Case {
  name: string;
  /** These switches act on the grant, so they are set before the hotel connects. */
  early?: Record<string, Flip>;
  flips?: Record<string, Flip>;
  env?: Record<string, string>;
  waits?: Parameters<typeof verifyAttended>[1];
  /** Checks that cannot be made, or that see the same cause. All the rest must stay as assumed. */
  also?: string[];
}

// Switches that do not get in each other's way share a run.
const CASES: Case[] = [
  { name: 'no switch' },
  {
    name: 'switches that the gateway bears either way',
    flips: {
      rotateRefreshTokens: [false, 'token.rotation', 'differs'],
      accessTokenSeconds: [600, 'token.lifetime', 'differs'],
      invalidScopeRedirects: [true, 'scopes.refusal', 'differs'],
      emptyListsAre204: [false, 'lists.empty', 'differs'],
      repeatEvents: [false, 'events.repeats', 'differs'],
      secondEventSubscription: ['accepted', 'events.second_subscription', 'differs'],
      writesPerResource: [1000, 'limits.resource', 'differs'],
      deduplicateBookings: [true, 'booking.deduplication', 'differs'],
      offerFieldsOf2021: [true, 'offers.fields', 'differs'],
      offerNightsHaveServices: [true, 'offers.services', 'differs'],
      promotionPlansNeedCode: [false, 'offers.promotion', 'differs'],
      ariChunkSize: [100_000, 'ari.push_parts', 'differs'],
      ariInUtc: [false, 'ari.time_zone', 'differs'],
      ariHidesUnchangedRestrictions: [false, 'ari.unnamed_restrictions', 'differs'],
      transactionAmountsInMinorUnits: [false, 'pay.lookup_units', 'differs'],
      transactionSearch: ['works', 'pay.search', 'differs'],
      detailsEchoReference: [true, 'pay.details', 'differs'],
      capturesAcrossProperties: [true, 'pay.other_property', 'differs'],
      splitKeepsReference: [true, 'pay.split', 'differs'],
      availabilityMaxDays: [200, 'availability.range', 'differs'],
      availabilityOfPastNights: [true, 'availability.past_night', 'differs'],
    },
  },
  {
    name: 'switches that call for a setting, or fail',
    flips: {
      issueRefreshTokens: [false, 'token.rotation', 'differs'],
      resourceWindowSeconds: [900, 'limits.resource', 'differs'],
      lookupDelayMs: [3200, 'booking.lookup_delay', 'APALEO_SETTLE_SECONDS'],
      updatesRemoveServices: [false, 'extras.removal', 'differs'],
      extrasInsideNights: [true, 'extras.nights', 'APALEO_EXTRAS'],
      extraAmountsPerUnit: [true, 'extras.amount', 'APALEO_EXTRA_AMOUNT'],
      departureRestrictionOnLastNight: [false, 'ari.departure_restriction', 'ARI_CLOSED_ON_DEPARTURE'],
      ariPartialDeltas: [false, 'ari.delta_parts', 'differs'],
      distributionCaptures: [false, 'pay.with_booking', 'handOver'],
      paymentAccountOutcome: ['Failure', 'pay.store_card', 'failed'],
      refundOutcome: ['Failure', 'pay.refund', 'failed'],
      ariAvailable: ['availableCount', 'availability.figure', 'APALEO_AVAILABILITY_COUNT'],
      availabilityDelayMs: [2100, 'availability.delay', 'APALEO_AVAILABILITY_DELAY_SECONDS'],
      availabilityCountsBlocks: [false, 'availability.blocks', 'differs'],
    },
    env: { APALEO_AVAILABILITY_DELAY_SECONDS: '4' },
    also: ['ari.unnamed_restrictions', 'pay.split', 'pay.charge', 'pay.copy_card'],
  },
  {
    name: 'switches that keep things from coming',
    early: { withheldScopes: [['availability.read'], 'scopes.optional', 'APALEO_SCOPES'] },
    flips: {
      forbiddenProperties: [['SHUT'], 'catalog.properties', 'differs'],
      paymentEvents: [false, 'pay.events', 'differs'],
      paymentAccountDelayMs: [3_600_000, 'pay.store_card', 'differs'],
      ariDeltaIntervalMs: [3_600_000, 'ari.delta', 'differs'],
    },
    waits: { eventMs: 6000, paymentMs: 6000, deltaMs: 6000 },
    also: ['ari.delta_parts', 'availability.', 'pay.charge', 'pay.copy_card'],
  },
  {
    name: 'a capture that fails, for a fine-grained client',
    early: { fineGrainedClient: [true, 'scopes.listed', 'differs'] },
    flips: {
      chargeOutcome: ['Failure', 'pay.charge', 'failed'],
      captureOutcome: ['Failure', 'pay.capture', 'failed'],
      availabilityRequestsPerMinute: [8, 'availability.limit', 'differs'],
    },
    also: ['scopes.', 'pay.', 'availability.'],
  },
  {
    name: 'a capture that stays pending, for a simple client',
    env: SIMPLE_CLIENT,
    early: {
      allowedScopes: [
        allowedScopes.filter((scope) => scope !== 'offers.read'),
        'scopes.optional',
        'APALEO_SCOPES',
      ],
    },
    flips: {
      simpleClientNeedsBasic: [false, 'token.secret_in_form', 'differs'],
      decodesBasicCredentials: [true, 'token.secret_encoded', 'differs'],
      captureDelayMs: [null, 'pay.capture', 'differs'],
    },
    waits: { paymentMs: NEVER_MS, quietMs: 3000 },
    also: ['token.rotation', 'pay.', 'availability.', 'offers.'],
  },
  {
    name: 'an authorisation that apaleo does not learn of, with a secret that it no longer takes',
    env: SIMPLE_CLIENT,
    flips: {
      simpleClientSecret: ['another', 'token.lifetime', 'failed'],
      transactionDelayMs: [3_600_000, 'pay.lookup', 'failed'],
      requestsPerMinute: [330, 'limits.account', 'APALEO_REQUESTS_PER_MINUTE'],
    },
    waits: { authorisationMs: NEVER_MS },
    also: ['token.', 'pay.'],
  },
];

const valuesOf = (flips: Case['flips'] = {}) =>
  Object.fromEntries(Object.entries(flips).map(([name, [value]]) => [name, value]));

test("the cases below try every one of the sandbox's switches", () => {
  const tried = CASES.flatMap(({ early, flips }) => Object.keys({ ...early, ...flips }));
  // verify never calls the card proxy. The tests of cards try its switches.
  tried.push('cardProxyForwardsPut', 'cardProxyTimeoutMs');
  expect(tried.sort()).toEqual(Object.keys(initialSettings()).sort());
});

test.each(CASES)('verify tells $name', async ({ early, flips, env, waits, also = [] }) => {
  const world = await openAccount({ env, sandbox: valuesOf(early) });
  await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'SHUT' });
  await eventually(() => setUpPay(world, 'DEMO', ['MUC', 'SHUT']));
  await world.idle();
  await world.sandbox.set(valuesOf(flips));
  const checks = await verifyAttended(world, waits);
  // It has not waited for the account's limit to be lifted.
  if (flips?.requestsPerMinute)
    expect(await world.sql('select account from rate_limits where paused_until > now()')).toHaveLength(1);

  const expected = Object.fromEntries(
    Object.values({ ...early, ...flips }).map(([, check, outcome]) => [check, outcome]),
  );
  const unusual = Object.values(checks).filter(
    ({ id, result }) =>
      id in expected || (result !== 'as_assumed' && !also.some((start) => id.startsWith(start))),
  );
  const outcomes = Object.fromEntries(unusual.map(({ id, result, setting }) => [id, setting ?? result]));
  expect(outcomes, unusual.map(({ id, seen }) => `${id}: ${seen}`).join('\n')).toEqual(expected);
  await expectNothingLeft(world);
});

test('verify finds nothing to change once its advice is followed', async () => {
  const world = await openAccount({
    sandbox: {
      extrasInsideNights: true,
      extraAmountsPerUnit: true,
      departureRestrictionOnLastNight: false,
      ariAvailable: 'availableCount',
    },
    env: {
      APALEO_EXTRAS: 'inside-nights',
      APALEO_EXTRA_AMOUNT: 'per-unit',
      ARI_CLOSED_ON_DEPARTURE: 'departure-date',
      APALEO_AVAILABILITY_COUNT: 'availableCount',
    },
  });
  const checks = Object.values(await verifyAttended(world));
  expect(checks.filter(({ result }) => result !== 'as_assumed')).toEqual([]);
});
