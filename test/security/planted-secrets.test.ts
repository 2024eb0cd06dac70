import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import {
  dumpDatabase,
  expireTokens,
  formTokenOf,
  tablesHolding,
  untilStatus,
} from '../domain/accounts/support.ts';
import { eventually } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { describeWith } from '../support/needs.ts';
import { startRedis } from '../support/processes.ts';
import { booking, openWorld, type World } from '../support/world.ts';

type Planted = Map<string, string>;

/** Notes every credential in an exchange with the token endpoint, as it passes. */
function watchTokenEndpoint(planted: Planted) {
  const realFetch = fetch;
  const spy = vi.spyOn(globalThis, 'fetch').mockImplementation(async (url, options) => {
    const response = await realFetch(url, options);
    if (!String(url).endsWith('/connect/token')) return response;
    const answer = await response
      .clone()
      .json()
      .catch(() => ({}));
    const fields = { ...Object.fromEntries(options?.body as URLSearchParams), ...answer };
    for (const name of [
      'code',
      'code_verifier',
      'client_secret',
      'access_token',
      'refresh_token',
      'id_token',
    ])
      if (fields[name]) planted.set(fields[name], name);
    return response;
  });
  onTestFinished(() => spy.mockRestore());
}

/** A partner whose endpoint fails once, so that the failure is logged and stored too. */
async function openPartner() {
  const partner = { calls: 0, url: '' };
  const server = createServer((request, response) => {
    request.resume();
    response.writeHead(partner.calls++ === 0 ? 500 : 204).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  partner.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return partner;
}

/** Runs the flows, with their failures, and returns each secret that they handled and the dumps on the way. */
async function runFlows(world: World) {
  const planted: Planted = new Map([
    [world.operatorToken, 'operator token'],
    [world.env.ENCRYPTION_KEYS, 'encryption key'],
    [Buffer.from(world.env.ENCRYPTION_KEYS, 'base64').toString('latin1'), 'raw encryption key'],
    ['planted-endpoint-credential', 'endpoint URL'],
  ]);
  const plant = (name: string, value: string | null | undefined) => {
    expect(value, name).toMatch(/^.{20,}$/);
    planted.set(value as string, name);
  };
  watchTokenEndpoint(planted);

  const browser = new Browser();
  const callback = await browser.consent(`${world.url}/connect`, { account: 'DEMO' });
  plant('state', new URL(callback).searchParams.get('state'));
  const dumps = [await dumpDatabase(world.env.DATABASE_URL)];
  const { headers } = await browser.request(callback);
  plant('session', String(headers['set-cookie']).match(/gateway_session=([^;]+)/)?.[1]);
  plant('form token', await formTokenOf(world, browser));
  await browser.visit(callback);
  const { url: invitation } = (await world.operator.post('/admin/v1/accounts/DEMO/invitations')).data;
  plant('invitation', new URL(invitation).searchParams.get('invitation'));
  await world.sandbox.fault('POST', '/connect/token', { status: 400, body: { error: 'invalid_grant' } });
  expect((await world.connect('DEMO', { user: 'frontdesk', link: invitation })).status).toBe(400);

  const channel = await world.addChannel();
  plant('API key', channel.apiKey);
  const [{ id: keyId }] = (await world.operator.get('/admin/v1/api-keys')).data.items;
  plant('API key', (await world.operator.post(`/admin/v1/api-keys/${keyId}/rotate`, {})).data.apiKey);
  const partner = await openPartner();
  const endpoint = { url: `${partner.url}/in?key=planted-endpoint-credential` };
  const saved = await world.operator.put(`/admin/v1/channels/${channel.id}/endpoint`, endpoint);
  plant('signing secret', saved.data.signingSecret.replace('whsec_', ''));

  const { ariSubscriptions, webhookSubscriptions } = await world.sandbox.state();
  const hooks = [...ariSubscriptions, ...webhookSubscriptions].map(({ endpointUrl }) => endpointUrl);
  for (const hook of hooks) {
    plant('hook token', hook.split('/').at(-1));
    await world.anyone.post(hook, 'not JSON');
    await world.anyone.get(`${hook}/%zz`);
  }

  await expireTokens(world, 'DEMO');
  await world.sandbox.fault('POST', '/connect/token', { status: 503 });
  expect((await channel.book(booking())).sync).toBe('synced');
  await world.sandbox.fault('POST', '/v1/bookings', { status: 422, body: { messages: hooks } });
  expect((await channel.book(booking({ id: 'REFUSED' }))).sync).toBe('held');
  await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
  await channel.book(booking({ id: 'UNCLEAR' }));
  await eventually(() => expect(partner.calls).toBeGreaterThan(1));
  dumps.push(await dumpDatabase(world.env.DATABASE_URL));

  await world.operator.post('/admin/v1/accounts/DEMO/disconnect', {});
  await untilStatus(world, 'DEMO', 'disconnected');
  dumps.push(await dumpDatabase(world.env.DATABASE_URL));
  expect([...planted.values()]).toEqual(
    expect.arrayContaining([
      'code',
      'code_verifier',
      'client_secret',
      'access_token',
      'refresh_token',
      'id_token',
    ]),
  );
  return { planted, dumps };
}

function leaks(planted: Planted, places: Record<string, string>) {
  return [...planted].flatMap(([secret, name]) => {
    const spellings = [
      secret,
      encodeURIComponent(secret),
      ...(['hex', 'base64'] as const).map((as) => Buffer.from(secret).toString(as)),
    ];
    return spellings.flatMap((text) => tablesHolding(places, text)).map((place) => `${name} in ${place}`);
  });
}

it('finds no planted secret in the database, its queue or the log', async () => {
  const world = await openWorld();
  const { planted, dumps } = await runFlows(world);
  const log = world.logs.join('');
  for (const dump of dumps) expect(leaks(planted, { ...dump, log })).toEqual([]);

  // The search does find what is there, also in a byte column.
  expect(log).toContain('a token request failed');
  await world.sql("insert into secrets values ('DEMO', 'control', '', $1)", [
    Buffer.from(world.operatorToken),
  ]);
  expect(leaks(planted, await dumpDatabase(world.env.DATABASE_URL))).toContain(
    'operator token in public.secrets',
  );
});

describeWith('redis-server', 'with the queue in Redis', () => {
  it('finds no planted secret in anything that was ever sent to Redis', async () => {
    const redis = await startRedis();
    // Finished jobs are deleted, so a look at the keys would miss nearly all of them.
    const client = new Redis(redis.url, { lazyConnect: true });
    const monitor = await client.monitor();
    const commands: string[] = [];
    monitor.on('monitor', (_, words: string[]) => commands.push(words.join(' ')));
    onTestFinished(() => {
      monitor.disconnect();
      client.disconnect();
    });

    const world = await openWorld({ env: { REDIS_URL: redis.url } });
    const { planted } = await runFlows(world);
    const [run] = await world.runs({ workflow: 'disconnect-account' });
    await eventually(() => expect(commands.some((command) => command.includes(run.id))).toBe(true));
    expect(leaks(planted, { redis: commands.join('\n'), log: world.logs.join('') })).toEqual([]);
  });
});
