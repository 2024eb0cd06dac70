import { expect } from 'vitest';
import { verify } from '../../../src/operations/verification/verification.ts';
import { PAYMENTS_ON, setUpPay } from '../../domain/payments/support.ts';
import { day, httpClient } from '../../support/basics.ts';
import { openWorld, type World, type WorldOptions } from '../../support/world.ts';

/** The sandbox's delays, cut short. Each is still long enough to be seen. */
export const QUICK_SANDBOX = {
  captureDelayMs: 50,
  transactionDelayMs: 50,
  paymentAccountDelayMs: 50,
  resourceWindowSeconds: 60,
  availabilityDelayMs: 50,
};

const WAITS = {
  fullPushMs: 30_000,
  deltaMs: 30_000,
  eventMs: 30_000,
  availabilityMs: 30_000,
  paymentMs: 30_000,
  authorisationMs: 30_000,
  quietMs: 5000,
};

/** The checks of offers need a cleaning fee, a plan for booking sites only, and a promotion. */
const PLANS = [
  { code: 'APT' },
  { code: 'WEB', channelCodes: ['Ibe'] },
  { code: 'PROMO', channelCodes: ['Ibe'], promoCodes: ['SPRING'] },
];

export const ARGS = ['verify', '--account', 'DEMO', '--property', 'MUC'];
export const SIMPLE_CLIENT = { APALEO_CLIENT_TYPE: 'simple', APALEO_CLIENT_ID: 'DEMO-SP-GATEWAY' };

/** A connected account with Pay in test mode. */
export async function openAccount({ env, sandbox, ...options }: WorldOptions = {}) {
  const world = await openWorld({
    ...options,
    // This rate shortens the trial of the limit, and stays below the sandbox's 200 calls a second.
    env: { ...PAYMENTS_ON, APALEO_SETTLE_SECONDS: '6', APALEO_REQUESTS_PER_MINUTE: '9000', ...env },
    sandbox: { ...QUICK_SANDBOX, ...sandbox },
  });
  for (const plan of PLANS)
    await world.sandbox.control('POST', '/accounts/DEMO/rate-plans', {
      propertyId: 'MUC',
      unitGroupId: 'MUC-DBL',
      ...plan,
    });
  if (env?.APALEO_CLIENT_TYPE !== 'simple') expect((await world.connect()).status).toBe(200);
  await world.idle();
  await setUpPay(world);
  return world;
}

/** Sets up in the hotel what verify would otherwise ask a person for. */
export async function addExamples({ sandbox }: World) {
  const add = (control: string, body: object) =>
    sandbox.control('POST', `/accounts/DEMO/${control}`, { from: day(600), to: day(600), ...body });
  await add('ari', { ratePlanId: 'MUC-FLEX-DBL', restrictions: { closedOnDeparture: true } });
  await add('overbooking', { unitGroupId: 'MUC-DBL', allowed: 1 });
  await add('blocks', { unitGroupId: 'MUC-SGL' });
}

export async function testReservations({ sandbox }: World) {
  const { bookings } = await sandbox.state();
  return bookings
    .flatMap(({ reservations }) => reservations)
    .filter(({ externalId }) => externalId.startsWith('GATEWAY-VERIFY-'));
}

export async function expectNothingLeft(world: World) {
  const { ariSubscriptions, webhookSubscriptions } = await world.sandbox.state();
  const left = {
    reservations: (await testReservations(world)).filter(({ status }) => status !== 'Canceled'),
    subscriptions: [...ariSubscriptions, ...webhookSubscriptions].filter(({ endpointUrl }) =>
      endpointUrl.includes('/hooks/verify/'),
    ),
    rows: await world.sql('select id from verifications'),
  };
  expect(left).toEqual({ reservations: [], subscriptions: [], rows: [] });
}

/** Does in the sandbox what an instruction asks a person to do in apaleo, and returns what they would type. */
export async function follow({ sandbox }: World, instruction: string) {
  const NIGHT = 'the rate plan (\\S+) on ([\\d-]+)';
  const changes = {
    [`"Closed on departure" for ${NIGHT}`]: { restrictions: { closedOnDeparture: true } },
    [`"Closed on arrival" for ${NIGHT}`]: { restrictions: { closedOnArrival: true } },
    [`delete the price of ${NIGHT}`]: { price: null },
  };
  for (const [pattern, change] of Object.entries(changes)) {
    const [, ratePlanId, date] = instruction.match(new RegExp(pattern)) ?? [];
    if (date)
      await sandbox.control('POST', '/accounts/DEMO/ari', { ratePlanId, from: date, to: date, ...change });
  }

  const [, what, roomType, date] =
    instruction.match(/(allowance|block) of one room .* rate plan \S+-(\w+) on ([\d-]+)/) ?? [];
  const night = { unitGroupId: `MUC-${roomType}`, from: date, to: date };
  if (what === 'block') await sandbox.control('POST', '/accounts/DEMO/blocks', night);
  if (what === 'allowance')
    await sandbox.control('POST', '/accounts/DEMO/overbooking', { ...night, allowed: 1 });

  const [, bookingId] = instruction.match(/folio of the booking (\w+)/) ?? [];
  if (bookingId) {
    const { folioPayments } = await sandbox.state();
    const { folioId, id } = folioPayments.find(({ reservationId }) => reservationId.startsWith(bookingId));
    const half = { type: 'ByPercent', percent: 50 };
    await sandbox.control('POST', `/accounts/DEMO/folios/${folioId}/payments/${id}/split`, half);
  }

  const [, challenge] = instruction.match(/^Open (\S+)/) ?? [];
  if (!challenge) return '';
  return (await httpClient('').post(challenge, new URLSearchParams({ outcome: 'approve' }))).headers.location;
}

/** Verifies with a person who follows every instruction. Returns the checks by id. */
export async function verifyAttended(world: World, waits: Partial<typeof WAITS> = {}) {
  const { checks } = await verify(world.gateway.services, {
    account: 'DEMO',
    propertyId: 'MUC',
    actor: 'cli:test',
    signal: new AbortController().signal,
    waits: { ...WAITS, ...waits },
    person: { ask: (instruction) => follow(world, instruction) },
    confirm: async () => true,
    say() {},
    onResult() {},
  });
  return Object.fromEntries(checks.map((check) => [check.id, check]));
}
