import { afterEach, describe, expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { startRedis, startServe } from '../../support/processes.ts';
import { booking, type HotelWorld, openHotel, room, shared } from '../../support/world.ts';
import { callApaleo } from '../accounts/support.ts';
import { readNow } from '../ari/support.ts';
import { allowPayments, PAYMENTS_ON, pay, setUpPay } from '../payments/support.ts';
import { answersTo, CREATE, newNumber, proveLookup, stay, track, UNAVAILABLE } from './support.ts';

const PROBE = ['GET', '/distribution/v1/subscriptions'] as const;
const ALWAYS = 1_000_000;
const env = { ...PAYMENTS_ON, ARI_DAYS: '2' };

async function openProven(options = {}) {
  const world = await openHotel({ env, ...options });
  await proveLookup(world);
  return world;
}

async function post(world: HotelWorld, arrivals: number[]) {
  const ids = arrivals.map(newNumber);
  for (let from = 0; from < ids.length; from += 50) {
    const posting = ids.slice(from, from + 50).map((id, index) => {
      const rooms = [room(stay(arrivals[from + index], '100.00'))];
      return world.channel.post(booking({ id, rooms }));
    });
    for (const { status } of await Promise.all(posting)) expect(status).toBe(202);
  }
  return ids;
}

const times = (count: number, arrival: number) => Array.from({ length: count }, () => arrival);

const unfinished = ({ sql }: HotelWorld) =>
  sql(`select id, attempt, state, destination, xmin::text from runs
    where workflow = 'deliver-booking' and state in ('queued', 'running', 'waiting') order by id`);

const allParked = (world: HotelWorld) =>
  eventually(async () => {
    const runs = await unfinished(world);
    expect(runs.filter(({ state, destination }) => state !== 'waiting' || !destination)).toEqual([]);
    return runs;
  }, 60_000);

/** Distribution fails, and ten bookings for next month find that out. */
async function beginOutage(world: HotelWorld) {
  await world.sandbox.fault(...CREATE, UNAVAILABLE, ALWAYS);
  await world.sandbox.fault(...PROBE, UNAVAILABLE, ALWAYS);
  const ids = await post(world, times(10, 40));
  await allParked(world);
  return ids;
}

/** The numbers that apaleo has, in the order in which it got them. */
const inApaleo = async ({ sandbox }: HotelWorld) =>
  (await sandbox.state()).bookings.map(({ reservations }) => reservations[0].externalId.replace(/-.*/, ''));

async function expectOnceEach(world: HotelWorld, ids: string[]) {
  await eventually(async () => expect(await unfinished(world)).toEqual([]), 60_000);
  const booked = (await inApaleo(world)).filter((id) => ids.includes(id));
  expect(booked.toSorted()).toEqual(ids.toSorted());
  return booked;
}

describe('while Distribution is down', () => {
  const world = shared(openProven, { env });
  afterEach(() => world.sandbox.clearFaults());

  it('parks bookings without an attempt or a write, and then sends the nearest arrivals first', async () => {
    const first = await beginOutage(world);
    const [later, today] = [await post(world, times(60, 30)), await post(world, times(5, 0))];
    const parked = await allParked(world);
    expect(parked.slice(first.length).map(({ attempt }) => attempt)).toEqual(times(65, 0));

    const [creates, probes] = [await answersTo(world, CREATE[1]), await answersTo(world, PROBE[1])];
    await eventually(async () => expect(await answersTo(world, PROBE[1])).toHaveLength(probes.length + 2));
    expect(await unfinished(world)).toEqual(parked);
    expect(await answersTo(world, CREATE[1])).toEqual(creates);

    const run = (await world.operator.get(`/admin/v1/runs/${parked.at(-1).id}`)).data;
    expect(run.problem).toEqual({
      code: 'apaleo_unavailable',
      message: expect.stringContaining('Distribution API'),
    });
    expect(Date.parse(run.parkedSince) - Date.parse(run.createdAt)).toBeLessThan(30_000);

    await world.sandbox.clearFaults();
    const booked = await expectOnceEach(world, [...first, ...later, ...today]);
    expect(booked.slice(0, 10)).toEqual(expect.arrayContaining(today));
  });

  it('goes on with work for the core API, and does not take its answers for a recovery', async () => {
    const ids = await beginOutage(world);
    const parked = await unfinished(world);
    await readNow(world, 3600);
    expect(await unfinished(world)).toEqual(parked);

    await world.sandbox.clearFaults();
    await expectOnceEach(world, ids);
  });

  it('obeys its Retry-After, and still calls the core API', async () => {
    await world.sandbox.fault(...CREATE, { status: 503, headers: { 'retry-after': '3' } });
    const ids = await post(world, [5]);
    await allParked(world);
    expect(await callApaleo(world.gateway, 'DEMO')).toBe('DEMO');

    await expectOnceEach(world, ids);
    const calls = (await world.sandbox.requests()).filter(({ path }) => path.startsWith('/distribution/'));
    const refused = calls.findLastIndex(({ status }) => status === 503);
    expect(calls[refused + 1].at - calls[refused].at).toBeGreaterThanOrEqual(2990);
  });

  it('parks the runs that version 0.3.0 left waiting, once they are due', async () => {
    const first = await beginOutage(world);
    const old = await post(world, times(6, 3));
    const ids = (await allParked(world)).slice(first.length).map(({ id }) => id);
    await world.sql(
      `update runs set destination = null, parked_at = null, deadline = null, failures = 3, attempt = 3,
        due_at = now(), sweep_at = now(), problem = '{"code": "rate_limited", "message": "Waiting for a turn."}'
      where id = any($1)`,
      [ids],
    );
    await allParked(world);

    await world.sandbox.clearFaults();
    await expectOnceEach(world, [...first, ...old]);
  });

  it('is not held shut by one booking that always gets a 500, nor closed by it', async () => {
    const broken = track(world);
    await broken.sync({ rooms: [room(stay(0, '100.00'))] });
    const [{ id }] = await broken.bookings();
    const path = `/distribution/v1/bookings/${id}`;
    const failures = async () => (await answersTo(world, path)).filter((status) => status === 500).length;

    const ids = await beginOutage(world);
    await broken.post({ rooms: [room(stay(0, '110.00'))] });
    await allParked(world);
    await world.sandbox.clearFaults();
    await world.sandbox.fault('PUT', path, { status: 500 }, ALWAYS);
    await eventually(async () => expect(await inApaleo(world)).toEqual(expect.arrayContaining(ids)));

    const before = await failures();
    await eventually(async () => expect(await failures()).toBeGreaterThan(before + 5), 60_000);
    expect(await world.sql('select destination from outages')).toEqual([]);
    await world.sandbox.clearFaults();
    await broken.until({ sync: 'synced', revision: 2 });
  });

  it('ends the outage although a cancellation in the backlog always gets a 500', async () => {
    const broken = track(world);
    await broken.sync({ rooms: [room(stay(0, '100.00'))] });
    const ids = await beginOutage(world);
    await broken.post({ status: 'cancelled' });
    await allParked(world);
    await world.sandbox.clearFaults();
    await world.sandbox.fault('PUT', '/cancel', { status: 500 }, ALWAYS);

    await eventually(async () => expect(await inApaleo(world)).toEqual(expect.arrayContaining(ids)));
    await eventually(async () => expect(await world.sql('select destination from outages')).toEqual([]));
    await eventually(async () => expect(await unfinished(world)).toMatchObject([{ destination: null }]));
    await world.sandbox.clearFaults();
    await expectOnceEach(world, ids);
  });
});

it('sends a prepaid booking for next summer before 2,000 nearer arrivals', async () => {
  const world = await openProven();
  await setUpPay(world);
  await allowPayments(world, world.channel.id);
  await beginOutage(world);
  await post(world, times(2000, 1));
  const payment = await pay(world, { arrival: day(200) });
  await payment.age(25);
  const rooms = [room(stay(200, '117.70', '128.40'))];
  await world.channel.post(booking({ id: 'SUMMER', payment: payment.id, rooms }));
  await allParked(world);

  const before = (await inApaleo(world)).length;
  await world.sandbox.clearFaults();
  await payment.until({ status: 'captured' });
  expect((await inApaleo(world)).indexOf('SUMMER')).toBe(before);
  expect((await unfinished(world)).length).toBeGreaterThan(500);
});

it('captures the payment of a booking whose answer was lost, while Distribution stays down', async () => {
  const world = await openProven();
  await setUpPay(world);
  await allowPayments(world, world.channel.id);
  await beginOutage(world);
  const payment = await pay(world, { arrival: day(200) });
  const rooms = [room(stay(200, '117.70', '128.40'))];
  await world.channel.post(booking({ id: 'SUMMER', payment: payment.id, rooms }));
  await allParked(world);

  await world.sandbox.clearFaults();
  await world.sandbox.fault(...CREATE, 'drop-response');
  await world.sandbox.fault(...CREATE, UNAVAILABLE, ALWAYS);
  await eventually(async () => expect(await inApaleo(world)).toContain('SUMMER'));
  await world.sandbox.fault(...PROBE, UNAVAILABLE, ALWAYS);
  await payment.until({ status: 'captured' });
});

it('probes again after the process that holds the probe is killed', async () => {
  const world = await openProven();
  const ids = await beginOutage(world);
  await world.gateway.stop();
  await world.sandbox.clearFaults();
  await world.sandbox.fault(...PROBE, 'hang');
  const before = (await answersTo(world, PROBE[1])).length;
  const worker = await startServe(world.env, ['--roles', 'worker']);
  await eventually(async () => expect(await answersTo(world, PROBE[1])).toHaveLength(before + 1));
  await worker.stop('SIGKILL');

  await world.restart();
  await expectOnceEach(world, ids);
});

it('loses nothing when the queue is flushed while runs are parked, or while they are released', async () => {
  const redis = await startRedis();
  const world = await openProven({ env: { ...env, REDIS_URL: redis.url } });
  const ids = [...(await beginOutage(world)), ...(await post(world, times(50, 2)))];
  await allParked(world);
  await redis.command('flushall');

  await world.sandbox.clearFaults();
  await eventually(async () => {
    await redis.command('flushall');
    expect((await inApaleo(world)).length).toBeGreaterThan(20);
  }, 60_000);
  await expectOnceEach(world, ids);
});
