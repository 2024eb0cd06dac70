import { afterEach, describe, expect, it } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { type Feature, lackingFor } from '../../../src/clients/apaleo/scopes.ts';
import { initialSettings } from '../../../src/sandbox/base/settings.ts';
import { Browser } from '../../support/browser.ts';
import { openWorld, shared } from '../../support/world.ts';
import {
  callApaleo,
  connectedAccount,
  expireTokens,
  LEGACY_SCOPES,
  newAccount,
  readAccount,
  tokenRequests,
  untilStatus,
} from './support.ts';

const REQUIRED = LEGACY_SCOPES.map((scope) => scope.replace('rateplans.read', 'setup.read'));
const FULL = [...REQUIRED, 'availability.read', 'offers.read'];
const CLIENTS = [
  ['every scope', FULL],
  ['no optional scope', REQUIRED],
  ['the scopes of version 0.3', LEGACY_SCOPES],
] as const;
const apiScopes = (scopes: string[]) => scopes.filter((scope) => scope.includes('.'));

const world = shared(openWorld);

afterEach(async () => {
  const { allowedScopes, simpleClientSecret } = initialSettings();
  await world.sandbox.clearFaults();
  await world.sandbox.set({
    allowedScopes,
    simpleClientSecret,
    invalidScopeRedirects: false,
    decodesBasicCredentials: false,
    fineGrainedClient: false,
    forbiddenProperties: [],
  });
});

/** A browser that reaches a newly started gateway, which has yet to ask apaleo about its scopes. */
async function browserAt(env: Record<string, string> = {}) {
  const { url } = await world.join(['api'], env);
  return new Browser((address) => address.replace(world.url, url));
}

const failProbe = () => world.sandbox.fault('GET', '/connect/authorize', { status: 503 });
const plansOf = async (code: string, property = 'MUC') =>
  (await world.operator.get(`/admin/v1/accounts/${code}/properties/${property}/rate-plans`)).data.ratePlans;

async function expectHealthy(code: string, scopes: string[]) {
  await world.idle();
  const account = await readAccount(world, code);
  expect(account).toMatchObject({ status: 'connected', missingScopes: [] });
  expect(account.scopes.toSorted()).toEqual(scopes.toSorted());
  expect(await plansOf(code)).not.toEqual([]);
}

it.each<[Feature, string[] | null, string[]]>([
  ['catalog', ['rateplans.read'], []],
  ['catalog', ['reservations.read'], ['setup.read']],
  ['bookings', ['reservations.manage'], ['distribution:reservations.manage']],
  ['payments', ['folios.manage', 'payment:transactions.read', 'payment-accounts.manage'], []],
  ['availability', LEGACY_SCOPES, ['availability.read']],
  ['payments', ['identity:permissions', 'openid'], []],
  ['offers', null, []],
])('for %s, a grant of %j lacks %j', (feature, granted, lacks) => {
  expect(lackingFor(granted, feature)).toEqual(lacks);
});

describe('Connect apaleo', () => {
  it.each(CLIENTS)(
    'connects a client with %s, though apaleo keeps invalid_scope on its page',
    async (_, allowedScopes) => {
      await world.sandbox.set({ allowedScopes });
      const code = await newAccount(world);
      const page = await world.connect(code, { browser: await browserAt() });
      expect(page.html).toContain('Connected.');
      await expectHealthy(code, allowedScopes);
    },
  );

  it.each(CLIENTS)(
    'connects a client with %s by asking again when invalid_scope comes back',
    async (_, allowedScopes) => {
      await world.sandbox.set({ allowedScopes, invalidScopeRedirects: true });
      await failProbe();
      const code = await newAccount(world);
      await world.connect(code, { browser: await browserAt() });
      await expectHealthy(code, allowedScopes);
    },
  );

  it('keeps an invitation while it asks again', async () => {
    const { code } = await connectedAccount(world);
    const { url: link } = (await world.operator.post(`/admin/v1/accounts/${code}/invitations`)).data;
    await world.sandbox.set({ allowedScopes: LEGACY_SCOPES, invalidScopeRedirects: true });
    await failProbe();
    expect((await world.connect(code, { user: 'frontdesk', link, browser: await browserAt() })).status).toBe(
      200,
    );
    expect((await readAccount(world, code)).members).toHaveLength(2);
  });

  it('says so when no list is allowed', async () => {
    await world.sandbox.set({ allowedScopes: ['openid'], invalidScopeRedirects: true });
    const page = await (await browserAt()).visit(`${world.url}/connect`);
    expect([page.status, page.html]).toEqual([400, expect.stringContaining('<code>invalid_scope</code>')]);
  });

  it.each([
    ['required', REQUIRED],
    ['legacy', LEGACY_SCOPES],
  ])("has a link for the %s list, for whoever ends on apaleo's page", async (list, allowedScopes) => {
    await world.sandbox.set({ allowedScopes });
    await failProbe();
    const [code, browser] = [await newAccount(world), await browserAt()];
    expect((await browser.visit(`${world.url}/connect`)).url).toContain(world.sandbox.url);
    expect((await browser.visit(world.url)).html).toContain(`href="/connect?scopes=${list}"`);
    await world.connect(code, { browser, link: `${world.url}/connect?scopes=${list}` });
    await expectHealthy(code, allowedScopes);
  });

  it.each([
    ['cannot', FULL, REQUIRED],
    ['can only', LEGACY_SCOPES, LEGACY_SCOPES],
  ])(
    'takes the APALEO_SCOPES of version 0.3 where the client %s have rateplans.read',
    async (_, allowedScopes, granted) => {
      await world.sandbox.set({ allowedScopes });
      const code = await newAccount(world);
      await world.connect(code, { browser: await browserAt({ APALEO_SCOPES: LEGACY_SCOPES.join(' ') }) });
      await expectHealthy(code, granted);
    },
  );

  it('leaves doctor content without the optional scopes', async () => {
    await world.sandbox.set({ allowedScopes: LEGACY_SCOPES });
    const code = await newAccount(world);
    await world.connect(code, { link: `${world.url}/connect?scopes=legacy` });
    const checks = await examine(() => world.env);
    expect(checks.find(({ name, account }) => name === 'scopes' && account === code)).toMatchObject({
      status: 'ok',
      detail: expect.stringContaining('Optional, and not granted: availability.read, offers.read'),
    });
  });
});

describe('signing in', () => {
  it.each([
    ['apaleo_unavailable', () => ({ status: 401 })],
    ['account_unnamed', (code: string) => ({ status: 200, body: { sub: `admin.${code}` } })],
  ])('ends on %s where the user info does not give the account', async (problem, effect) => {
    const { code } = await connectedAccount(world);
    await world.sandbox.fault('GET', '/connect/userinfo', effect(code));
    const page = await world.connect(code, { link: `${world.url}/sign-in` });
    expect([page.status, page.html]).toEqual([502, expect.stringContaining(`<code>${problem}</code>`)]);
  });
});

describe('a simple client', () => {
  async function start(env: Record<string, string> = {}) {
    const code = await newAccount(world);
    await world.restart({ APALEO_CLIENT_TYPE: 'simple', APALEO_CLIENT_ID: `${code}-SP-GATEWAY`, ...env });
    return code;
  }
  afterEach(() => world.restart());

  it.each(CLIENTS)('with %s connects, and renews its token', async (_, allowedScopes) => {
    await world.sandbox.set({ allowedScopes });
    const code = await start();
    await untilStatus(world, code, 'connected');
    await expectHealthy(code, apiScopes(allowedScopes));

    await world.sandbox.set({ allowedScopes: FULL });
    await expireTokens(world, code);
    expect(await callApaleo(world.gateway, code)).toBe(code);
    // Processes of version 0.3 look for this one, so it stays listed.
    const kept = allowedScopes.filter((scope) => scope === 'rateplans.read');
    await expectHealthy(code, [...apiScopes(FULL), ...kept]);
  });

  it.each([
    [false, 'plain-secret', 1],
    [true, 'plain-secret', 1],
    [false, 'a+b%c=', 1],
    [true, 'a+b=', 2],
    [true, 'a%zz', 2],
  ])(
    'connects where decoding Basic is %s and the secret is %s',
    async (decodesBasicCredentials, secret, requests) => {
      await world.sandbox.set({ decodesBasicCredentials, simpleClientSecret: secret });
      const code = await start({ APALEO_CLIENT_SECRET: secret });
      await untilStatus(world, code, 'connected');
      await world.idle();
      expect(await tokenRequests(world, code)).toBe(requests);
    },
  );
});

describe('a fine-grained client', () => {
  it('loads the other properties when one is not open to it', async () => {
    await world.sandbox.set({ fineGrainedClient: true, forbiddenProperties: ['MUC'] });
    await world.connect('ALPS');
    await world.idle();
    expect(await plansOf('ALPS')).toEqual([]);
    expect(await plansOf('ALPS', 'ZRH')).not.toEqual([]);
    expect(await world.runs({ account: 'ALPS', state: 'failed' })).toEqual([]);
  });

  it('reports it when no rate plans may be read at all', async () => {
    await world.sandbox.set({ fineGrainedClient: true, forbiddenProperties: ['MUC'] });
    const { code } = await connectedAccount(world);
    expect(await world.runs({ account: code, state: 'failed' })).toMatchObject([
      { workflow: 'load-catalog', problem: { code: 'apaleo_forbidden' } },
    ]);
  });
});
