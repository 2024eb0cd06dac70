import { describe, expect, it } from 'vitest';
import { RateLimit } from '../../src/sandbox/models/rate-limit.ts';
import { BOOKINGS, booking, eventually, openSandbox } from './support.ts';

async function withFault(fault: object) {
  const sandbox = await openSandbox();
  const api = await sandbox.api();
  await sandbox.control('POST', '/faults', { path: '/v1/bookings', ...fault });
  return { sandbox, api, booked: async () => (await sandbox.state()).bookings.length };
}

describe('faults', () => {
  it('gives a canned answer so many times, without processing', async () => {
    const effect = { status: 503, headers: { 'Retry-After': 2 }, body: { down: true } };
    const { sandbox, api, booked } = await withFault({ method: 'post', times: 2, effect });
    expect((await api.get(BOOKINGS)).status).toBe(404);
    expect(await api.post(BOOKINGS, booking())).toMatchObject({
      status: 503,
      data: { down: true },
      headers: { 'retry-after': '2', 'apaleo-tracking-id': expect.any(String) },
    });
    await api.post(`${BOOKINGS}?again`, booking());
    expect(await booked()).toBe(0);
    await api.post(BOOKINGS, booking());
    const { items } = await sandbox.control('GET', '/accounts/DEMO/requests');
    expect(items).toMatchObject(
      [404, 503, 503, 201].map((status) => ({ status, path: BOOKINGS, at: expect.any(Number) })),
    );
  });

  it('books and then cuts the connection', async () => {
    const { api, booked } = await withFault({ effect: 'drop-response' });
    await expect(api.post(BOOKINGS, booking())).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect(await booked()).toBe(1);
  });

  it('books and answers without ids', async () => {
    const { api, booked } = await withFault({ effect: 'no-ids' });
    expect(await api.post(BOOKINGS, booking())).toMatchObject({ status: 201, data: '' });
    expect(await booked()).toBe(1);
  });

  it('books at once and answers late', async () => {
    const { sandbox, api, booked } = await withFault({ effect: { delayMs: 300 } });
    const started = performance.now();
    expect((await api.post(BOOKINGS, booking())).status).toBe(201);
    expect(performance.now() - started).toBeGreaterThan(290);

    await sandbox.control('POST', '/faults', { path: '/v1/bookings', effect: { delayMs: 600_000 } });
    const late = api.post(BOOKINGS, booking()).catch(() => 'cut');
    await eventually(async () => expect(await booked()).toBe(2));
    await sandbox.close();
    expect(await late).toBe('cut');
  });

  it('hangs without processing until the sandbox closes', async () => {
    const { sandbox, api, booked } = await withFault({ effect: 'hang' });
    const hanging = api.post(BOOKINGS, booking()).catch(() => 'cut');
    await eventually(async () => expect((await sandbox.state()).counters.apiRequests).toBe(1));
    expect(await booked()).toBe(0);
    await sandbox.close();
    expect(await hanging).toBe('cut');
  });

  it('strikes the token endpoint too, where a lost answer has spent the refresh token', async () => {
    const sandbox = await openSandbox();
    const { refresh_token } = await sandbox.connect();
    await sandbox.control('POST', '/faults', {
      path: '/connect/token',
      effect: { status: 502, body: 'Bad gateway' },
    });
    await sandbox.control('POST', '/faults', { path: '/connect/token', effect: 'drop-response' });
    expect(await sandbox.refresh(refresh_token)).toMatchObject({ status: 502, data: 'Bad gateway' });
    await expect(sandbox.refresh(refresh_token)).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect((await sandbox.refresh(refresh_token)).data.error).toBe('invalid_grant');
    expect((await sandbox.state()).counters.tokenRequests).toBe(4);
  });

  it('can be cleared', async () => {
    const { sandbox, api } = await withFault({ effect: { status: 500 } });
    await sandbox.control('DELETE', '/faults');
    expect((await api.post(BOOKINGS, booking())).status).toBe(201);
  });
});

describe('the rate limit', () => {
  it('counts per client and account', async () => {
    const sandbox = await openSandbox({ settings: { requestsPerMinute: 2 } });
    const path = '/inventory/v1/properties';
    const api = await sandbox.api();
    await Promise.all([api.get(path), api.get(path)]);
    const refused = await api.get(path);
    expect(refused.status).toBe(429);
    expect(refused.headers['retry-after']).toMatch(/^(5\d|60)$/);
    expect((await (await sandbox.api('ALPS')).get(path)).status).toBe(200);
    expect((await sandbox.withToken((await sandbox.connect()).access_token).get(path)).status).toBe(200);
    expect((await sandbox.state()).counters).toMatchObject({ apiRequests: 4, throttled: 1 });
  });

  it('admits 200 in any second and 3500 in any minute', () => {
    const limit = new RateLimit();
    const admitted = (atMs: number) =>
      Array.from({ length: 250 }, () => limit.admit('key', 3500, atMs)).filter((wait) => wait === 0).length;
    expect([admitted(900), admitted(1100), admitted(1900)]).toEqual([200, 0, 200]);
    const later = Array.from({ length: 50 }, (_, second) => admitted(3000 + second * 1000));
    expect(later.reduce((sum, count) => sum + count)).toBe(3100);
    expect([admitted(60_899), admitted(60_900)]).toEqual([0, 200]);
  });
});
