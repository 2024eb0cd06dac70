import assert from 'node:assert/strict';
import { postBookings } from './support/bookings.mjs';
import { fillHistory } from './support/history.mjs';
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

/** These count all unfinished runs, of which the larger installation has ten times as many. */
const SUMMARIES = { 'failures by cause': '/causes', overview: '' };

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
  return { url: rig.url, hotels, cookie, open: await signIn(rig) };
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
  for (const [name, page] of Object.entries(LISTS)) yield* compare(name, both, 41, opening(page));
  for (const [name, page] of Object.entries(SUMMARIES)) yield* compare(name, both, 41, opening(page), {});
  yield* compare('accepting 1,000 bookings', both, 7, ({ url, hotels }, round) =>
    postBookings(`${url}/v1/bookings`, hotels, 1000, `R${round}`),
  );
  yield* compare("a hotel's bookings", both, 41, async ({ url, cookie }) =>
    assert.match(await (await fetch(`${url}/console/bookings`, { headers: { cookie } })).text(), /<td/),
  );
}
