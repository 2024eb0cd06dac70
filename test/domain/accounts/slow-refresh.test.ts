import { afterEach, describe, expect, it } from 'vitest';
import { eventually } from '../../support/basics.ts';
import { openWorld, shared } from '../../support/world.ts';
import {
  accountEvents,
  ageToken,
  callApaleo,
  connectedAccount,
  expireTokens,
  tokenRequests,
} from './support.ts';

const world = shared(openWorld);
afterEach(() => world.sandbox.clearFaults());

async function impatientGateway() {
  const gateway = await world.join(['api'], { APALEO_TIMEOUT_SECONDS: '2' });
  await gateway.services.identity.discover();
  return gateway;
}

/** An account whose next refresh apaleo carries out at once, and answers after the time-out. */
async function slowAccount(tokenMinutes = 61) {
  const { code } = await connectedAccount(world);
  await ageToken(world, code, tokenMinutes);
  if (tokenMinutes > 60) await expireTokens(world, code);
  await world.sandbox.fault('POST', '/connect/token', { delayMs: 4000 });
  return code;
}

const untilSent = (code: string) =>
  eventually(async () =>
    expect(
      await world.sql('select from accounts where code = $1 and refresh_until > now()', [code]),
    ).toHaveLength(1),
  );

/** The late tokens were stored: the grant lives, and nothing but the code and one refresh was sent. */
async function expectOneRefresh(code: string) {
  expect(await tokenRequests(world, code)).toBe(2);
  expect(await world.gateway.services.tokens.refreshNow(code)).toMatchObject({ rotated: true });
  expect(await accountEvents(world, code)).toEqual(['account.connected']);
}

describe('a refresh that is answered after the time-out', () => {
  it('fails the call in time, and is stored while no process sends the old token', async () => {
    const gateways = [await impatientGateway(), await impatientGateway()];
    const code = await slowAccount();
    await expect(callApaleo(gateways[0], code)).rejects.toMatchObject({ code: 'token_unavailable' });
    await Promise.all(gateways.map((gateway) => eventually(() => callApaleo(gateway, code))));
    await expectOneRefresh(code);
  });

  it('lets the call use a token that still works', async () => {
    const gateway = await impatientGateway();
    const code = await slowAccount(56);
    expect(await callApaleo(gateway, code)).toBe(code);
    await gateway.stop();
    await expectOneRefresh(code);
  });

  it('is stored by a gateway that is stopping', async () => {
    const gateway = await impatientGateway();
    const code = await slowAccount();
    await expect(callApaleo(gateway, code)).rejects.toMatchObject({ code: 'token_unavailable' });
    await gateway.stop();
    expect(await callApaleo(world.gateway, code)).toBe(code);
    await expectOneRefresh(code);
  });

  it('is not repeated by another process when the database drops the connection with the lock', async () => {
    const [first, second] = [await impatientGateway(), await impatientGateway()];
    const code = await slowAccount();
    const call = callApaleo(first, code).catch(() => {});
    await untilSent(code);
    const cutOff = await world.sql(
      `select pg_terminate_backend(pid) from pg_locks
      where locktype = 'advisory' and granted and objid::bigint = hashtextextended($1, 0) & 4294967295`,
      [`grant:${code}`],
    );
    expect(cutOff).toHaveLength(1);
    await eventually(() => callApaleo(second, code));
    await call;
    await expectOneRefresh(code);
  });
});

describe('a refresh on request', () => {
  it.each([true, false])('tells the lifetime, and that rotation is %s', async (rotated) => {
    const { code } = await connectedAccount(world);
    await world.sandbox.set({ rotateRefreshTokens: rotated, accessTokenSeconds: 1800 });
    const outcome = await world.gateway.services.tokens.refreshNow(code);
    await world.sandbox.set({ rotateRefreshTokens: true, accessTokenSeconds: 3600 });
    expect(outcome).toEqual({ rotated, lifetimeSeconds: 1800 });
    expect(await callApaleo(world.gateway, code)).toBe(code);
    expect(await tokenRequests(world, code)).toBe(2);
  });
});
