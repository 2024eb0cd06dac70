import { afterEach, describe, expect, it } from 'vitest';
import { lockGrant } from '../../../src/domain/accounts/access/grants.ts';
import { day, eventually } from '../../support/basics.ts';
import { Browser } from '../../support/browser.ts';
import { booking, openWorld, shared } from '../../support/world.ts';
import {
  accountEvents,
  callApaleo,
  connectedAccount,
  dumpDatabase,
  expireTokens,
  newAccount,
  press,
  readAccount,
  tablesHolding,
  tokenRequests,
  untilHeldUp,
  untilStatus,
} from './support.ts';

const world = shared(openWorld);
afterEach(() => world.sandbox.clearFaults());

async function sellingAccount() {
  const { code, browser } = await connectedAccount(world);
  const channel = await world.addChannel({ account: code, name: `Partner of ${code}` });
  const params = { hotel: 'MUC', from: day(5), to: day(5) };
  const untilClosed = (closed: boolean) =>
    eventually(async () =>
      expect((await channel.api.get('/v1/ari', { params })).data.items[0].closed).toBe(closed),
    );
  return { code, browser, channel, untilClosed };
}

async function subscriptionsOf(code: string) {
  await world.idle();
  const { ariSubscriptions, webhookSubscriptions } = await world.sandbox.state(code);
  return { ari: ariSubscriptions.length, events: webhookSubscriptions.length };
}

const secretsOf = async (code: string) =>
  (await world.sql('select name from secrets where account = $1', [code])).map(({ name }) => name);
const disconnect = (code: string, body = {}) =>
  world.operator.post(`/admin/v1/accounts/${code}/disconnect`, body);
const hookOf = async (code: string) => (await world.sandbox.state(code)).webhookSubscriptions[0].endpointUrl;
const event = (accountId: string, changes = {}) => ({
  id: 'event-1',
  topic: 'RatePlan',
  type: 'changed',
  accountId,
  propertyId: 'MUC',
  ...changes,
});

describe('reconnecting', () => {
  it('keeps channels, mappings and history, and leaves one of each subscription', async () => {
    const { code, channel } = await sellingAccount();
    const booked = await channel.book(booking());
    const path = `/admin/v1/channels/${channel.id}`;
    const before = (await world.operator.get(path)).data;

    await Promise.all([world.connect(code), world.connect(code)]);
    for (const _ of [1, 2]) {
      const saved = await world.operator.put(`${path}/hotels/MUC`, { mappings: before.hotels[0].mappings });
      expect(saved.status).toBe(200);
    }
    expect(await subscriptionsOf(code)).toEqual({ ari: 1, events: 1 });
    expect((await world.operator.get(path)).data).toEqual(before);
    expect(await channel.read(booked.confirmation)).toMatchObject(booked);
  });

  it('is asked for when more scopes are needed, and every process then uses the new grant', async () => {
    const code = await newAccount(world);
    const narrow = await world.join(['api'], {
      APALEO_SCOPES: 'rateplans.read distribution:subscriptions.manage',
    });
    const browser = new Browser((url) => url.replace(`${world.url}/connect`, `${narrow.url}/connect`));
    const page = await world.connect(code, { browser });
    expect(page.html).toMatch(/Reconnect needed.*reservations\.read/);
    expect((await readAccount(world, code)).missingScopes).toContain('reservations.read');

    await world.idle();
    const { apaleo, log } = narrow.services;
    const readReservations = () => apaleo.clientFor(code, log).reservations({});
    await expect(readReservations()).rejects.toMatchObject({ code: 'apaleo_forbidden' });
    expect((await world.connect(code)).html).not.toContain('Reconnect needed');
    await world.idle();
    expect(await readReservations()).toEqual([]);
  });
});

describe('disconnecting', () => {
  it('deletes our subscriptions, revokes the token and erases it; work waits for a reconnect', async () => {
    const { code, browser, channel, untilClosed } = await sellingAccount();
    await world.sandbox.fault('POST', '/connect/revocation', { status: 503 });
    await press(world, browser, '/console/disconnect');
    await untilStatus(world, code, 'disconnected');
    expect(await subscriptionsOf(code)).toEqual({ ari: 0, events: 0 });
    expect((await world.sandbox.state(code)).grants).toBe(0);
    expect((await secretsOf(code)).join()).not.toMatch(/access-token|refresh-token/);
    await untilClosed(true);
    const held = await channel.book(booking());
    expect(held).toMatchObject({ sync: 'held', problem: { code: 'account_disconnected' } });

    await world.connect(code);
    await channel.until(held.confirmation, { sync: 'synced' });
    await untilClosed(false);
    expect(await subscriptionsOf(code)).toEqual({ ari: 1, events: 1 });
    expect(await accountEvents(world, code)).toEqual([
      'account.connected',
      'account.disconnected',
      'account.connected',
    ]);
  });

  it('by force stops the cached token, refuses events and closes the rooms until a reconnect', async () => {
    const { code, untilClosed } = await sellingAccount();
    const hook = await hookOf(code);
    expect((await disconnect(code, { force: true })).data.status).toBe('disconnected');
    await untilClosed(true);
    await world.idle();
    await expect(callApaleo(world.gateway, code)).rejects.toThrow('is not connected');
    expect((await world.anyone.post(hook, event(code))).status).toBe(401);

    await world.connect(code);
    await untilClosed(false);
    expect(await subscriptionsOf(code)).toEqual({ ari: 1, events: 1 });
  });

  it('ends, with the rooms closed, when the hotel has already revoked the grant', async () => {
    const { code, untilClosed } = await sellingAccount();
    await world.sandbox.control('POST', `/accounts/${code}/revoke`);
    await disconnect(code);
    await untilStatus(world, code, 'disconnected');
    await untilClosed(true);
  });

  it('leaves the new grant alone when the hotel connects again meanwhile', async () => {
    const { code, untilClosed } = await sellingAccount();
    await world.sandbox.fault('POST', '/connect/revocation', { status: 503 }, 1000);
    await disconnect(code);
    await eventually(async () =>
      expect(await world.runs({ account: code, code: 'token_unavailable' })).toHaveLength(1),
    );
    await world.connect(code);
    await world.sandbox.clearFaults();
    expect(await subscriptionsOf(code)).toEqual({ ari: 1, events: 1 });
    await untilClosed(false);
    await world.idle();
    expect(await callApaleo(world.gateway, code)).toBe(code);
  });

  it("allows a purge, which leaves one audit entry and touches no other account's data", async () => {
    const [{ code, channel }, other] = [await sellingAccount(), await sellingAccount()];
    await channel.book(booking({ booker: { lastName: 'Purgeable' } }));
    const kept = await other.channel.book(booking());
    expect((await world.operator.delete(`/admin/v1/accounts/${code}`)).data.code).toBe(
      'account_not_disconnected',
    );

    await disconnect(code);
    await untilStatus(world, code, 'disconnected');
    await world.idle();
    expect((await world.operator.delete(`/admin/v1/accounts/${code}`)).status).toBe(204);
    const dump = await dumpDatabase(world.env.DATABASE_URL);
    expect(tablesHolding(dump, 'Purgeable')).toEqual([]);
    expect(tablesHolding(dump, code)).toEqual(['public.audit_log']);
    const { data } = await world.operator.get('/admin/v1/audit', { params: { account: code } });
    expect(data.items).toMatchObject([{ action: 'account.purged' }]);
    expect((await channel.api.get('/v1/hotels')).status).toBe(401);
    expect(await other.channel.read(kept.confirmation)).toMatchObject(kept);
  });

  it('allows a purge while the last attempt of a run is still writing', async () => {
    const { code } = await connectedAccount(world);
    await disconnect(code, { force: true });
    await world.idle();
    let purged: Promise<{ status: number }> | undefined;
    // The locks of such an attempt, in its order.
    await world.gateway.services.db.transaction().execute(async (db) => {
      await db.selectFrom('runs').select('id').where('account', '=', code).forKeyShare().execute();
      purged = world.operator.delete(`/admin/v1/accounts/${code}`);
      await untilHeldUp(world, 'delete from "runs"');
      await lockGrant(db, code);
    });
    expect((await purged)?.status).toBe(204);
  });
});

describe("apaleo's events", () => {
  const storedEvents = (code: string) => world.sql('select id from apaleo_events where account = $1', [code]);

  it('are subscribed to once, after a failed health check and a lost answer', async () => {
    const refusal = { status: 422, body: { messages: ['The health check failed.'] } };
    await world.sandbox.fault('POST', '/webhook/v1/subscriptions', refusal);
    await world.sandbox.fault('POST', '/webhook/v1/subscriptions', 'drop-response');
    const { code } = await connectedAccount(world);
    expect(await subscriptionsOf(code)).toEqual({ ari: 0, events: 1 });
    const [{ id }] = await world.runs({ account: code, workflow: 'subscribe-to-events' });
    const { attempts } = (await world.operator.get(`/admin/v1/runs/${id}`)).data;
    expect(attempts.map(({ problem }) => problem?.code).filter((code) => code !== 'rate_limited')).toEqual([
      'health_check_failed',
      'apaleo_no_answer',
      undefined,
    ]);
    expect(await storedEvents(code)).toEqual([]);
  });

  it('are stored and acted on once, however often they come', async () => {
    const { code } = await connectedAccount(world);
    const hook = await hookOf(code);
    const loads = async () => (await world.runs({ account: code, workflow: 'load-catalog' })).length;
    const before = await loads();
    const send = () => world.anyone.post(hook, event(code, { novelty: true }));
    const answers = await Promise.all([send(), send(), send()]);
    await world.idle();
    answers.push(await send());
    expect(answers.map(({ status }) => status)).toEqual([204, 204, 204, 204]);
    expect(await storedEvents(code)).toEqual([{ id: 'event-1' }]);
    expect(await loads()).toBe(before + 1);
  });

  it('are refused with a wrong token, another account or no shape, and taken with an unknown topic', async () => {
    const { code } = await connectedAccount(world);
    const hook = await hookOf(code);
    expect((await world.anyone.post(`${hook}x`, event(code))).status).toBe(401);
    expect((await world.anyone.post(hook, event('ALPS'))).status).toBe(403);
    expect((await world.anyone.post(hook, { accountId: code })).status).toBe(422);
    expect(await storedEvents(code)).toEqual([]);
    expect((await world.anyone.post(hook, event(code, { topic: 'spa', data: null }))).status).toBe(204);
  });

  it('make properties and rate plans follow', async () => {
    const { code } = await connectedAccount(world);
    const change = (method: string, path: string, body?: object) =>
      world.sandbox.control(method, `/accounts/${code}${path}`, body);
    const properties = async () => (await readAccount(world, code)).properties.map(({ id }) => id);
    const plans = async () =>
      (await world.operator.get(`/admin/v1/accounts/${code}/properties/MUC/rate-plans`)).data.ratePlans.map(
        ({ id }) => id,
      );

    await change('POST', '/properties', { id: 'VIE' });
    await eventually(async () => expect(await properties()).toEqual(['MUC', 'VIE']));
    await world.idle();
    const { id } = await change('POST', '/rate-plans', {
      propertyId: 'MUC',
      code: 'SPA',
      unitGroupId: 'MUC-DBL',
    });
    await eventually(async () => expect(await plans()).toContain(id));
    await change('DELETE', `/rate-plans/${id}`);
    await eventually(async () => expect(await plans()).not.toContain(id));
    await change('DELETE', '/properties/VIE');
    await eventually(async () => expect(await properties()).toEqual(['MUC']));
  });
});

describe('a simple client', () => {
  const simple = shared(openWorld, {
    env: { APALEO_CLIENT_TYPE: 'simple', APALEO_CLIENT_ID: 'DEMO-SP-GATEWAY' },
  });

  it('connects by itself, and books through the same cache', async () => {
    await untilStatus(simple, 'DEMO', 'connected');
    await simple.idle();
    const channel = await simple.addChannel();
    expect(await tokenRequests(simple, 'DEMO')).toBe(1);
    await expireTokens(simple, 'DEMO');
    const booked = await Promise.all([1, 2, 3].map((id) => channel.book(booking({ id }))));
    expect(booked.map(({ sync }) => sync)).toEqual(['synced', 'synced', 'synced']);
    expect(await tokenRequests(simple, 'DEMO')).toBe(2);
    expect((await simple.anyone.get('/connect')).status).toBe(409);
  });

  it("never acts for one hotel with another hotel's credentials", async () => {
    await untilStatus(simple, 'DEMO', 'connected');
    await simple.idle();
    await simple.restart({ APALEO_CLIENT_ID: 'ALPS-SP-GATEWAY' });
    await untilStatus(simple, 'ALPS', 'connected');
    await expireTokens(simple, 'DEMO');
    await expect(callApaleo(simple.gateway, 'DEMO')).rejects.toThrow('no longer accepts');
    await simple.restart();
    await untilStatus(simple, 'DEMO', 'connected');
  });
});
