import { mkdtempSync } from 'node:fs';
import { chmod, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { csvOf } from '../../adapters/files/support.ts';
import { linkPartner as linkOpenTravel } from '../../adapters/opentravel/partner.ts';
import { linkPartner, startPartner } from '../../domain/channels/partner.ts';
import { afterTest, day, eventually, httpClient } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';
import { runCli } from '../../support/processes.ts';
import { booking, room, shared } from '../../support/world.ts';
import { expectFiring } from '../monitoring/prometheus.ts';
import { having, openWatchedHotel } from './support.ts';

const root = mkdtempSync(join(tmpdir(), 'apaleo-gateway-test-'));
afterAll(() => rm(root, { recursive: true, force: true }));
const world = shared(openWatchedHotel, {
  env: { ARI_DAYS: '2', IMPORT_DIR: root, IMPORT_QUIET_SECONDS: '1' },
});

const OK = { status: 'ok' };

let price = 200;
const changePrice = () =>
  world.sandbox.control('POST', '/accounts/DEMO/ari', {
    ratePlanId: 'MUC-FLEX-DBL',
    from: day(1),
    to: day(1),
    price: price++,
  });

async function newChannel(request: object = {}) {
  const channel = await world.addChannel(request);
  afterTest(() => world.operator.delete(`/admin/v1/channels/${channel.id}`));
  return channel;
}

const dismiss = (key: string) => world.operator.post(`/admin/v1/accounts/DEMO/verdicts/${key}/dismiss`);

it('raises nothing for a healthy channel, even after weeks of quiet', async () => {
  const { channel } = await linkPartner(world);
  await channel.book(booking({ id: 'QUIET' }));
  await world.idle();
  await world.operatorSees();
  await world.sql(`update messages set at = at - interval '10 days';
    update channel_polls set first_at = first_at - interval '10 days', last_at = last_at - interval '10 days'`);

  expect(await world.channelIs(channel, OK)).toEqual(OK);
  expect(await world.accountIs(OK)).toEqual(OK);
  expect((await world.operator.get('/admin/v1/verdicts')).data.items).toEqual([]);
  expect([await world.alerts(), await world.doctor()]).toEqual([[], []]);
  expect(await world.operatorSees()).toContain('Nothing needs a person');
  expect(await world.hotelSees()).not.toContain('can mend this');
  expect(await world.metrics()).toMatchObject({
    'channel_health{status="ok"}': 2,
    'account_health{status="ok"}': 1,
    'verdicts{cause="partner_endpoint",status="failing"}': 0,
  });
});

it('is failing on every surface while pushes fail, paused when paused, and ok once it has caught up', async () => {
  const { partner, channel } = await linkPartner(world, {}, { name: 'Beds <b>& more</b>' });
  partner.usually = 500;
  await changePrice();
  const health = await world.channelIs(channel, {
    status: 'failing',
    reason: expect.stringContaining('500'),
  });
  expect(health.verdicts).toMatchObject([{ cause: 'partner_endpoint', who: 'partner' }]);
  expect(Date.parse(health.since)).toBeLessThanOrEqual(partner.calls.find(({ taken }) => !taken).at);

  const { html } = await world.visit('/console');
  expect(html).toMatch(/Deliveries to Beds &lt;b&gt;.* may sell rooms that you do not have/);
  expect(await world.hotelSees(`/console/channels/${channel.id}`)).toMatch(/Failing.*Not delivered/s);
  expect(await world.operatorSees()).toMatch(/1 Failing channels.*it answered 500/s);
  expect(await world.doctor()).toMatchObject([{ status: 'failed', account: 'DEMO' }]);
  expect(await world.alerts()).toEqual([`partner_endpoint:http://127.0.0.1:${partner.port}`]);
  expect(await world.metrics()).toMatchObject({ 'channel_health{status="failing"}': 1 });
  await world.channelIs(world.channel, OK);
  expect((await dismiss(health.verdicts[0].key)).data.code).toBe('not_dismissible');

  await channel.admin('PATCH', '', { paused: true });
  await world.channelIs(channel, { status: 'paused', verdicts: [{ cause: 'channel_paused' }] });
  partner.usually = 204;
  await channel.admin('PATCH', '', { paused: false });
  await world.channelIs(channel, OK);
  expect(partner.items().at(-1).prices).toContainEqual(expect.objectContaining({ gross: `${price - 1}.00` }));
  expect(await world.alerts()).toEqual([]);
});

it("gives a partner's refusal in its own words, although it accepts the events in between", async () => {
  const { partner, channel } = await linkPartner(world);
  partner.usually = { status: 400, body: '{"error":"unknown room type DBL"}' };
  await changePrice();
  const failing = { status: 'failing', reason: expect.stringContaining('unknown room type DBL') };
  await world.channelIs(channel, failing);
  await world.sql(
    `insert into messages (direction, channel_id, hotel, type, status) values ('out', $1, 'MUC', 'booking.synced', 204)`,
    [channel.id],
  );
  expect((await channel.admin('GET', '')).health).toMatchObject(failing);
  expect(await world.hotelSees()).toContain('unknown room type DBL');
  expect((await runCli(['health'], world.env)).stdout).toMatch(
    /^failing .*unknown room type DBL.*for the partner/s,
  );

  partner.usually = 204;
  await world.channelIs(channel, OK);
});

it('does not hold the failures of an old URL against a new one', async () => {
  const { partner, channel } = await linkPartner(world, { ari: false });
  partner.usually = 404;
  for (let test = 0; test < 3; test++) await channel.admin('POST', '/endpoint/test');
  await world.channelIs(channel, { status: 'failing' });

  const moved = await startPartner();
  await channel.admin('PUT', '/endpoint', { url: moved.url, ari: false });
  await world.channelIs(channel, OK);
  moved.usually = 500;
  await channel.admin('POST', '/endpoint/test');
  await world.channelIs(channel, { status: 'failing', reason: expect.stringContaining('500') });
});

it('is behind while rates wait for a slow partner', async () => {
  const { partner, channel } = await linkPartner(world);
  partner.usually = 'hang';
  const calls = partner.calls.length;
  await changePrice();
  await eventually(() => expect(partner.calls.length).toBeGreaterThan(calls));
  await world.channelIs(channel, OK);
  await world.sql("update runs set created_at = now() - interval '5 minutes' where workflow = 'push-ari'");
  await world.channelIs(channel, { status: 'behind', verdicts: [{ cause: 'rates_behind' }] });
  partner.release();
  await world.channelIs(channel, OK);
});

it("does not take the gateway's own remark on a partner's request for that partner's warning", async () => {
  const { channel } = await linkPartner(world);
  const path = `/admin/v1/channels/${channel.id}`;
  afterTest(() => world.operator.delete(path));
  await world.operator.put(`${path}/json-mapping`, { expression: '$error("No.")' });
  await channel.api.post('/v1/own-json', { reservation: 'KEPT' });
  await eventually(async () =>
    expect((await channel.api.get('/v1/messages?direction=in')).data.items).toMatchObject([
      { warning: expect.stringContaining('Kept') },
    ]),
  );
  const { verdicts = [] } = (await world.operator.get(path)).data.health;
  expect(verdicts.map(({ cause }) => cause)).not.toContain('partner_warnings');

  const run = await eventually(async () => {
    const { items } = (await world.operator.get('/admin/v1/runs?workflow=map-message&state=failed')).data;
    expect(items).toHaveLength(1);
    return items[0];
  });
  await world.operator.post(`/admin/v1/runs/${run.id}/discard`, { reason: 'A test' });
  await world.channelIs(channel, OK);
});

it('shows an OpenTravel warning beside Success, until such an update is accepted without one', async () => {
  const { partner, channel } = await linkOpenTravel(world);
  const warn = (words: string) => {
    partner.answer = () => ({
      body: `<RS><Success/><Warnings><Warning Type="3" Code="402">${words}</Warning></Warnings></RS>`,
    });
    return changePrice();
  };
  await warn('Room DBL is not set up');
  await world.channelIs(channel, {
    status: 'behind',
    reason: expect.stringContaining('Room DBL is not set up'),
  });
  partner.answer = () => undefined;
  await changePrice();
  await world.channelIs(channel, OK);

  await warn('Processed later');
  const { verdicts } = await world.channelIs(channel, { status: 'behind' });
  await dismiss(verdicts[0].key);
  const calls = partner.calls.length;
  await changePrice();
  await eventually(() => expect(partner.calls.length).toBeGreaterThan(calls));
  await world.idle();
  await world.channelIs(channel, OK);
});

it('is failing while a replaced key is used, and until the refused bookings have come again', async () => {
  const channel = await newChannel();
  const keys = (await world.operator.get('/admin/v1/api-keys')).data.items;
  const { id } = keys.find(({ channels }) => channels.includes(channel.id));
  const { apiKey } = (await world.operator.post(`/admin/v1/api-keys/${id}/rotate`, { overlapSeconds: 0 }))
    .data;
  const bookings = ['STALE-1', 'STALE-2'].map((id) => booking({ id }));
  for (const body of bookings) expect((await channel.post(body)).status).toBe(401);

  await world.channelIs(channel, {
    status: 'failing',
    verdicts: [
      { cause: 'stale_key', count: 2 },
      { cause: 'refused_bookings', count: 2, detail: expect.stringContaining('STALE-2') },
    ],
  });
  expect(await world.alerts()).toEqual(['stale_key', 'refused_bookings']);
  expect(await world.doctor()).toMatchObject([{ status: 'failed' }, { status: 'warning' }]);

  const api = httpClient(world.url, apiKey);
  await api.post('/v1/bookings', bookings[0]);
  await world.channelIs(channel, { status: 'behind', verdicts: [{ cause: 'refused_bookings', count: 1 }] });
  await api.post('/v1/bookings', bookings[1]);
  await world.channelIs(channel, OK);
  await world.idle();
});

it('counts bookings that got 422 until they come again or the hotel has dealt with them', async () => {
  const { channel } = world;
  const refuse = async (id: string) =>
    expect((await channel.post(booking({ id, rooms: [room({ departure: day(9) })] }))).status).toBe(422);
  for (const id of ['BAD-1', 'BAD-1', 'BAD-2', 'BAD-3']) await refuse(id);
  const { verdicts } = await world.channelIs(channel, {
    status: 'failing',
    verdicts: [{ cause: 'refused_bookings', count: 3, detail: expect.stringMatching(/BAD-3.*departure/) }],
  });
  expect(await world.hotelSees(verdicts[0].route)).toContain('BAD-2');
  await channel.book(booking({ id: 'BAD-1' }));
  await world.channelIs(channel, { status: 'behind', verdicts: [{ count: 2 }] });

  // One that comes while the page is open has not been seen.
  const [, upTo] = (await world.visit('/console')).html.match(/name="upTo" value="([^"]+)"/);
  await refuse('BAD-4');
  await world.submit('/console/verdicts/dismiss', { key: verdicts[0].key, upTo });
  await world.channelIs(channel, { verdicts: [{ count: 1, detail: expect.stringContaining('BAD-4') }] });
  expect((await dismiss(verdicts[0].key)).status).toBe(204);
  await world.channelIs(channel, OK);
  expect(await world.alerts()).toEqual([]);
});

it("does not take another hotel's booking with the same number for the refused one", async () => {
  await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'HAM' });
  await world.operator.post('/admin/v1/accounts/DEMO/sync');
  await world.idle();
  const channel = await newChannel({ hotels: [{ hotel: 'MUC' }, { hotel: 'HAM' }] });
  await channel.post(booking({ id: 'SAME', rooms: [] }));
  await channel.book(booking({ id: 'SAME', hotel: 'HAM' }));
  await world.channelIs(channel, { verdicts: [{ cause: 'refused_bookings', count: 1 }] });

  await channel.post(booking({ id: 'SAME', hotel: 'TYPO' }));
  await channel.book(booking({ id: 'SAME' }));
  await world.channelIs(channel, OK);
});

it('is failing while a message that its JSON mapping cannot read is kept', async () => {
  const { channel } = await linkPartner(world);
  await channel.admin('PUT', '/json-mapping', { expression: '{"id": code, "status": "cancelled"}' });
  expect((await channel.api.post('/v1/own-json', { reference: 'KEPT' })).data.kept).toBeDefined();
  await world.idle();
  await world.channelIs(channel, {
    status: 'failing',
    verdicts: [{ cause: 'kept_messages', who: 'operator', count: 1 }],
  });
  await world.channelIs(world.channel, OK);

  await channel.admin('PUT', '/json-mapping', { expression: '{"id": reference, "status": "cancelled"}' });
  await world.operator.post('/admin/v1/runs/replay', { workflow: 'map-message' });
  await world.channelIs(channel, OK);
});

it('notices other requests that keep being refused', async () => {
  const channel = await newChannel();
  const ask = () => channel.api.get('/v1/ari', { params: { hotel: 'MUC', from: 'soon' } });
  await Promise.all(Array.from({ length: 9 }, ask));
  await world.channelIs(channel, OK);
  await ask();
  await world.channelIs(channel, { status: 'behind', verdicts: [{ cause: 'refused_requests', count: 10 }] });
});

it('notices a partner that stops booking or polling, by its own habit', async () => {
  const channel = await newChannel();
  const lastHeard = async (ago: string) => {
    await world.sql('delete from messages where channel_id = $1', [channel.id]);
    await world.sql(
      `insert into messages (at, direction, channel_id, type, status, booking_numbers)
      select now() - $2::interval - n * interval '6 hours', 'in', $1, 'POST /v1/bookings', 202, array['N' || n]
      from generate_series(0, 27) n`,
      [channel.id, ago],
    );
    await world.sql(
      `update channel_polls set polls = 30, longest_gap = '12 hours', first_at = now() - interval '14 days',
        last_at = now() - $2::interval where channel_id = $1`,
      [channel.id, ago],
    );
  };
  await lastHeard('30 hours');
  expect((await world.operator.get(`/admin/v1/channels/${channel.id}`)).data.health).toEqual(OK);
  await lastHeard('3 days');
  await world.channelIs(channel, {
    status: 'behind',
    ...having({ cause: 'stopped_polling' }, { cause: 'stopped_booking' }),
  });
  await channel.api.get('/v1/ari/changes', { params: { hotel: 'MUC' } });
  await channel.book(booking({ id: 'BACK' }));
  await world.channelIs(channel, OK);
});

it('is failing while its watched folder cannot archive a file, and imports the later ones afterwards', async () => {
  const folder = join(root, world.channel.id);
  const done = join(folder, 'done');
  await eventually(async () => expect(await readdir(folder)).toContain('.account'));
  // Root may write to a read-only folder, so there a file takes the folder's place.
  if (process.getuid?.() === 0) await rm(done, { recursive: true }).then(() => writeFile(done, ''));
  else await chmod(done, 0o555);
  await writeFile(join(folder, 'a-Lindqvist.csv'), csvOf({ id: 'FILE-1' }));
  await writeFile(join(folder, 'b.csv'), csvOf({ id: 'FILE-2' }));

  const health = await world.channelIs(world.channel, {
    status: 'failing',
    verdicts: [
      { cause: 'intake_fault', who: 'operator', detail: expect.stringMatching(/EACCES|EEXIST|ENOTDIR/) },
    ],
  });
  expect(JSON.stringify(health)).not.toContain('Lindqvist');
  expect(await world.alerts()).toEqual(['intake_fault:folder']);
  expect(await world.doctor()).toMatchObject([{ status: 'failed', mend: expect.stringContaining('done/') }]);

  await rm(done, { recursive: true });
  await mkdir(done, { recursive: true });
  await world.channelIs(world.channel, OK);
  expect(await readdir(done)).toContain('b.csv');
});

it('follows rate plans and properties that come and go in apaleo', async () => {
  const apaleo = (method: string, path: string, body?: object) =>
    world.sandbox.control(method, `/accounts/DEMO${path}`, body);
  await apaleo('POST', '/properties', { id: 'BER' });
  const channel = await newChannel({ hotels: [{ hotel: 'BER' }] });
  const path = `/admin/v1/channels/${channel.id}`;
  const [{ mappings }] = (await world.operator.get(path)).data.hotels;
  const save = (mappings: object[]) => world.operator.put(`${path}/hotels/BER`, { mappings });

  await apaleo('POST', '/rate-plans', { propertyId: 'BER', code: 'WEEK', unitGroupId: 'BER-DBL' });
  await world.channelIs(channel, {
    status: 'behind',
    reason: expect.stringContaining('BER-WEEK-DBL is new'),
  });
  await save(mappings);
  await world.channelIs(channel, OK);

  const deletedAt = Date.now();
  await apaleo('DELETE', '/rate-plans/BER-FLEX-DBL');
  const { since, verdicts } = await world.channelIs(channel, {
    status: 'failing',
    verdicts: [
      { cause: 'missing_rate_plans', who: 'hotel', reason: expect.stringContaining('BER-FLEX-DBL') },
    ],
  });
  expect(Date.parse(since)).toBeGreaterThanOrEqual(deletedAt);
  expect(await world.hotelSees(`/console/channels/${channel.id}`)).toContain('4 pairs Out of date');
  expect(await world.hotelSees(verdicts[0].route)).toContain('No longer offered in apaleo');
  await save(mappings.filter(({ ratePlanId }) => ratePlanId !== 'BER-FLEX-DBL'));
  await world.channelIs(channel, OK);

  await apaleo('DELETE', '/properties/BER');
  await world.channelIs(channel, { status: 'failing', verdicts: [{ cause: 'missing_properties' }] });
  expect(await world.hotelSees(`/console/channels/${channel.id}`)).toContain('Not in apaleo');
  expect(await world.alerts()).toContain('missing_properties');
  await world.operator.delete(`${path}/hotels/BER`);
  await world.channelIs(channel, OK);
});

it("says that no rates come when apaleo refuses a property's subscription", async () => {
  await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'VIE' });
  await world.operator.post('/admin/v1/accounts/DEMO/sync');
  await world.idle();
  await world.sandbox.fault('POST', '/v1/subscriptions', { status: 422, body: { messages: ['No.'] } }, 100);
  const request = { account: 'DEMO', name: 'Vienna', hotels: [{ hotel: 'VIE' }] };
  const channel = (await world.operator.post('/admin/v1/channels', request)).data;
  await world.accountIs({ status: 'failing', verdicts: [{ cause: 'stuck_ari', who: 'operator' }] });
  await world.channelIs(channel, { status: 'behind', reason: expect.stringMatching(/VIE.*422/) });
  await world.channelIs(world.channel, OK);

  await world.sandbox.clearFaults();
  await world.operator.post('/admin/v1/runs/replay', { workflow: 'subscribe-to-ari' });
  await world.accountIs(OK);
  await world.channelIs(channel, OK);
});

it('says that a partner still sells while the rooms cannot be closed, also after a disconnect', async () => {
  const { partner, channel } = await linkPartner(world);
  const notClosed = having({ cause: 'rooms_not_closed', status: 'failing', who: 'partner' });
  partner.usually = 400;
  await channel.admin('PATCH', '', { active: false, closeRooms: true });
  await world.channelIs(channel, { status: 'paused', ...notClosed });
  expect(await world.hotelSees()).toMatch(/has not confirmed that your rooms are closed.*it answered 400/s);
  expect(await world.alerts()).toContain('rooms_not_closed');
  partner.usually = 204;
  await world.channelIs(channel, { verdicts: [{ cause: 'channel_off' }] });

  await channel.admin('PATCH', '', { active: true });
  await world.idle();
  partner.usually = 400;
  await world.operator.post('/admin/v1/accounts/DEMO/disconnect', { force: true });
  await world.channelIs(channel, { status: 'paused', ...notClosed });
  await dismiss(`rooms_not_closed:${channel.id}`);
  await world.channelIs(channel, { verdicts: [{ cause: 'disconnected' }] });
});

describeWith('promtool', "Prometheus's rules", () => {
  it.each([
    ['ApaleoGatewayChannelsFailing', 'channel_health{status="failing"}'],
    ['ApaleoGatewayChannelsFailing', 'verdicts{cause="rooms_not_closed",status="failing"}'],
    ['ApaleoGatewayChannelsBehind', 'verdicts{cause="rates_behind",status="behind"}'],
    ['ApaleoGatewayAccountsFailing', 'verdicts{cause="late_bookings",status="failing"}'],
  ])('fire %s', async (rule, series) => {
    expect(await world.metrics()).toHaveProperty([series], 0);
    await expectFiring(rule, [
      { values: { [series]: 0 }, after: '16m', isFiring: false },
      { values: { [series]: 1 }, after: '16m', isFiring: true },
    ]);
  });
});
