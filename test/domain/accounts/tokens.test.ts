import { sql } from 'kysely';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { lockGrant } from '../../../src/domain/accounts/access/grants.ts';
import { TokenCache } from '../../../src/domain/accounts/access/token-cache.ts';
import { openDatabase, openPool } from '../../../src/platform/database/database.ts';
import { eventually } from '../../support/basics.ts';
import { startServe } from '../../support/processes.ts';
import { booking, openWorld, shared } from '../../support/world.ts';
import {
  accountEvents,
  ageToken,
  callApaleo,
  connectedAccount,
  expireTokens,
  readAccount,
  tokenRequests,
  untilStatus,
} from './support.ts';

const world = shared(openWorld);

afterEach(async () => {
  await world.sandbox.clearFaults();
  await world.sandbox.set({ rotateRefreshTokens: true });
});

/** A cache as a newly started process has it. */
function newCache() {
  const { secrets, identity, log } = world.gateway.services;
  const pool = openPool(world.env.DATABASE_URL, log, 2);
  const cache = new TokenCache(openDatabase(pool), secrets, identity, log);
  onTestFinished(() => cache.settled().then(() => pool.end()));
  return { pool, cache, token: (code: string) => cache.token(code, 1) };
}

const stored = (code: string, name: string) =>
  world.gateway.services.secrets.get(world.gateway.services.db, code, name);

describe('the token cache', () => {
  it('refreshes an idle account on a schedule', async () => {
    const { code } = await connectedAccount(world);
    await ageToken(world, code, 6 * 60);
    await world.restart();
    await world.tick('check-accounts');
    expect(await tokenRequests(world, code)).toBe(2);
  });

  it('does no I/O on a hit', async () => {
    const { code } = await connectedAccount(world);
    const { pool, token } = newCache();
    const connections = vi.spyOn(pool, 'connect');
    const first = await token(code);
    expect(connections).toHaveBeenCalled();
    connections.mockClear();
    for (let hit = 0; hit < 100; hit++) expect(await token(code)).toBe(first);
    expect(connections).not.toHaveBeenCalled();
    expect(await tokenRequests(world, code)).toBe(1);
  });

  it('refreshes shortly before expiry, without making a call wait', async () => {
    const { code } = await connectedAccount(world);
    const { cache, token } = newCache();
    await ageToken(world, code, 50);
    const old = await token(code);
    expect(await tokenRequests(world, code)).toBe(1);

    await ageToken(world, code, 56);
    // The clock is moved for this call alone, which reads it at once.
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 6 * 60_000 });
    const served = token(code);
    vi.useRealTimers();
    expect(await served).toBe(old);
    await cache.settled();
    expect(await token(code)).not.toBe(old);
    expect(await tokenRequests(world, code)).toBe(2);
  });

  it('goes on with a token that still works when its early refresh fails', async () => {
    const { code } = await connectedAccount(world);
    await ageToken(world, code, 56);
    await world.sandbox.fault('POST', '/connect/token', { status: 503 });
    expect(await newCache().token(code)).toBe(await stored(code, 'access-token'));
    expect(await tokenRequests(world, code)).toBe(2);
  });

  it('refreshes once on a 401, through any number of rotations', async () => {
    const { code } = await connectedAccount(world);
    for (const total of [2, 3, 4]) {
      await expireTokens(world, code);
      expect(await callApaleo(world.gateway, code)).toBe(code);
      expect(await tokenRequests(world, code)).toBe(total);
    }
  });

  it('does not refresh for every call when new tokens get a 401 too', async () => {
    const { code } = await connectedAccount(world);
    await world.sandbox.fault('GET', '/accounts/current', { status: 401 }, 4);
    for (let call = 0; call < 3; call++)
      await expect(callApaleo(world.gateway, code)).rejects.toMatchObject({ code: 'apaleo_unauthorized' });
    expect(await tokenRequests(world, code)).toBe(2);
    expect(await callApaleo(world.gateway, code)).toBe(code);
  });

  it('keeps the old refresh token when no new one comes', async () => {
    await world.sandbox.set({ rotateRefreshTokens: false });
    const { code } = await connectedAccount(world);
    const before = await stored(code, 'refresh-token');
    for (const total of [2, 3]) {
      await expireTokens(world, code);
      await callApaleo(world.gateway, code);
      expect(await tokenRequests(world, code)).toBe(total);
    }
    expect(await stored(code, 'refresh-token')).toBe(before);
  });

  it('stores the new refresh token before it uses the access token, even if the database drops out', async () => {
    const { code } = await connectedAccount(world);
    const { db } = world.gateway.services;
    const before = await stored(code, 'refresh-token');
    await ageToken(world, code, 61);
    const served = vi.fn();
    let token: Promise<unknown> | undefined;
    await db.transaction().execute(async (holder) => {
      await holder.selectFrom('secrets').select('name').where('account', '=', code).forUpdate().execute();
      token = newCache().token(code).then(served);
      const cutOff = sql`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and wait_event_type = 'Lock' and query like 'insert into "secrets"%'`;
      await eventually(async () => expect((await cutOff.execute(db)).rows).toHaveLength(1));
      expect(served).not.toHaveBeenCalled();
    });
    await token;
    expect(served).toHaveBeenCalledWith(await stored(code, 'access-token'));
    expect(await stored(code, 'refresh-token')).not.toBe(before);
    expect(await tokenRequests(world, code)).toBe(2);
  });

  it('keeps refreshed tokens although the ID token beside them fails its checks', async () => {
    const { code } = await connectedAccount(world);
    await ageToken(world, code, 61);
    const body = {
      token_type: 'Bearer',
      access_token: 'new-access',
      refresh_token: 'new-refresh',
      id_token: 'a.b.c',
    };
    await world.sandbox.fault('POST', '/connect/token', { status: 200, body });
    expect(await newCache().token(code)).toBe('new-access');
    expect(await stored(code, 'refresh-token')).toBe('new-refresh');
    await world.connect(code);
  });

  it('makes one token request for fifty calls over two processes', async () => {
    const { code } = await connectedAccount(world);
    const channel = await world.addChannel({ account: code });
    await world.gateway.setRoles(['api']);
    onTestFinished(() => world.gateway.setRoles(['api', 'worker']));
    // Few slots each, so that neither can take all the work.
    const env = { ...world.env, WORKER_CONCURRENCY: '6' };
    await Promise.all([1, 2].map(() => startServe(env, ['--roles', 'worker'])));
    await expireTokens(world, code);
    await ageToken(world, code, 61);

    // The lock is held until both processes stand before it, each having seen that the token is expired.
    const { db } = world.gateway.services;
    await db.transaction().execute(async (holder) => {
      await lockGrant(holder, code);
      for (let id = 0; id < 50; id++) expect((await channel.post(booking({ id }))).status).toBe(202);
      const waiting = sql`select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`;
      await eventually(async () => expect((await waiting.execute(db)).rows).toHaveLength(2));
    });
    await eventually(async () => expect((await world.sandbox.state(code)).bookings).toHaveLength(50));
    await world.idle();
    expect(await world.runs({ account: code, state: 'failed' })).toEqual([]);
    // The first was the exchange of the code.
    expect(await tokenRequests(world, code)).toBe(2);
  });
});

describe('a refresh that fails', () => {
  it.each([
    ['a 503', { status: 503 }, 'token_unavailable'],
    ['a 500 that says invalid_grant', { status: 500, body: { error: 'invalid_grant' } }, 'token_unavailable'],
    ['a 400 that is not JSON', { status: 400, body: 'Bad request' }, 'token_unavailable'],
    ['a 200 that is not JSON', { status: 200, body: '<html>Maintenance</html>' }, 'token_unavailable'],
    ['invalid_client', { status: 400, body: { error: 'invalid_client' } }, 'client_rejected'],
    ['a bare 401', { status: 401 }, 'client_rejected'],
  ])('with %s leaves the account connected', async (_, effect, problem) => {
    const { code } = await connectedAccount(world);
    await expireTokens(world, code);
    await world.sandbox.fault('POST', '/connect/token', effect);
    await expect(callApaleo(world.gateway, code)).rejects.toMatchObject({ code: problem, outcome: 'unsent' });
    expect(await callApaleo(world.gateway, code)).toBe(code);
    expect(await accountEvents(world, code)).toEqual(['account.connected']);
  });

  it('by hanging once lets a later call succeed without a restart', async () => {
    const { code } = await connectedAccount(world);
    const gateway = await world.join(['api'], { APALEO_TIMEOUT_SECONDS: '2' });
    await gateway.services.identity.discover();
    await ageToken(world, code, 61);
    await world.sandbox.fault('POST', '/connect/token', 'hang');
    await expect(callApaleo(gateway, code)).rejects.toMatchObject({ code: 'token_unavailable' });
    // The gateway first listens for a late answer.
    expect(await eventually(() => callApaleo(gateway, code))).toBe(code);
    expect(await tokenRequests(world, code)).toBe(3);
    expect((await readAccount(world, code)).status).toBe('connected');
  });

  it("with a 429 is not repeated before the token endpoint's Retry-After", async () => {
    const { code } = await connectedAccount(world);
    const { token } = newCache();
    await ageToken(world, code, 61);
    await world.sandbox.fault('POST', '/connect/token', { status: 429, headers: { 'retry-after': '600' } });
    for (let call = 0; call < 5; call++)
      await expect(token(code)).rejects.toMatchObject({ retryAfterMs: 600_000 });
    expect(await tokenRequests(world, code)).toBe(2);
  });

  it('for good holds twenty bookings without using attempts, and each lands once after reconnecting', async () => {
    const { code, browser } = await connectedAccount(world);
    const channel = await world.addChannel({ account: code });
    await world.sandbox.control('POST', `/accounts/${code}/revoke`);
    const accepted = await Promise.all(Array.from({ length: 20 }, (_, id) => channel.post(booking({ id }))));
    await untilStatus(world, code, 'must_reconnect');
    for (const { data } of accepted)
      await channel.until(data.confirmation, { sync: 'held', problem: { code: 'must_reconnect' } });
    await world.idle();

    expect(await tokenRequests(world, code)).toBe(2);
    const waiting = await world.runs({ account: code, state: 'waiting', workflow: 'deliver-booking' });
    expect(waiting).toHaveLength(20);
    const { data: run } = await world.operator.get(`/admin/v1/runs/${waiting[0].id}`);
    expect(new Set(run.attempts.map(({ outcome }) => outcome))).toEqual(new Set(['waiting']));
    expect((await browser.visit(`${world.url}/console`)).html).toMatch(/Reconnect needed.*Connect apaleo/s);

    await world.connect(code, { browser });
    for (const { data } of accepted) await channel.until(data.confirmation, { sync: 'synced' });
    expect((await world.sandbox.state(code)).bookings).toHaveLength(20);
    expect(await accountEvents(world, code)).toEqual([
      'account.connected',
      'account.connection_lost',
      'account.connection_restored',
    ]);
  });

  it('for an earlier grant does not mark an account that has connected again', async () => {
    const { code } = await connectedAccount(world);
    const { cache, token } = newCache();
    const old = await token(code);
    await world.sandbox.control('POST', `/accounts/${code}/revoke`);
    await world.connect(code);
    expect(await cache.replace(code, old)).toBe(await stored(code, 'access-token'));
    expect(await accountEvents(world, code)).toEqual(['account.connected']);
  });
});

describe("a worker started with another app's credentials", () => {
  it('leaves the grant alone, so that it works again once they are corrected', async () => {
    const { code } = await connectedAccount(world);
    const mistaken = await world.join(['api'], { APALEO_CLIENT_ID: `${code}-SP-GATEWAY` });
    await expireTokens(world, code);
    const before = await tokenRequests(world, code);
    await expect(callApaleo(mistaken, code)).rejects.toMatchObject({ code: 'client_rejected' });
    expect(await tokenRequests(world, code)).toBe(before);
    await callApaleo(world.gateway, code);
    expect((await readAccount(world, code)).status).toBe('connected');
  });
});
