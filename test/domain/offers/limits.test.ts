import { expect, test } from 'vitest';
import { httpClient } from '../../support/basics.ts';
import { booking, openWorld, shared, type WorldOptions } from '../../support/world.ts';
import { callsTo, found, OFFERS, search, stayFrom } from './support.ts';

async function openTwoAccounts(options: WorldOptions) {
  const world = await openWorld(options);
  await Promise.all([world.connect('DEMO'), world.connect('ALPS')]);
  const [demo, alps] = await Promise.all(
    ['DEMO', 'ALPS'].map((account) => world.addChannel({ account, offers: true })),
  );
  return Object.assign(world, { demo, alps });
}

// Searches get five calls a second, and two at a time.
const world = shared(openTwoAccounts, { env: { APALEO_REQUESTS_PER_MINUTE: '1200', ARI_DAYS: '14' } });

let days = 2;
const newStay = () => stayFrom(++days);

/** DEMO's channel at a new API process, which knows nothing of earlier tests, with the share unused. */
async function freshSite() {
  await world.sandbox.clearFaults();
  await world.sql("delete from rate_limits where name like 'offers:%'");
  return { api: httpClient((await world.join(['api'])).url, world.demo.apiKey) };
}

async function expectBookingsToGoOn(id: string) {
  expect(await world.sql('select destination from outages')).toEqual([]);
  expect(
    await world.sql("select from rate_limits where name = 'apaleo:DEMO' and paused_until > now()"),
  ).toEqual([]);
  expect(await world.demo.book(booking({ id }))).toMatchObject({ sync: 'synced' });
}

test('searches keep to their share over all processes, and leave bookings and other accounts alone', async () => {
  const sites = [world.demo, await freshSite()];
  const began = performance.now();
  const flood = Promise.all(Array.from({ length: 60 }, (_, index) => search(sites[index % 2], newStay())));
  await Promise.all([found(world.alps, stayFrom(3)), expectBookingsToGoOn('IN-FLOOD')]);
  const answers = await flood;
  const allowed = 12 + (5 * (performance.now() - began)) / 1000;
  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused.length).toBeGreaterThan(0);
  expect(refused.length).toBeLessThan(60);
  expect((await callsTo(world, OFFERS)).length).toBeLessThanOrEqual(allowed);
  for (const { status, data, headers } of refused) {
    expect([status, data.code]).toEqual([429, 'rate_limited']);
    expect(Number(headers['retry-after'])).toBeGreaterThanOrEqual(1);
  }
});

test("a failing offers endpoint is left alone for a while, and does not close apaleo's API", async () => {
  const site = await freshSite();
  const before = (await callsTo(world, OFFERS)).length;
  await world.sandbox.fault('GET', OFFERS, { status: 500 }, 100);
  for (let count = 0; count < 8; count++)
    expect(await search(site, newStay())).toMatchObject({
      status: 503,
      data: { code: 'apaleo_unavailable' },
    });
  expect((await callsTo(world, OFFERS)).length - before).toBeLessThan(8);
  await expectBookingsToGoOn('WHILE-FAILING');
});

test('slow searches take only their share of the calls in flight', async () => {
  const site = await freshSite();
  await world.sandbox.fault('GET', OFFERS, { delayMs: 1300 }, 100);
  const slow = Promise.all(Array.from({ length: 4 }, () => search(site, newStay())));
  await expectBookingsToGoOn('WHILE-SLOW');
  expect((await slow).map(({ status }) => status).sort()).toEqual([200, 200, 429, 429]);
});

test("apaleo's 429 for a search pauses searches in every process, and nothing else", async () => {
  const [site, other] = [await freshSite(), await freshSite()];
  await world.sandbox.fault('GET', OFFERS, { status: 429, headers: { 'retry-after': '120' } });
  for (const asked of [site, other]) {
    const { status, headers } = await search(asked, newStay());
    expect([status, Number(headers['retry-after']) > 60]).toEqual([429, true]);
  }
  await expectBookingsToGoOn('WHILE-PAUSED');
});

test('searches yield to a run that waits for its turn', async () => {
  const site = await freshSite();
  // No worker knows this workflow, so the run stays parked.
  const { engine } = world.gateway.services;
  await engine.commit((work) => work.start({ workflow: 'parked', account: 'DEMO', delayMs: 3_600_000 }));
  await world.sql(
    `update runs set state = 'waiting', destination = 'apaleo:DEMO/distribution',
      problem = '{"code":"rate_limited","message":""}' where workflow = 'parked'`,
  );
  expect((await search(site, newStay())).status).toBe(429);
  await world.sql("delete from runs where workflow = 'parked'");
});

test('a search makes no call while apaleo is known to be down', async () => {
  const site = await freshSite();
  await world.sql(`insert into outages (destination, rate_limit, problem, probe_at)
    values ('apaleo:DEMO/api', 'apaleo:DEMO', '{"code":"apaleo_unavailable","message":""}', now() + interval '1 hour')`);
  const before = (await callsTo(world, OFFERS)).length;
  expect(await search(site, newStay())).toMatchObject({ status: 503, data: { code: 'apaleo_unavailable' } });
  expect(await callsTo(world, OFFERS)).toHaveLength(before);
  await world.sql('delete from outages');
});

test('a search renews an expired token, and says when the hotel must reconnect', async () => {
  const site = await freshSite();
  await world.sandbox.control('POST', '/accounts/DEMO/expire-tokens');
  await found(site, newStay());
  await world.sandbox.control('POST', '/accounts/DEMO/revoke');
  for (let count = 0; count < 2; count++)
    expect(await search(site, newStay())).toMatchObject({ status: 409, data: { code: 'must_reconnect' } });
});

test('an account without offers.read is told what to do, and can still book', async () => {
  const missing = {
    status: 409,
    data: { code: 'offers_scope_missing', detail: expect.stringContaining('offers.read') },
  };
  // A fine-grained client's scopes are not listed, so only apaleo's answer shows what it lacks.
  await world.sandbox.fault('GET', OFFERS, { status: 403 });
  expect(await search(world.alps, newStay())).toMatchObject(missing);
  await world.sandbox.set({ withheldScopes: ['offers.read'] });
  const { browser } = await world.connect('ALPS');
  expect(await search(world.alps, newStay())).toMatchObject(missing);
  expect((await browser.visit(`${world.url}/console/channels/${world.alps.id}`)).html).toContain(
    'offers.read',
  );
  expect(await world.alps.book(booking())).toMatchObject({ sync: 'synced' });
});
