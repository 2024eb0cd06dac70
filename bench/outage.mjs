import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { postBookings } from './support/bookings.mjs';
import { onBothQueues } from './support/both-queues.mjs';
import { machineMs } from './support/cost.mjs';
import { median, until } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';

const WAITING = 2000;
const CALLS_PER_MINUTE = 3300;
const CREATES = { method: 'POST', path: '/v1/bookings' };
const READS = ['/v1/subscriptions', '/reservations', '/accounts/current', '/unit-groups'].map((path) => ({
  path,
}));

/** apaleo answers 503 while 2,000 bookings wait: first to every call, then to new bookings only. Then it recovers. */
async function* outage(later, queue) {
  const rig = await openRig(later, { ...queue, ARI_DAYS: '62', LOG_LEVEL: 'error' });
  const [hotel] = await rig.addHotels(1);
  await rig.reachSteadyState([hotel]);
  const calls = async () => (await rig.sandbox.get(`/accounts/${hotel.account}`)).counters.apiRequests;
  const written = async () =>
    Number((await rig.sql("select pg_current_wal_lsn() - '0/0' as bytes"))[0].bytes);

  async function fail(...routes) {
    await rig.sandbox.delete('/faults', { data: {} });
    for (const route of routes)
      await rig.sandbox.post('/faults', { ...route, times: 1e6, effect: { status: 503 } });
  }
  async function* aMinuteOf(what) {
    const before = { calls: await calls(), bytes: await written(), cpuMs: machineMs() };
    await sleep(60_000);
    const cores = (machineMs() - before.cpuMs) / 60_000;
    yield { label: `${what}: calls`, value: (await calls()) - before.calls, unit: '/min', atMost: 29 };
    yield { label: `${what}: cores, all processes`, value: cores, unit: '×', atMost: 0.1 };
    yield { label: `${what}: written`, value: ((await written()) - before.bytes) / 1024, unit: 'kB/min' };
  }

  await fail(CREATES, ...READS);
  const settling = sleep(30_000);
  await postBookings(`${rig.url}/v1/bookings`, [hotel], WAITING, 'BK');
  await settling;
  yield* aMinuteOf('all calls fail');
  await fail(CREATES);
  yield* aMinuteOf('only bookings fail');

  assert.equal(await rig.unsynced(), WAITING);
  await fail();
  const [{ now }] = await rig.sql('select now()');
  await until('the bookings', async () => (await rig.unsynced()) === 0, 500);
  const synced = await rig.sql(
    `select last_departure::text as date, extract(epoch from at - $1)::float8 as seconds
     from bookings join channel_events on booking = confirmation and type = 'booking.synced'
     where number like 'BK-%' order by at`,
    [now],
  );
  assert.equal(synced.length, WAITING);
  const dates = synced.map(({ date }) => date).sort();
  const secondsOf = (date) => synced.filter((row) => row.date === date).map(({ seconds }) => seconds - first);
  const first = synced[0].seconds;
  // A call that failed in the last minute has its settling period to sit out, so the last few do not count.
  const counted = WAITING - 10;
  const perMinute = (counted / (synced[counted - 1].seconds - first)) * 60;
  yield { label: 'recovery: until the first booking', value: first, unit: 's', atMost: 15 };
  yield {
    label: 'from then: nearest arrivals, median',
    value: median(secondsOf(dates[0])),
    unit: 's',
    atMost: 3,
  };
  yield { label: 'from then: furthest arrivals, median', value: median(secondsOf(dates.at(-1))), unit: 's' };
  yield { label: 'from then: the last booking', value: synced.at(-1).seconds - first, unit: 's' };
  yield { label: 'delivered / our limit', value: perMinute / CALLS_PER_MINUTE, unit: '×', atLeast: 0.9 };
}

export default (later) => onBothQueues(later, outage);
