import { Webhook } from 'standardwebhooks';
import { describe, expect, it } from 'vitest';
import { backoffMs, DEFAULT_RETRY } from '../../../src/engine/workflow.ts';
import pushAri from '../../../workflows/push-ari.ts';
import sendEvent from '../../../workflows/send-event.ts';
import { eventually } from '../../support/basics.ts';
import { booking, openHotel, shared } from '../../support/world.ts';
import { type Call, channelForTest, linkPartner } from './partner.ts';

const world = shared(openHotel, { env: { PARTNER_TIMEOUT_SECONDS: '60', WORKER_CONCURRENCY: '4' } });
const link = (endpoint: object = {}) => linkPartner(world, { ari: false, ...endpoint });
const verify = (secret: string, { body, headers }: Call) => new Webhook(secret).verify(body, headers);

async function book(channel, id = 'BK-1') {
  const booked = await channel.book(booking({ id }));
  await world.idle();
  return booked;
}
const events = async (channel, params: object = {}) =>
  (await channel.api.get('/v1/events', { params: { hotel: 'MUC', ...params } })).data;

describe('an event', () => {
  it('reaches the endpoint as a Standard Webhook, just as it is on the feed', async () => {
    const { partner, channel, secret } = await link();
    const { confirmation } = await book(channel);
    const { items } = await events(channel);
    expect(items).toMatchObject([{ type: 'booking.synced', data: { confirmation } }]);
    expect(partner.calls.map((call) => verify(secret, call))).toEqual(items);
    const [call] = partner.calls;
    expect(call.headers['webhook-id']).toBe(items[0].id);
    expect(() => verify(secret, { ...call, body: `${call.body} ` })).toThrow();
  });

  it('is retried under one id until it is taken, with every call in the log', async () => {
    const { partner, channel, secret } = await link();
    partner.answers.push(500, 'drop', 404);
    await book(channel);
    const [event] = (await events(channel)).items;
    expect(partner.calls.map((call) => verify(secret, call))).toEqual([event, event, event, event]);

    const first = await channel.admin('GET', '/deliveries?limit=3');
    const rest = await channel.admin('GET', `/deliveries?cursor=${first.next}`);
    expect([...first.items, ...rest.items]).toMatchObject([
      { status: 204, error: null, messageId: event.id, type: 'booking.synced', hotel: 'MUC' },
      { status: 404 },
      { status: null, error: expect.any(String) },
      { status: 500, error: 'it answered 500' },
    ]);
  });

  it.each([sendEvent, pushAri])('is retried by $name for more than a day', ({ retry }) => {
    const policy = { ...DEFAULT_RETRY, ...retry };
    const waits = Array.from({ length: policy.attempts - 1 }, (_, failures) => backoffMs(policy, failures));
    expect(waits.reduce((sum, wait) => sum + wait)).toBeGreaterThan(24 * 3_600_000);
  });

  it('waits as long as Retry-After says, in seconds', async () => {
    const { partner, channel } = await link();
    partner.answers.push({ status: 503, headers: { 'retry-after': '1' } });
    await book(channel);
    expect(partner.calls[1].at - partner.calls[0].at).toBeGreaterThanOrEqual(1000);
  });

  it('can be delivered again, but only to its own channel', async () => {
    const [{ partner, channel }, stranger] = [await link(), await link()];
    await book(channel);
    const { id } = partner.calls[0].message;
    expect((await world.operator.post(`${stranger.channel.path}/events/${id}/redeliver`)).status).toBe(404);
    await channel.admin('POST', `/events/${id}/redeliver`);
    await world.idle();
    expect(partner.calls.map(({ body }) => body)).toEqual([partner.calls[0].body, partner.calls[0].body]);
    expect([stranger.partner.calls, (await events(stranger.channel)).items]).toEqual([[], []]);
  });

  it('waits visibly while its channel is paused, and goes out afterwards', async () => {
    const { partner, channel } = await link();
    await channel.admin('PATCH', '', { paused: true });
    await book(channel);
    expect(await world.runs({ state: 'waiting' })).toMatchObject([
      { workflow: 'send-event', problem: { code: 'channel_paused' } },
    ]);
    expect(partner.calls).toEqual([]);
    await channel.admin('PATCH', '', { paused: false });
    await world.idle();
    expect(partner.calls).toMatchObject([{ message: { type: 'booking.synced' } }]);
  });

  it('is not held up by a partner that hangs on more calls than there are worker slots', async () => {
    const [slow, quick] = [await link(), await link()];
    const channels = [slow.channel];
    while (channels.length < 5) channels.push(await channelForTest(world));
    for (const { admin } of channels) await admin('PUT', '/endpoint', { url: slow.partner.url, ari: false });
    slow.partner.usually = 'hang';
    for (const channel of channels) expect(await channel.book(booking())).toMatchObject({ sync: 'synced' });

    await quick.channel.book(booking());
    await eventually(() => expect(quick.partner.calls).toHaveLength(1));
    slow.partner.release();
    await eventually(() => expect(slow.partner.calls).toHaveLength(5));
  });
});

describe('the signing secret', () => {
  it('is valid beside its successor during the overlap, and not after it', async () => {
    const { partner, channel, secret: old } = await link();
    const { signingSecret } = await channel.admin('POST', '/endpoint/rotate-secret', {});
    await book(channel, 'during');
    await world.sql("update channel_endpoints set old_secret_until = old_secret_until - interval '1 day'");
    await book(channel, 'after');

    const [during, after] = partner.calls;
    expect([verify(old, during), verify(signingSecret, during)]).toEqual([during.message, during.message]);
    expect(verify(signingSecret, after)).toEqual(after.message);
    expect(() => verify(old, after)).toThrow('No matching signature');
  });

  it("is shown once and, like the URL's credential, appears in no answer, log or run", async () => {
    const { partner, channel, secret } = await link();
    const saved = await channel.admin('PUT', '/endpoint', {
      url: `${partner.url}?key=s3cr3t-key`,
      ari: false,
    });
    partner.answers.push(500, 'drop');
    await book(channel);
    expect(partner.calls.at(-1)?.path).toBe('/hook?key=s3cr3t-key');

    const [run] = await world.runs({ workflow: 'send-event' });
    const paths = [channel.path, `${channel.path}/deliveries`, `/admin/v1/runs/${run.id}`, '/admin/v1/audit'];
    const answers = await Promise.all(paths.map(async (path) => (await world.operator.get(path)).data));
    const seen = JSON.stringify([saved, answers, world.logs]);
    for (const hidden of ['s3cr3t-key', secret.slice('whsec_'.length)]) expect(seen).not.toContain(hidden);
  });
});

it('gives a partner who polls each event once, in order, while bookings are being delivered', async () => {
  const channel = await channelForTest(world);
  const ids = Array.from({ length: 12 }, (_, index) => `BK-${index}`);
  const posted = Promise.all(ids.map((id) => channel.post(booking({ id }))));
  const seen = [];
  let cursor: string | undefined;
  await eventually(async () => {
    const { items, next } = await events(channel, { cursor, limit: 5 });
    seen.push(...items);
    cursor = next;
    expect(seen).toHaveLength(ids.length);
  });
  await posted;
  expect(seen.map(({ data }) => data.id).sort()).toEqual(ids.sort());
  expect(seen).toEqual(seen.toSorted((a, b) => a.sequence - b.sequence));
  expect(await events(channel, { cursor })).toEqual({ items: [], next: cursor, more: false });
});
