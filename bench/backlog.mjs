import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bookingNumber, postBookings } from './support/bookings.mjs';
import { latenciesDuring, percentile, seconds } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const APALEO_LIMIT = 3500;
const WAITING = 10_000;
const MINUTE_MS = 60_000;
/** Out of step with the worker's rhythms. */
const QUIET_EVERY_MS = 470;

/** One account works off a backlog at apaleo's limit, while a quiet hotel takes a booking about twice a second. */
export default async function* backlog(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  await rig.serve('worker');
  const [busy, quiet] = await rig.addHotels(2);
  await rig.reachSteadyState([busy, quiet]);

  let numbers = 0;
  async function quietHotelDuring(action) {
    const prefix = `Q${++numbers}`;
    const book = () => quiet.api.post('/v1/bookings', bookingNumber(++numbers, prefix));
    await latenciesDuring(action, QUIET_EVERY_MS, book);
    return prefix;
  }
  /** From the commit that accepted each booking to the one that told the channel. */
  async function p95(prefix) {
    const rows = await rig.sql(
      `select extract(epoch from coalesce(at, now()) - created_at)::float8 * 1000 as ms
       from bookings left join channel_events on booking = confirmation and type = 'booking.synced'
       where number like $1`,
      [`${prefix}-%`],
    );
    assert.ok(rows.length > 0);
    return percentile(
      rows.map(({ ms }) => ms),
      0.95,
    );
  }

  await postBookings(`${rig.url}/v1/bookings`, [busy], 500, 'WARM');
  await rig.idle();
  const idle = await quietHotelDuring(() => sleep(MINUTE_MS / 2));
  await rig.idle();

  // So many that 10,000 are still waiting at the end of the minute.
  const flooded = await quietHotelDuring(async () => {
    while ((await rig.unsynced()) < WAITING + APALEO_LIMIT)
      await postBookings(`${rig.url}/v1/bookings`, [busy], 1000, `BK${++numbers}`);
  });

  const counters = async () => (await rig.sandbox.get(`/accounts/${busy.account}`)).counters;
  const before = await rig.unsynced();
  let loaded;
  const time = await seconds(async () => {
    loaded = await quietHotelDuring(() => sleep(MINUTE_MS));
  });
  const after = await rig.unsynced();
  assert.ok(after >= WAITING);
  const perMinute = ((before - after) / time) * 60;
  yield { label: "apaleo's limit", value: APALEO_LIMIT, unit: '/min' };
  yield { label: "one account's backlog, delivered", value: perMinute, unit: '/min' };
  yield { label: 'delivered / limit', value: perMinute / APALEO_LIMIT, unit: '×', atLeast: 0.9 };
  yield { label: 'answered with 429', value: (await counters()).throttled, unit: 'calls', atMost: 0 };

  const [usual, behind] = [await p95(idle), await p95(loaded)];
  yield { label: 'quiet hotel, accept to synced, 95th percentile: idle', value: usual, unit: 'ms' };
  yield { label: 'the same while 10,000 wait', value: behind, unit: 'ms' };
  yield { label: 'while 10,000 wait / idle', value: behind / usual, unit: '×', atMost: 2 };
  yield {
    label: 'the same while they are posted, as fast as they are taken',
    value: await p95(flooded),
    unit: 'ms',
  };
}
