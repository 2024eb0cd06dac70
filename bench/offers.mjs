import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { bookingNumber, day } from './support/bookings.mjs';
import { latenciesDuring, percentile, until } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const SEARCHES_PER_SECOND = 200;
/** Out of step with the worker's rhythms. */
const BOOKING_EVERY_MS = 170;
/** Quiet and busy rounds take turns, so that a change in the machine's speed affects both. */
const ROUNDS = 6;
const ROUND_MS = 8000;
/** The default share of the default limit. */
const SHARE_PER_MINUTE = 825;

/** About 5,000 different searches, so that few come from the cache. */
function searchNumber(number) {
  const mixed = (number * 7919) % 4998;
  const [first, nights, adults] = [2 + (mixed % 357), 1 + (Math.floor(mixed / 357) % 7), 1 + (mixed % 2)];
  return `/v1/offers?hotel=MUC&arrival=${day(first)}&departure=${day(first + nights)}&adults=${adults}`;
}

/** Searches at a steady rate while `action` runs, whether or not the earlier searches have been answered. */
async function whileSearching(search, action) {
  const [began, searches] = [performance.now(), []];
  const beat = setInterval(() => {
    while (searches.length < ((performance.now() - began) / 1000) * SEARCHES_PER_SECOND)
      searches.push(search());
  }, 5);
  const result = await action().finally(() => clearInterval(beat));
  return { result, answers: await Promise.all(searches) };
}

/** The time from posting a booking until apaleo has it, with and without a flood of searches for the same account. */
export default async function* offers(later) {
  const redis = await startRedis(later);
  const rig = await openRig(later, { REDIS_URL: redis.url }, { roles: 'api' });
  await rig.serve('worker');
  const [hotel] = await rig.addHotels(1);
  await rig.operator.patch(`/admin/v1/channels/${hotel.channelId}`, { offers: true });
  await rig.reachSteadyState([hotel]);

  // A light client, because the load shares the machine with the gateway.
  const pool = new Pool(rig.url);
  later(() => pool.destroy());
  let [searched, booked] = [0, 0];
  async function search() {
    const began = performance.now();
    const headers = { authorization: `Bearer ${hotel.apiKey}` };
    const { statusCode, body } = await pool.request({
      method: 'GET',
      path: searchNumber(searched++),
      headers,
    });
    await body.dump();
    return { status: statusCode, ms: performance.now() - began };
  }
  /** From each post to the commit that tells the channel. "Prefer: wait" polls, which would round the times up. */
  async function bookings() {
    const postedAt = new Map();
    await latenciesDuring(
      () => sleep(ROUND_MS),
      BOOKING_EVERY_MS,
      () => {
        const booking = bookingNumber(booked++);
        postedAt.set(booking.id, performance.timeOrigin + performance.now());
        return hotel.api.post('/v1/bookings', booking);
      },
    );
    await until('the bookings to be synced', async () => (await rig.unsynced()) === 0);
    const rows = await rig.sql(
      `select number, extract(epoch from at)::float8 * 1000 as synced_at
       from bookings join channel_events on booking = confirmation and type = 'booking.synced' where number = any($1)`,
      [[...postedAt.keys()]],
    );
    assert.equal(rows.length, postedAt.size);
    return rows.map((row) => row.synced_at - postedAt.get(row.number));
  }

  // This round only warms up.
  await whileSearching(search, bookings);
  const [quiet, busy, answers] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    quiet.push(...(await bookings()));
    const searching = await whileSearching(search, bookings);
    busy.push(...searching.result);
    answers.push(...searching.answers);
  }

  const timesOf = (wanted) => answers.filter(({ status }) => status === wanted).map(({ ms }) => ms);
  const [served, refused] = [timesOf(200), timesOf(429)];
  const [alone, beside] = [percentile(quiet, 0.95), percentile(busy, 0.95)];
  const perSecond = (count) => count / ((ROUNDS * ROUND_MS) / 1000);
  const { throttled } = (await rig.sandbox.get(`/accounts/${hotel.account}`)).counters;
  yield { label: 'searches', value: perSecond(answers.length), unit: '/s' };
  yield { label: 'searches answered with offers', value: perSecond(served.length), unit: '/s' };
  // Each round begins with an unused burst, so this can be above 1.
  yield {
    label: 'searches answered with offers / their share',
    value: (perSecond(served.length) * 60) / SHARE_PER_MINUTE,
    unit: '×',
    atLeast: 0.8,
  };
  yield { label: 'a search that gets 429, 95th percentile', value: percentile(refused, 0.95), unit: 'ms' };
  const others = answers.length - served.length - refused.length;
  yield { label: 'searches with another answer', value: others, unit: 'searches', atMost: 0 };
  yield { label: 'a booking reaches apaleo, 95th percentile, idle', value: alone, unit: 'ms' };
  yield { label: 'the same beside the searches', value: beside, unit: 'ms' };
  yield { label: 'beside the searches / idle', value: beside / alone, unit: '×', atMost: 1.3 };
  yield { label: 'answered by apaleo with 429', value: throttled, unit: 'calls', atMost: 0 };
}
