import { afterEach, expect, it } from 'vitest';
import {
  accountSetUp,
  allowPayments,
  keyed,
  PAYMENTS_ON,
  pay,
  payment,
  setUpPay,
} from '../../domain/payments/support.ts';
import { day, eventually } from '../../support/basics.ts';
import { booking, room, shared, type WorldOptions } from '../../support/world.ts';
import { having, openWatchedHotel } from './support.ts';

async function openShop(options: WorldOptions) {
  const world = await openWatchedHotel(options);
  await setUpPay(world);
  await allowPayments(world, world.channel.id);
  return world;
}

const PROMPT = {
  captureDelayMs: 0,
  transactionDelayMs: 0,
  captureOutcome: 'Success',
  refundOutcome: 'Success',
} as const;
const world = shared(openShop, {
  env: { ...PAYMENTS_ON, ARI_DAYS: '2' },
  sandbox: PROMPT,
  timing: { retry: { attempts: 1000, minBackoffMs: 30, maxBackoffMs: 200 } },
});
afterEach(() => world.sandbox.clearFaults());

const OK = { status: 'ok' };

const arrivingIn = (days: number, id: string, roomType = 'DBL') =>
  booking({ id, rooms: [room({ roomType, arrival: day(days), departure: day(days + 2) })] });

const age = (minutes: number) =>
  world.sql('update booking_revisions set received_at = now() - $1::interval', [`${minutes} minutes`]);

it('needs a person while apaleo is down, and lists the late bookings, the nearest arrival soonest', async () => {
  // The first booking is read back, which shows that a failed one is safe to send again.
  await world.channel.book(booking({ id: 'FIRST' }));
  await world.idle();
  await world.sandbox.fault('POST', '/v1/bookings', { status: 503 }, 10_000);
  await world.sandbox.fault('GET', '/v1/subscriptions', { status: 503 }, 10_000);
  const arrivals = [0, 1, 10, 10, 10, 10];
  await Promise.all(
    arrivals.map((days, index) => world.channel.post(arrivingIn(days, `DAY-${days}-${index}`))),
  );

  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'apaleo_outage', who: 'operator' }] });
  expect(await world.operatorSees()).toMatch(/What needs a person.*Calls to apaleo are failing/s);
  const overview = await world.hotelSees();
  expect(overview).toMatch(/Calls to apaleo are failing.*Do not enter them by hand/);
  expect(overview).not.toContain('Connected.');

  const late = async () =>
    (await world.hotelSees('/console/bookings?problem=late_bookings')).match(/DAY-\d+-\d/g)?.sort();
  await age(3);
  expect(await late()).toEqual(['DAY-0-0']);
  await age(6);
  expect(await late()).toEqual(['DAY-0-0', 'DAY-1-1']);
  expect(await world.hotelSees()).toContain('2 bookings are taking too long to reach apaleo');
  await age(16);
  await world.accountIs(having({ cause: 'late_bookings', count: 6 }));
  expect(await world.alerts()).toEqual(['apaleo_outage', 'late_bookings']);
  expect((await world.metrics()).oldest_waiting_booking_age_seconds).toBeGreaterThanOrEqual(16 * 60);

  await world.sandbox.clearFaults();
  await world.accountIs(OK);
  await world.idle();
});

it('stays failing while several bookings wait to learn what became of a failed call', async () => {
  await world.restart({ APALEO_SETTLE_SECONDS: '60' });
  await world.sandbox.fault('POST', '/v1/bookings', { status: 503 }, 3);
  await Promise.all([1, 2, 3].map((number) => world.channel.post(booking({ id: `UNCLEAR-${number}` }))));
  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'apaleo_outage', count: 3 }] });
  expect(await world.sql('select from outages union all select from runs where failures >= 3')).toEqual([]);

  // A run that gets its turn again has no problem until its attempt has ended.
  await world.sandbox.fault('GET', '/reservations', { delayMs: 2000 }, 100);
  await world.operator.post('/admin/v1/runs/replay', { workflow: 'deliver-booking', state: 'waiting' });
  expect((await world.operator.get('/admin/v1/accounts/DEMO')).data.health.status).toBe('failing');
  await world.sandbox.clearFaults();

  await world.restart();
  await world.sql("update booking_intents set settle_by = now(), send_by = now() where state = 'open'");
  await world.operator.post('/admin/v1/runs/replay', { workflow: 'deliver-booking', state: 'waiting' });
  await world.accountIs(OK);
  await world.idle();
});

it('tells the operator when apaleo refuses the client secret', async () => {
  await world.sandbox.fault(
    'POST',
    '/connect/token',
    { status: 400, body: { error: 'invalid_client' } },
    10_000,
  );
  await world.sandbox.control('POST', '/accounts/DEMO/expire-tokens');
  const { confirmation } = (await world.channel.post(booking({ id: 'SECRET' }))).data;
  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'client_rejected', who: 'operator' }] });
  expect(await world.operatorSees()).toMatch(/1 Failing accounts.*APALEO_CLIENT_SECRET/s);
  expect(await world.doctor()).toMatchObject([{ status: 'failed' }]);

  await world.sandbox.clearFaults();
  await world.channel.until(confirmation, { sync: 'synced' });
  await world.accountIs(OK);
});

it('shows a held booking with its arrival, and names no guest', async () => {
  const { confirmation } = await world.channel.book(arrivingIn(1, 'HELD', 'SUITE'));
  const health = await world.accountIs({
    status: 'failing',
    verdicts: [{ cause: 'held_bookings', who: 'hotel', route: `/console/bookings/${confirmation}` }],
  });
  expect(health.reason).toMatch(/^1 booking is held. The arrival is on \d/);
  expect(JSON.stringify(health)).not.toContain('Booker');
  await world.channel.book(booking({ id: 'HELD', revision: 2 }));
  await world.accountIs(OK);
});

it('shows failed captures, chargebacks and failed refunds to the hotel, and finds their bookings', async () => {
  async function paidFor(id: string, status: string) {
    const paid = await pay(world);
    const { confirmation } = await paid.book({ id });
    await paid.until({ status });
    return { ...paid, confirmation };
  }
  const [disputed, refunded] = await Promise.all([
    paidFor('DISPUTED', 'captured'),
    paidFor('REFUNDED', 'captured'),
  ]);
  await world.accountIs(OK);
  await world.sandbox.set({ captureOutcome: 'Failure', refundOutcome: 'Failure' });
  const [uncaptured] = await Promise.all([
    paidFor('UNCAPTURED', 'failed'),
    disputed.act('chargeback'),
    refunded.refund('10.00'),
  ]);
  await world.accountIs(
    having({ cause: 'failed_payments', count: 2 }, { cause: 'failed_refunds', count: 1 }),
  );

  expect(await world.hotelSees()).toMatch(
    /2 card payments have failed: not captured, charged back.*1 refund has failed/s,
  );
  const listed = async (problem: string) =>
    (await world.hotelSees(`/console/bookings?problem=${problem}`)).match(/DISPUTED|REFUNDED|UNCAPTURED/g);
  expect(await listed('failed_payments')).toEqual(['UNCAPTURED', 'DISPUTED']);
  expect(await listed('failed_refunds')).toEqual(['REFUNDED']);
  expect(await world.alerts()).toEqual(['money_failures:payment', 'money_failures:refund']);

  await world.sandbox.set(PROMPT);
  await refunded.refund('10.00');
  await pay(world, { booking: uncaptured.confirmation });
  const remains = {
    verdicts: [{ cause: 'failed_payments', route: `/console/bookings/${disputed.confirmation}` }],
  };
  await world.accountIs(remains);
  // The alert is about the last day, but the hotel sees it until somebody has dealt with it.
  await world.sql("update events set at = at - interval '3 days' where data ->> 'payment' = $1", [
    disputed.id,
  ]);
  expect(await world.alerts()).toEqual([]);
  await world.accountIs(remains);
  await world.submit('/console/verdicts/dismiss', { key: 'failed_payments', upTo: new Date().toISOString() });
  await world.accountIs(OK);
  expect(await listed('failed_payments')).toEqual(['DISPUTED']);
});

async function expectStuckUntilSettled(confirmation: string) {
  await world.accountIs({
    status: 'failing',
    verdicts: [{ cause: 'stuck_payments', who: 'operator', route: `/console/bookings/${confirmation}` }],
  });
  await world.sandbox.set(PROMPT);
  await world.accountIs(OK);
}

it('says that a capture has stopped, until apaleo shows how it ended', async () => {
  await world.sandbox.set({ captureDelayMs: null });
  const paid = await pay(world);
  const { confirmation } = await paid.book();
  await paid.untilRun('waiting', 'capture_pending');
  await paid.age(200);
  await expectStuckUntilSettled(confirmation);
});

it('says the same of a charge on the stored card', async () => {
  await allowPayments(world, world.channel.id, { charges: true });
  const deposit = await pay(world, { amount: '0' });
  const { confirmation } = await deposit.book();
  await deposit.until({ cardStored: true });
  await world.sandbox.set({ captureDelayMs: null });
  const path = `/v1/bookings/${confirmation}/charges`;
  const { id } = (await world.channel.api.post(path, { amount: '10.00' }, keyed())).data;
  await eventually(async () =>
    expect(await world.runs({ workflow: 'follow-charges' })).toMatchObject([
      { problem: { code: 'charge_pending' } },
    ]),
  );
  await world.sql("update payments set open_until = now() - interval '2 hours' where id = $1", [id]);
  await expectStuckUntilSettled(confirmation);
});

it.each([
  ['a payment', () => world.channel.api.post('/v1/payments', payment(), keyed())],
  ['the list of methods', () => world.channel.api.post('/v1/payments/methods', { hotel: 'MUC' })],
])('says that Adyen refuses the API key, when it does so for %s', async (_, call) => {
  await world.operator.put('/admin/v1/accounts/DEMO/pay', { ...accountSetUp(), apiKey: 'planted-wrong-key' });
  await call();
  const health = await world.accountIs({
    status: 'failing',
    verdicts: [{ cause: 'pay_refused', who: 'hotel', detail: expect.stringContaining('401') }],
  });
  expect(JSON.stringify(health)).not.toContain('planted');
  expect(await world.hotelSees('/console/pay')).toMatch(/Refused by Adyen.*Guests cannot pay/s);
  expect(await world.alerts()).toEqual(['pay_refused']);
  await setUpPay(world);
  await world.accountIs(OK);

  // It also ends by itself, when the key is mended at Adyen.
  for (const path of ['/v72/payments', '/paymentMethods'])
    await world.sandbox.fault('POST', path, { status: 403 });
  await call();
  await world.accountIs({ status: 'failing' });
  await call();
  await world.accountIs(OK);
});

it("puts a channel behind when apaleo's feed is silent or the connection is lost, and pauses it on a disconnect", async () => {
  await world.idle();
  await world.sql('update ari_subscriptions set silent = true');
  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'silent_ari' }] });
  await world.channelIs(world.channel, { status: 'behind' });
  await world.sql('update ari_subscriptions set silent = false');

  await world.sandbox.control('POST', '/accounts/DEMO/revoke');
  await world.operator.post('/admin/v1/accounts/DEMO/sync');
  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'must_reconnect', who: 'hotel' }] });
  await world.channelIs(world.channel, { status: 'behind' });
  await world.connect();
  await world.accountIs(OK);

  await world.operator.post('/admin/v1/accounts/DEMO/disconnect', { force: true });
  await world.accountIs({ status: 'paused', verdicts: [{ cause: 'disconnected' }] });
  await world.channelIs(world.channel, { status: 'paused' });
});
