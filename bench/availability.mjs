import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { consentAs } from '../dist/src/app/demo/set-up.js';
import { day, postBookings } from './support/bookings.mjs';
import { client } from './support/http.mjs';
import { latenciesDuring, seconds, until } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const APALEO_LIMIT = 3500;
/** So many that their reads alone would take a fifth of the limit. */
const PROPERTIES = 60;
const MINUTE_MS = 60_000;
const EVENT_EVERY_MS = 50;

/** One account works off a backlog while the desks of all its properties keep selling. */
async function underFlood(rig) {
  const account = 'GROUP';
  const { propertyIds } = await rig.sandbox.post('/accounts', { code: account, properties: PROPERTIES });
  await consentAs(rig.url, account);
  await rig.idle();
  const hotels = propertyIds.map((hotel) => ({ hotel }));
  const { apiKey } = await rig.operator.post('/admin/v1/channels', {
    account,
    name: 'Benchmark',
    hotels,
    requestsPerMinute: null,
  });
  await until(
    'the first reads',
    async () =>
      (await rig.sql('select from availability_reads where account = $1 and read_at is not null', [account]))
        .length === PROPERTIES,
    500,
  );
  await rig.reachSteadyState([{ apiKey }]);
  await postBookings(`${rig.url}/v1/bookings`, [{ apiKey }], 2 * APALEO_LIMIT, 'BK');

  let sold = 0;
  const sell = () =>
    rig.sandbox.post(`/accounts/${account}/bookings`, {
      ratePlanId: `${propertyIds[sold++ % PROPERTIES]}-DIRECT-DBL`,
      arrival: day(3 + (sold % 57)),
      departure: day(4 + (sold % 57)),
    });
  const counts = async () => {
    const [{ reads }] = await rig.sql(
      `select coalesce(sum(jsonb_array_length(calls)), 0)::int as reads from run_attempts join runs on id = run_id
      where workflow = 'read-availability' and account = $1`,
      [account],
    );
    return { reads, waiting: await rig.unsynced() };
  };
  await latenciesDuring(() => sleep(MINUTE_MS / 4), EVENT_EVERY_MS, sell);
  const before = await counts();
  const time = await seconds(() => latenciesDuring(() => sleep(MINUTE_MS), EVENT_EVERY_MS, sell));
  const after = await counts();
  assert.ok(after.waiting > 0);
  const [reads, delivered] = [after.reads - before.reads, before.waiting - after.waiting].map(
    (count) => (count / time) * 60,
  );
  const { throttled } = (await rig.sandbox.get(`/accounts/${account}`)).counters;
  return [
    { label: 'reads, under a flood of bookings and events', value: reads, unit: '/min' },
    { label: 'reads / limit', value: reads / APALEO_LIMIT, unit: '×', atMost: 0.1 },
    {
      label: 'reads and deliveries / limit',
      value: (reads + delivered) / APALEO_LIMIT,
      unit: '×',
      atLeast: 0.9,
    },
    { label: 'answered with 429', value: throttled, unit: 'calls', atMost: 0 },
  ];
}

/** From a sale at the desk until the channel's feed has it, for sales that come at every point between two reads. */
async function deskToChannel(rig, { account, apiKey }) {
  const api = client(rig.url, apiKey);
  let { next } = await api.get('/v1/ari/changes?hotel=MUC');
  const [soldAt, took] = [new Map(), []];
  const selling = (async () => {
    for (let days = 3; days < 60; days += 2) {
      soldAt.set(day(days), performance.now());
      await rig.sandbox.post(`/accounts/${account}/bookings`, {
        ratePlanId: 'MUC-FLEX-SGL',
        arrival: day(days),
        departure: day(days + 1),
      });
      await sleep(700);
    }
  })();
  await until(
    'the sales to show',
    async () => {
      const changes = await api.get('/v1/ari/changes', { params: { hotel: 'MUC', cursor: next } });
      next = changes.next;
      for (const { from, available } of changes.items) {
        if (available === 19 && soldAt.has(from)) took.push(performance.now() - soldAt.get(from));
        soldAt.delete(from);
      }
      return took.length === 29;
    },
    100,
  );
  await selling;
  return [
    {
      label: 'a sale at the desk reaches the channel, at worst',
      value: Math.max(...took) / 1000,
      unit: 's',
      atMost: 20,
    },
  ];
}

export default async function* availability(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  await rig.serve('worker');
  // Only the gateway's own share is to hold its reads back.
  await rig.sandbox.patch('/settings', {
    ariDeltaIntervalMs: 300_000,
    availabilityRequestsPerMinute: APALEO_LIMIT,
  });
  yield* await deskToChannel(rig, (await rig.addHotels(1))[0]);
  yield* await underFlood(rig);
}
