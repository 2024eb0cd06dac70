import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { createOperatorToken, revokeOperatorToken } from '../../src/operations/operators/tokens.ts';
import { press } from '../domain/accounts/support.ts';
import { httpClient } from '../support/basics.ts';
import type { Browser } from '../support/browser.ts';
import { runCli } from '../support/processes.ts';
import { booking, openHotel, shared } from '../support/world.ts';

const KEYS = '/admin/v1/api-keys';
const world = shared(openHotel);
let alps: { browser: Browser; channelId: string };

beforeAll(async () => {
  const { browser } = await world.connect('ALPS');
  const { id } = await world.addChannel({
    account: 'ALPS',
    hotels: [{ hotel: 'ALPS-MUC', property: 'MUC' }],
  });
  alps = { browser, channelId: id };
});

async function issue(request: object = {}) {
  const { status, data } = await world.operator.post(KEYS, {
    name: 'Partner',
    channels: [world.channel.id],
    ...request,
  });
  expect(status).toBe(201);
  return { ...data, api: httpClient(world.url, data.apiKey) };
}

const statusWith = async (token: string, path = '/v1/hotels') =>
  (await httpClient(world.url, token).get(path)).status;
const sha256 = (text: string) => createHash('sha256').update(text).digest();
const auditLog = async (params = {}) => (await world.operator.get('/admin/v1/audit', { params })).data;

describe('a partner key', () => {
  it('books in several accounts, while each hotel decides whether its channel is active', async () => {
    const { api } = await issue({ channels: [world.channel.id, alps.channelId] });
    const book = (hotel: string, id: string) =>
      api.post('/v1/bookings', booking({ hotel, id }), { headers: { prefer: 'wait=30' } });
    await book('MUC', 'ONE');
    const { confirmation } = (await book('ALPS-MUC', 'ONE')).data;
    for (const account of ['DEMO', 'ALPS'])
      expect((await world.sandbox.state(account)).bookings).toHaveLength(1);

    await press(world, alps.browser, `/console/channels/${alps.channelId}/deactivate`);
    expect((await book('ALPS-MUC', 'TWO')).data).toMatchObject({ status: 403, code: 'channel_inactive' });
    expect((await api.get('/v1/ari?hotel=ALPS-MUC')).status).toBe(403);
    expect((await api.get(`/v1/bookings/${confirmation}`)).status).toBe(404);
    expect((await book('MUC', 'TWO')).status).toBe(202);
    await press(world, alps.browser, `/console/channels/${alps.channelId}/activate`);
    expect((await book('ALPS-MUC', 'TWO')).status).toBe(202);
  });

  it('never covers two hotels with one code, however the clash comes about', async () => {
    const clashing = [world.channel.id, (await world.addChannel({ account: 'ALPS' })).id];
    const { id } = await issue({ channels: [world.channel.id, alps.channelId] });
    for (const answer of [
      await world.operator.post(KEYS, { name: 'Partner', channels: clashing }),
      await world.operator.patch(`${KEYS}/${id}`, { channels: clashing }),
      await world.operator.put(`/admin/v1/channels/${alps.channelId}/hotels/MUC`, { property: 'ZRH' }),
    ])
      expect(answer.data).toMatchObject({ status: 409, code: 'hotel_code_taken' });
  });

  it('takes changes to its channels that arrive together', async () => {
    const { id, api } = await issue();
    const change = () => world.operator.patch(`${KEYS}/${id}`, { channels: [alps.channelId] });
    const answers = await Promise.all(Array.from({ length: 5 }, change));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
    expect((await api.get('/v1/hotels')).data.items).toMatchObject([{ hotel: 'ALPS-MUC' }]);
  });
});

describe('an API key', () => {
  it('is stored as a hash and shown once', async () => {
    const { id, apiKey } = await issue();
    expect(await world.sql('select id from api_keys where token_hash = $1', [sha256(apiKey)])).toEqual([
      { id },
    ]);
    const listed = JSON.stringify((await world.operator.get(KEYS)).data);
    expect(listed).toContain(id);
    expect(listed).not.toContain(apiKey);
  });

  it('works beside its successor for the overlap, and no longer', async () => {
    const old = await issue({ requestsPerMinute: 77 });
    const { data: next } = await world.operator.post(`${KEYS}/${old.id}/rotate`, { overlapSeconds: 600 });
    expect(next).toMatchObject({ channels: old.channels, requestsPerMinute: 77, expiresAt: null });
    expect([await statusWith(old.apiKey), await statusWith(next.apiKey)]).toEqual([200, 200]);
    await world.sql("update api_keys set expires_at = expires_at - interval '600 seconds'");
    expect([await statusWith(old.apiKey), await statusWith(next.apiKey)]).toEqual([401, 200]);
  });

  it('stops at once when revoked, and cannot be revived by a rotation', async () => {
    const { id, apiKey } = await issue();
    expect(await statusWith(apiKey)).toBe(200);
    expect((await world.operator.delete(`${KEYS}/${id}`)).status).toBe(204);
    expect(await statusWith(apiKey)).toBe(401);
    expect((await world.operator.post(`${KEYS}/${id}/rotate`, {})).status).toBe(404);
  });

  it('gets 429 with Retry-After beyond its own limit, which can be lifted', async () => {
    expect((await issue()).requestsPerMinute).toBe(12_000);
    const [limited, other] = [await issue({ requestsPerMinute: 3 }), await issue({ requestsPerMinute: 3 })];
    const answers = await Promise.all(Array.from({ length: 5 }, () => limited.api.get('/v1/hotels')));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, 429, 429]);
    const refused = answers.find(({ status }) => status === 429);
    expect(refused.data.code).toBe('rate_limited');
    expect(refused.headers['retry-after']).toMatch(/^([1-9]|[1-5]\d|60)$/);
    expect(await statusWith(other.apiKey)).toBe(200);
    await world.operator.patch(`${KEYS}/${limited.id}`, { requestsPerMinute: null });
    expect(await statusWith(limited.apiKey)).toBe(200);
  });
});

it('an operator token is stored as a hash, rotated with overlap and revoked', async () => {
  const { db } = world.gateway.services;
  const statuses = (...issued: { token: string }[]) =>
    Promise.all(issued.map(({ token }) => statusWith(token, '/admin/v1/accounts')));
  const old = await createOperatorToken(db, 'cli:test', 'night-shift');
  const stored = await world.sql('select id from operator_tokens where token_hash = $1', [sha256(old.token)]);
  expect(stored).toEqual([{ id: old.id }]);

  const rotation = await runCli(
    ['operators', 'rotate', old.id, '--overlap-seconds', '600', '--json'],
    world.env,
  );
  const next = JSON.parse(rotation.stdout);
  expect(await statuses(old, next)).toEqual([200, 200]);
  await world.sql("update operator_tokens set expires_at = expires_at - interval '600 seconds'");
  expect(await statuses(old, next)).toEqual([401, 200]);
  await revokeOperatorToken(db, 'cli:test', next.id);
  expect(await statuses(next)).toEqual([401]);
  expect((await auditLog({ limit: 3 })).items).toMatchObject(
    ['revoked', 'rotated', 'created'].map((action) => ({
      action: `operator_token.${action}`,
      actor: expect.stringMatching(/^cli:/),
    })),
  );
});

it('the audit log says who did what to which account, and leaves out what was refused', async () => {
  const { id } = await issue();
  await world.operator.patch(`${KEYS}/${id}`, { requestsPerMinute: 5 });
  await world.operator.post(`${KEYS}/${id}/rotate`, {});
  await world.operator.delete(`${KEYS}/${id}`);
  await world.operator.post('/admin/v1/accounts/DEMO/sync');
  await world.operator.post('/admin/v1/accounts/DEMO/invitations');
  await world.operator.delete('/admin/v1/accounts/DEMO/members/admin.DEMO');
  await world.operator.post('/admin/v1/accounts/DEMO/disconnect', {});
  await world.operator.delete('/admin/v1/accounts/DEMO/members/nobody');
  await press(world, alps.browser, '/console/invitations');

  const first = await auditLog({ account: 'DEMO', limit: 4 });
  const second = await auditLog({ account: 'DEMO', limit: 4, cursor: first.next });
  expect([...first.items, ...second.items].reverse()).toMatchObject(
    [
      'api_key.created',
      'api_key.changed',
      'api_key.rotated',
      'api_key.revoked',
      'account.synced',
      'member.invited',
      'member.removed',
      'account.disconnected',
    ].map((action) => ({ action, actor: 'operator:test' })),
  );
  expect((await auditLog()).items[0]).toMatchObject({ actor: 'member:admin.ALPS', account: 'ALPS' });
});
