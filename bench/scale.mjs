import assert from 'node:assert/strict';
import { postBookings } from './support/bookings.mjs';
import { fillBacklog, fillHistory } from './support/history.mjs';
import { median, seconds } from './support/measure.mjs';
import { startRedis } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const LISTS = {
  runs: '/runs',
  'failed runs': '/runs?state=failed',
  "one account's runs": '/runs?account=S7',
  "one workflow's runs": '/runs?workflow=apply-ari',
  'held bookings': '/held',
};

const BACKLOG_LISTS = { 'waiting runs': '/runs?state=waiting', 'queued runs': '/runs?state=queued' };

/** These count every failed or unfinished run, of which the larger installation has ten times as many. */
const SUMMARIES = { 'failures by cause': '/causes', overview: '', health: '/health' };

const ONE_WAITING_IN = 50;
const ONE_QUEUED_IN = 500;

/** Signs in to the operator's console, and returns how to open a page of it. */
async function signIn({ url, operatorToken }) {
  const cookies = [];
  async function open(page, body) {
    const request = { method: body ? 'POST' : 'GET', body, headers: { cookie: cookies.join('; ') } };
    const response = await fetch(`${url}/console/operator${page}`, { ...request, redirect: 'manual' });
    cookies.push(...response.headers.getSetCookie().map((line) => line.split(';')[0]));
    assert.equal(response.status, body ? 303 : 200);
    return response.text();
  }
  const [, formToken] = /name="formToken" value="([^"]+)"/.exec(await open('/sign-in'));
  await open('/sign-in', new URLSearchParams({ formToken, token: operatorToken }));
  return open;
}

async function installation(later, redis, accounts, runs) {
  const rig = await openRig(later, { REDIS_URL: redis.url, ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const hotels = await rig.addHotels(5);
  const cookie = await rig.connect(hotels[0].account);
  await rig.idle();
  await worker.stop();
  await fillHistory(rig, accounts - hotels.length, runs);
  const addBacklog = () =>
    fillBacklog(rig, accounts - hotels.length, runs / ONE_WAITING_IN, runs / ONE_QUEUED_IN);
  return {
    url: rig.url,
    hotels,
    cookie,
    open: await signIn(rig),
    addBacklog,
    operatorToken: rig.operatorToken,
  };
}

async function scrape({ url, operatorToken }) {
  const response = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${operatorToken}` } });
  assert.match(await response.text(), /runs_unfinished\{/);
}

/** The two take turns, and the first round warms both up. */
async function* compare(name, both, rounds, action, target = { atMost: 1.3 }) {
  const times = [[], []];
  for (let round = 0; round <= rounds; round++) {
    for (const [index, one] of both.entries()) times[index].push(await seconds(() => action(one, round)));
  }
  const [small, large] = times.map((all) => median(all.slice(1)) * 1000);
  yield { label: `${name}: at a tenth`, value: small, unit: 'ms' };
  yield { label: `${name}: at full size`, value: large, unit: 'ms' };
  yield { label: `${name}: full size / a tenth`, value: large / small, unit: '×', ...target };
}

/** An installation with 1,000 accounts and a million runs, against one with a tenth of each. */
export default async function* scale(later) {
  const redis = await startRedis(later);
  const both = await Promise.all([
    installation(later, redis, 100, 100_000),
    installation(later, redis, 1000, 1_000_000),
  ]);
  const opening = (page) => async (one) => assert.match(await one.open(page), /<td/);
  async function* pages(prefix, named, target, rounds = 41) {
    for (const [name, page] of Object.entries(named))
      yield* compare(prefix + name, both, rounds, opening(page), target);
  }
  const hotelsBookings = async ({ url, cookie }) =>
    assert.match(await (await fetch(`${url}/console/bookings`, { headers: { cookie } })).text(), /<td/);

  const hotelsOverview = async ({ url, cookie }) =>
    assert.match(await (await fetch(`${url}/console`, { headers: { cookie } })).text(), /<td/);

  yield* pages('', LISTS);
  // Only a process's first visit counts the whole day's attempts.
  for (const [index, size] of ['a tenth', 'full size'].entries()) {
    const value = (await seconds(() => opening('')(both[index]))) * 1000;
    yield { label: `overview, first visit: at ${size}`, value, unit: 'ms' };
  }
  yield* pages('', SUMMARIES, {}, 11);
  yield* compare('accepting 1,000 bookings', both, 7, ({ url, hotels }, round) =>
    postBookings(`${url}/v1/bookings`, hotels, 1000, `R${round}`),
  );
  yield* compare("a hotel's bookings", both, 41, hotelsBookings);
  yield* compare("a hotel's overview", both, 41, hotelsOverview);

  await Promise.all(both.map((one) => one.addBacklog()));
  yield* pages('backlog, ', { ...LISTS, ...BACKLOG_LISTS });
  yield* compare("backlog, a hotel's bookings", both, 41, hotelsBookings);
  yield* compare("backlog, a hotel's overview", both, 41, hotelsOverview);
  yield* pages('backlog, ', { ...SUMMARIES, 'waiting runs by cause': '/causes?state=waiting' }, {}, 11);
  yield* compare('backlog, metrics', both, 11, scrape, {});
}
