import { beforeAll, describe, expect, it } from 'vitest';
import { guest, notif, reservation, soap, stay } from '../../adapters/opentravel/support.ts';
import { day, eventually, httpClient } from '../../support/basics.ts';
import type { Browser } from '../../support/browser.ts';
import { runCli } from '../../support/processes.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import { withClient } from '../../upgrade/support.ts';
import { signIn } from '../../web/operator-support.ts';
import { dumpDatabase, tablesHolding } from '../accounts/support.ts';
import { keyed, payment } from '../payments/support.ts';
import { linkPartner } from './partner.ts';

const world = shared(openHotel);
const CARD = '4111111111111111';
const XML = { headers: { 'content-type': 'text/xml' } };

type Http = ReturnType<typeof httpClient>;

const list = async (params: object, api = world.channel.api) =>
  (await api.get('/v1/messages', { params })).data.items;

/** The newest request that matches, with its bodies. */
async function newest(params: object = {}, api = world.channel.api) {
  const [{ id }] = await list({ direction: 'in', ...params }, api);
  return (await api.get(`/v1/messages/${id}`)).data;
}

const bookerCalled = (lastName: string) => ({ booker: { firstName: 'Test', lastName } });
const holding = async (text: string) => tablesHolding(await dumpDatabase(world.env.DATABASE_URL), text);

async function newKey(channels = [world.channel.id], more: object = {}) {
  const { data } = await world.operator.post('/admin/v1/api-keys', { name: 'More', channels, ...more });
  return { ...data, api: httpClient(world.url, data.apiKey) };
}

let hotel: Browser;
const pageOf = async (path: string, browser = hotel) => (await browser.visit(world.url + path)).html;
beforeAll(async () => {
  hotel = (await world.connect()).browser;
});

it('keeps accepted and refused writes with their answers, and no successful read', async () => {
  const { api, post, id: channel } = world.channel;
  const { data, headers } = await post(booking({ id: 'KEPT' }));
  await post(booking({ id: 'KEPT', revision: 2, rooms: [room({ adults: 'two' })] }));
  await api.get('/v1/bookings', { params: { hotel: 'MUC', id: 'KEPT' } });

  const [refused, accepted, ...others] = await list({ bookingNumber: 'KEPT' });
  expect(others).toEqual([]);
  expect(refused).toMatchObject({
    status: 422,
    code: 'invalid_input',
    error: expect.stringContaining('adults'),
  });
  expect(accepted).toMatchObject({ direction: 'in', status: 202, error: null, channel, hotel: 'MUC' });
  const whole = (await api.get(`/v1/messages/${accepted.id}`)).data;
  expect(whole.messageId).toBe(headers['x-request-id']);
  expect([JSON.parse(whole.request), JSON.parse(whole.response)]).toEqual([booking({ id: 'KEPT' }), data]);

  expect(await list({ bookingNumber: 'KEPT', failed: true, hotel: 'MUC' })).toEqual([refused]);
  expect([await list({ direction: 'out' }), await list({ hotel: 'BER' })]).toEqual([[], []]);
  const { next } = (await api.get('/v1/messages?limit=1')).data;
  expect(await list({ limit: 1, cursor: next })).toEqual([accepted]);
  expect((await api.get('/v1/messages?booking=KEPT')).status).toBe(422);
  expect((await api.get('/v1/messages/x')).status).toBe(404);
  expect(world.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({
      channelId: channel,
      hotel: 'MUC',
      bookingNumbers: ['KEPT'],
      reason: refused.error,
    }),
  );

  const operator = (await signIn(world)).browser;
  expect(await pageOf(`/console/bookings/${data.confirmation}`)).toContain('Refused');
  expect(await pageOf(`/console/operator/bookings/${data.confirmation}`, operator)).toContain('Refused');
  const cli = await runCli(
    ['messages', '--account', 'DEMO', '--booking-number', 'KEPT', '--failed'],
    world.env,
  );
  expect(cli.stdout).toMatch(/^ID.*\n.*KEPT +422 +rooms\.0\.adults.*\n$/);
});

it('shows the hotel a refused booking that was never stored, as text', async () => {
  await world.channel.post(booking({ id: '<b>LOST', rooms: [], comment: '<script>' }));
  const channel = `/console/channels/${world.channel.id}`;
  for (const path of ['/console/bookings?q=<b>LOST', channel, `${channel}/messages?failed=true`]) {
    const html = await pageOf(path);
    expect(html, path).toContain('booking &lt;b&gt;LOST');
    expect(html).not.toMatch(/<b>LOST|"<script>/);
  }
});

it('keeps a write to a route that does not exist, without its body', async () => {
  expect((await world.channel.api.post('/v1/booking?token=planted', booking({ id: 'ASTRAY' }))).status).toBe(
    404,
  );
  expect(await newest({ bookingNumber: 'ASTRAY' })).toMatchObject({
    status: 404,
    hotel: 'MUC',
    error: 'There is no route POST /v1/booking.',
    request: null,
  });
});

it('keeps no card or secret, in any format', async () => {
  const { api, apiKey, post } = world.channel;
  const extension =
    '<TPA_Extensions><Vcc><No>5555555555554444</No><Code>737</Code></Vcc><Password>planted</Password></TPA_Extensions>';
  const security = `<Security><UsernameToken><Username>planted</Username><Password>${apiKey}</Password></UsernameToken></Security>`;
  const overall = `<PaymentCard CardNumber="${CARD}" SeriesCode="737"/>${extension}`;

  await world.anyone.post('/v1/ota', soap('1.1', notif(reservation({ id: 'XML', overall })), security), XML);
  const xml = await newest({ bookingNumber: 'XML' });
  expect(xml).toMatchObject({ error: null, response: expect.stringContaining('<Success/>') });
  expect(xml.request).toMatch(/<Surname>Guest<.*<Code>\[card withheld\]</s);

  for (const fields of [
    { comment: `Card ${CARD}, key ${apiKey}` },
    { comment: '4111\n1111\n1111\n1111' },
    { paymentAccount: { reference: 'planted' } },
    { parts: ['4111', '1111', '1111', '1111'] },
    { extra: { cvc: '737', password: 'planted' } },
    { id: CARD, hotel: CARD, rooms: [{ id: CARD }] },
  ]) {
    await post(booking({ id: 'MASKED', rooms: [], ...fields }));
    expect((await newest()).request).toContain('[card withheld]');
  }
  await api.post('/v1/bookings', Buffer.from(`{"a": x${CARD}}`), {
    headers: { 'content-type': 'application/json' },
  });
  expect(await newest()).toMatchObject({ code: 'invalid_json', request: null, omitted: 'unreadable' });
  await api.post('/v1/payments', payment(), keyed());
  expect(await newest()).toMatchObject({
    type: 'POST /v1/payments',
    hotel: 'MUC',
    request: null,
    response: null,
  });

  const stored = JSON.stringify([
    await world.sql('select hotel, booking_numbers, error, request, response, refusals from messages'),
    world.logs,
  ]);
  for (const secret of ['41111111', '55555555', 'planted', apiKey]) expect(stored).not.toContain(secret);
});

it('bounds the size of a message, and the number of refused reads', async () => {
  const { api } = await newKey();
  await api.post('/v1/bookings', booking({ id: 'LONG', rooms: [], comment: 'a '.repeat(30_000) }));
  expect((await newest()).request).toMatch(/^.{31000,32000}…$/);
  await api.post('/v1/bookings', booking({ id: 'LONG', rooms: [], comment: 'a '.repeat(100_000) }));
  expect(await newest()).toMatchObject({ bookingNumbers: ['LONG'], request: null, omitted: 'size' });

  await Promise.all(Array.from({ length: 120 }, () => api.get('/v1/bookings?hotel=FLOOD')));
  expect((await list({ hotel: 'FLOOD', limit: 200 })).length).toBeLessThan(105);
  await api.post('/v1/bookings', booking({ id: 'AFTER', rooms: [] }));
  expect(await list({ bookingNumber: 'AFTER' })).toHaveLength(1);
});

it("finds the numbers in a partner's own JSON, also if the mapping fails", async () => {
  const path = `/admin/v1/channels/${world.channel.id}/json-mapping`;
  await world.operator.put(path, { expression: '{"id": "M-" & code, "status": state}' });
  await world.channel.api.post('/v1/own-json', { code: '1', state: 'cancelled' });
  expect(await newest({ bookingNumber: 'M-1' })).toMatchObject({
    request: '{"code":"1","state":"cancelled"}',
  });
  await world.channel.api.post('/v1/own-json', { reservation: { id: 'M-2', guest: { id: 'G' } } });
  expect(await newest()).toMatchObject({ bookingNumbers: ['M-2'], warning: expect.stringContaining('Kept') });
});

it('traces a revoked or throttled key to its channel, and stores nothing of a foreign one', async () => {
  const key = await newKey(undefined, { requestsPerMinute: 1 });
  expect(key.lastUsedAt).toBeNull();
  await key.api.get('/v1/hotels');
  const { items } = (await world.operator.get('/admin/v1/api-keys')).data;
  expect(items.find(({ id }) => id === key.id).lastUsedAt).toEqual(expect.any(String));
  await key.api.post('/v1/bookings', booking({ id: 'THROTTLED' }));
  expect(await newest()).toMatchObject({ status: 429, bookingNumbers: ['THROTTLED'] });

  await world.operator.delete(`/admin/v1/api-keys/${key.id}`);
  const sendAll = async (api: Http, id: string) => [
    (await api.post('/v1/bookings', booking({ id }))).status,
    (await api.post('/v1/own-json', { bookingId: id })).status,
    (await api.post('/v1/ota', notif(reservation({ id })), XML)).status,
  ];
  expect(await sendAll(key.api, 'STALE')).toEqual([401, 401, 401]);
  await sendAll(httpClient(world.url, 'agk_never'), 'FOREIGN');
  const refused = { status: 401, code: 'unauthorized', channel: world.channel.id };
  expect(await list({ bookingNumber: 'STALE' })).toMatchObject([refused, refused, refused]);
  expect(await newest()).toMatchObject({ request: null, omitted: 'unauthorized' });
  expect(await holding('FOREIGN')).toEqual([]);
});

it("keeps a delivery with the partner's words, and erases them with the guest", async () => {
  const { partner, channel } = await linkPartner(world, { ari: false });
  partner.answers.push({ status: 400, body: `{"error":"Longgone is unknown","card":"${CARD}"}` });
  const { confirmation } = await channel.book(booking({ id: 'WORDS', ...bookerCalled('Longgone') }));
  const error = 'it answered 400 with {"error":"Longgone is unknown","card":"[card withheld]"}';
  const sent = () => list({ bookingNumber: 'WORDS', direction: 'out' }, channel.api);
  await eventually(async () => expect(await sent()).toMatchObject([{ status: 204 }, { status: 400, error }]));
  expect((await channel.admin('GET', '/deliveries')).items[1].error).toBe(error);
  expect((await newest({ direction: 'out' }, channel.api)).request).toBe(partner.calls[1]?.body);
  expect(await pageOf(`/console/channels/${channel.id}`)).toContain('Longgone is unknown');

  await world.sql('update bookings set last_departure = $1 where confirmation = $2', [
    day(-100),
    confirmation,
  ]);
  await world.sql("update messages set at = at - interval '15 days' where booking_numbers = '{AFTER}'");
  await world.tick('prune');
  expect(await holding('Longgone')).not.toContain('public.messages');
  expect(await sent()).toMatchObject([{ error: null }, { error: 'it answered 400' }]);
  expect(await newest({}, channel.api)).toMatchObject({ status: 202, omitted: 'erased' });
  expect(await list({ bookingNumber: 'AFTER' })).toEqual([]);
});

describe('a key over the channels of two accounts', () => {
  it("shows neither hotel the other's data, and keeps none of a purged account", async () => {
    await world.connect('ALPS');
    const alps = await world.addChannel({ account: 'ALPS', hotels: [{ hotel: 'ALP', property: 'MUC' }] });
    const { api } = await newKey([world.channel.id, alps.id]);
    const ofAlps = { hotel: 'ALP', guests: guest('Alpinist'), stays: stay({ nights: 0 }) };
    await api.post('/v1/bookings', booking({ hotel: 'ALP', id: 'TWO', ...bookerCalled('Alpinist') }));
    await api.post('/v1/bookings', booking({ hotel: 'TYPO', id: 'TWO', ...bookerCalled('Alpinist') }));
    await api.post(
      '/v1/ota',
      notif(reservation({ id: 'TWO' }) + reservation({ id: 'THEIRS', ...ofAlps })),
      XML,
    );

    const all = await list({ bookingNumber: 'TWO' }, api);
    expect(all.map(({ channel }) => channel)).toEqual([world.channel.id, null, alps.id]);
    expect((await newest({ bookingNumber: 'TWO' }, api)).request).toContain('Alpinist');
    expect(await list({ bookingNumber: 'TWO' })).toHaveLength(1);
    expect(await newest()).toMatchObject({ bookingNumbers: ['TWO'], request: null, omitted: 'shared' });
    for (const { id } of all.slice(1))
      expect((await world.channel.api.get(`/v1/messages/${id}`)).status).toBe(404);
    const html = await pageOf('/console/bookings?q=TWO');
    expect(html).toContain('other hotels too');
    expect(html).not.toMatch(/Alpinist|THEIRS|TYPO|departure/);

    await world.operator.post('/admin/v1/accounts/ALPS/disconnect', { force: true });
    expect((await world.operator.delete('/admin/v1/accounts/ALPS')).status).toBe(204);
    expect(await holding('Alpinist')).toEqual([]);
  });
});

it('shows what processes of earlier releases write during an upgrade', async () => {
  const { id: channel, api } = world.channel;
  const [{ id: keyId }] = (await world.operator.get('/admin/v1/api-keys', { params: { channel } })).data
    .items;
  const refusals = async () =>
    (await world.operator.get('/admin/v1/ota-refusals')).data.items.filter(({ id }) => id?.startsWith('OLD'));
  await world.sql(
    "insert into deliveries (channel_id, hotel, message_id, type, status, duration_ms) values ($1, 'MUC', 'old', 'ari.changed', 204, 5)",
    [channel],
  );
  await world.sql(
    "insert into ota_refusals (key_id, number, hotel, reason) select $1, 'OLD' || n, 'MUC', 'No.' from generate_series(1, 3) n",
    [keyId],
  );
  expect(await list({ direction: 'out' })).toMatchObject([{ messageId: 'old', status: 204 }]);
  await world.sql("update ota_refusals set reason = 'Again.', at = now() where number = 'OLD1'");
  await world.sql("delete from ota_refusals where number = 'OLD2'");
  await api.post('/v1/ota', notif(reservation({ id: 'OLD3' })), XML);
  expect(await refusals()).toMatchObject([
    { id: 'OLD1', hotel: 'MUC', reason: 'Again.', key: { id: keyId } },
  ]);
});

it('takes bookings while the log cannot be written, and writes what waits at shutdown', async () => {
  const second = await world.join(['api']);
  const post = (id: string) =>
    httpClient(second.url, world.channel.apiKey).post('/v1/bookings', booking({ id }));
  await withClient(world.env.DATABASE_URL, async (client) => {
    await client.query('begin; lock table messages');
    expect((await post('LOCKED')).status).toBe(202);
    await client.query('commit');
  });
  await world.sql("alter table messages add constraint broken check (booking_numbers <> '{BROKEN}')");
  expect((await post('BROKEN')).status).toBe(202);
  await eventually(() => expect(world.logs.join()).toContain('could not be written to the message log'));

  await post('LAST');
  await second.stop();
  expect(await list({ bookingNumber: 'LAST' })).toHaveLength(1);
});
