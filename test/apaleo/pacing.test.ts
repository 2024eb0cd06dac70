import { expect, it } from 'vitest';
import { callApaleo, callInTurn, connectedAccount } from '../accounts/support.ts';
import { booking, openWorld, shared } from '../support/world.ts';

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
