import { Webhook } from 'standardwebhooks';
import { describe, expect, it } from 'vitest';
import { eventually, httpClient } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { openWorld, shared } from '../../support/world.ts';
import { type Call, channelForTest, startPartner } from './partner.ts';

const world = shared(
  async (options) => {
    const opened = await openWorld(options);
    return Object.assign(opened, { browser: (await opened.connect()).browser });
  },
  { env: { PARTNER_ALLOWED_NETWORKS: '127.0.0.1/32' } },
);

const isSignedWith = (secret: string, { body, headers }: Call) => {
  try {
    return Boolean(new Webhook(secret).verify(body, headers));
  } catch {
    return false;
  }
};

async function withEndpoint(endpoint: object = { ari: false }) {
  const partner = await startPartner();
  const channel = await channelForTest(world, { selfService: true });
  const saved = await channel.api.put('/v1/endpoint', { url: `${partner.url}?key=in-the-url`, ...endpoint });
  expect(saved.status).toBe(200);
  async function test() {
    expect((await channel.api.post('/v1/endpoint/test')).data.delivery).toMatchObject({ status: 204 });
    return partner.calls.at(-1) as Call;
  }
  return { partner, channel, test, secret: saved.data.signingSecret as string };
}

describe('self-service', () => {
  it('is refused until the hotel allows it, for each channel of a key on its own', async () => {
    const { url } = await startPartner();
    const closed = await channelForTest(world, { hotels: [{ hotel: 'SHUT', property: 'MUC' }] });
    const open = await channelForTest(world);
    expect((await runCli(['channels', 'set', open.id, '--self-service', 'on'], world.env)).code).toBe(0);
    const key = await world.operator.post('/admin/v1/api-keys', {
      name: 'Both',
      channels: [closed.id, open.id],
    });
    const api = httpClient(world.url, key.data.apiKey);

    const refused = [await closed.api.put('/v1/endpoint', { url }), await api.get('/v1/endpoint?hotel=SHUT')];
    for (const action of ['test', 'rotate-secret', 'resync'])
      refused.push(await api.post(`/v1/endpoint/${action}`, { hotel: 'SHUT' }));
    expect(refused.map(({ data }) => data.code)).toEqual(Array(5).fill('self_service_off'));
    expect((await api.put('/v1/endpoint', { url })).data.errors).toMatchObject([{ path: 'hotel' }]);
    expect((await api.put('/v1/endpoint', { url, hotel: 'MUC', ari: false })).data.hotels).toEqual(['MUC']);
    expect((await closed.admin('GET', '')).endpoint).toBeNull();
  });

  it('applies the address guard, shows the hotel each change, and logs no secret', async () => {
    const { partner, channel, test, secret } = await withEndpoint({
      ari: false,
      username: 'me',
      password: 'pa55word',
    });
    expect(isSignedWith(secret, await test())).toBe(true);
    const outside = await channel.api.put('/v1/endpoint', {
      url: `https://127.0.0.2:${partner.port}/`,
      ari: false,
    });
    expect(outside.data.detail).toContain('not a public address');
    const { signingSecret } = (await channel.api.post('/v1/endpoint/rotate-secret')).data;

    const { html } = await world.browser.visit(`${world.url}/console/channels/${channel.id}`);
    expect(html).toContain(`Set its URL to http://127.0.0.1:${partner.port}`);
    expect(html).toContain('Replaced the signing secret');
    const stored = JSON.stringify([
      await world.sql('select * from messages'),
      await world.sql('select * from audit_log'),
      world.logs,
    ]);
    expect(stored).toContain('PUT /v1/endpoint');
    for (const hidden of [secret, signingSecret, 'in-the-url', 'pa55word'])
      expect(stored + html).not.toContain(hidden);
  });

  it('keeps the old secret through retries of a rotation, until an overlap of zero ends it', async () => {
    const { channel, test, secret } = await withEndpoint();
    const rotate = async (body = {}, headers = {}) =>
      (await channel.api.post('/v1/endpoint/rotate-secret', body, { headers })).data.signingSecret;
    const unkeyed = [await rotate(), await rotate()];
    const [first, repeat] = await Promise.all([1, 2].map(() => rotate({}, { 'idempotency-key': 'r-1' })));
    expect(repeat).toBe(first);
    const during = await test();
    expect([secret, ...unkeyed, first].map((one) => isSignedWith(one, during))).toEqual([
      true,
      true,
      true,
      true,
    ]);

    const last = await rotate({ overlapSeconds: 0 });
    const after = await test();
    expect([secret, first, last].map((one) => isSignedWith(one, after))).toEqual([false, false, true]);
  });

  it('sends all ARI again, once a minute', async () => {
    const { partner, channel } = await withEndpoint({});
    await world.idle();
    const all = partner.items();
    partner.calls.length = 0;
    expect((await channel.api.post('/v1/endpoint/resync')).status).toBe(202);
    await eventually(() => expect(partner.items()).toEqual(all));
    const again = await channel.api.post('/v1/endpoint/resync');
    expect([again.status, Number(again.headers['retry-after']) > 0]).toEqual([429, true]);
  });

  it('cannot bring back an endpoint whose rooms the hotel is closing', async () => {
    const { partner, channel } = await withEndpoint({});
    await world.idle();
    partner.usually = 500;
    await channel.admin('DELETE', '/endpoint?closeRooms=true');
    expect((await channel.api.put('/v1/endpoint', { url: partner.url })).data.code).toBe('endpoint_closing');
  });
});
