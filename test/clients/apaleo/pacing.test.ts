import { describe, expect, it } from 'vitest';
import { callApaleo, callInTurn, connectedAccount } from '../../domain/accounts/support.ts';
import { eventually } from '../../support/basics.ts';
import { booking, openWorld, room, shared } from '../../support/world.ts';

const world = shared(openWorld);

it("keeps its default pace, with the burst, inside apaleo's 3500 calls a minute", () => {
  const perMinute = world.gateway.services.settings.APALEO_REQUESTS_PER_MINUTE;
  // A burst is at most one second's calls.
  expect(perMinute + perMinute / 60).toBeLessThanOrEqual(3500);
});

it("shares one account's pace between gateways", async () => {
  const { code } = await connectedAccount(world);
  const settings = { APALEO_REQUESTS_PER_MINUTE: '600' };
  const gateways = [await world.join(['api'], settings), await world.join(['api'], settings)];
  const began = Date.now();
  await Promise.all(Array.from({ length: 36 }, (_, index) => callInTurn(gateways[index % 2], code)));

  // Ten at once, then one every 100 ms. Two separate paces would be done in a third of that.
  const calls = (await world.sandbox.requests(code)).filter(({ at }) => at >= began);
  expect(calls).toHaveLength(36);
  for (const [index, { at }] of calls.entries())
    expect(at - began).toBeGreaterThanOrEqual((index - 11) * 100);
});

it('makes no call for the two seconds of a Retry-After, and uses no attempt', async () => {
  const { code } = await connectedAccount(world);
  const channel = await world.addChannel({ account: code });
  await world.sandbox.fault('POST', '/v1/bookings', { status: 429, headers: { 'retry-after': '2' } });
  expect((await channel.book(booking())).sync).toBe('synced');

  const calls = await world.sandbox.requests(code);
  const refused = calls.findIndex(({ status }) => status === 429);
  expect(calls[refused + 1].at - calls[refused].at).toBeGreaterThanOrEqual(1990);
  const [{ id }] = await world.runs({ account: code, workflow: 'deliver-booking' });
  const { attempts } = (await world.operator.get(`/admin/v1/runs/${id}`)).data;
  expect(new Set(attempts.map(({ outcome }) => outcome))).toEqual(new Set(['waiting', 'succeeded']));
});

it.each([429, 503])(
  'pauses one account alone, in every gateway, after a %i with Retry-After',
  async (status) => {
    const [paused, other] = [await connectedAccount(world), await connectedAccount(world)];
    const second = await world.join(['api']);
    await world.sandbox.fault('GET', '/accounts/current', { status, headers: { 'retry-after': '600' } });
    await expect(callApaleo(world.gateway, paused.code)).rejects.toMatchObject({ status });

    const callsSoFar = await world.sandbox.requests(paused.code);
    for (const gateway of [world.gateway, second]) {
      const refusal = await callApaleo(gateway, paused.code).catch((error) => error);
      expect(refusal.retryAfterMs).toBeGreaterThan(500_000);
      expect(await callApaleo(gateway, other.code)).toBe(other.code);
    }
    expect(await world.sandbox.requests(paused.code)).toEqual(callsSoFar);
  },
);

describe('a 429 for a single resource', () => {
  const tooMany = { status: 429, headers: { 'retry-after': '600' } };
  const read = (code: string, id: string) => {
    const { apaleo, log } = world.gateway.services;
    return apaleo.clientFor(code, log).reservation(id);
  };

  it('delays that booking alone, which then goes through', async () => {
    const own = await openWorld({ sandbox: { writesPerResource: 1 } });
    await own.connect();
    const channel = await own.addChannel();
    const changed = (revision: number) =>
      booking({ revision, rooms: [room({ adults: (revision % 2) + 1 })] });
    await channel.book(changed(1));
    const { confirmation } = await channel.book(changed(2));
    await channel.post(changed(3));
    await eventually(async () => expect((await own.sandbox.state()).counters.throttled).toBe(1));

    expect((await channel.book(booking({ id: 'BK-2' }))).sync).toBe('synced');
    const [{ problem }] = await own.runs({ workflow: 'deliver-booking', state: 'waiting' });
    expect(problem).toMatchObject({
      code: 'rate_limited',
      message: expect.stringContaining('for the booking'),
    });

    // A restart forgets the wait, which spares the test five minutes.
    await own.sandbox.set({ writesPerResource: 20 });
    await own.restart();
    await channel.post(changed(5));
    await channel.until(confirmation, { sync: 'synced', revision: 5 });
  });

  it('stops further calls for it, but not those for another resource or account', async () => {
    const [{ code }, other] = [await connectedAccount(world), await connectedAccount(world)];
    await world.sandbox.fault('GET', '/reservations/A-1', tooMany);
    await expect(read(code, 'A-1')).rejects.toMatchObject({ status: 429 });

    const callsSoFar = await world.sandbox.requests(code);
    const refusal = await read(code, 'A-1').catch((error) => error);
    expect(refusal).toMatchObject({ outcome: 'unsent', code: 'rate_limited' });
    expect(refusal.retryAfterMs).toBeGreaterThan(500_000);
    expect(await world.sandbox.requests(code)).toEqual(callsSoFar);
    expect(await read(code, 'B-1')).toBeUndefined();
    expect(await read(other.code, 'A-1')).toBeUndefined();
  });

  it('ends with its Retry-After', async () => {
    const { code } = await connectedAccount(world);
    await world.sandbox.fault('GET', '/reservations/A-1', { status: 429, headers: { 'retry-after': '1' } });
    await expect(read(code, 'A-1')).rejects.toMatchObject({ status: 429 });
    expect(await eventually(() => read(code, 'A-1'))).toBeUndefined();
  });

  it("is the account's when several get one, and then pauses it for a minute at most", async () => {
    const { code } = await connectedAccount(world);
    for (const id of ['A-1', 'B-1', 'C-1']) {
      expect(await callApaleo(world.gateway, code)).toBe(code);
      await world.sandbox.fault('GET', `/reservations/${id}`, tooMany);
      await expect(read(code, id)).rejects.toMatchObject({ status: 429 });
    }
    const { retryAfterMs } = await callApaleo(await world.join(['api']), code).catch((error) => error);
    expect(retryAfterMs).toBeGreaterThan(40_000);
    expect(retryAfterMs).toBeLessThan(61_000);
  });
});
