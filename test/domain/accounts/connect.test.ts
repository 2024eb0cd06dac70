import { afterEach, describe, expect, it } from 'vitest';
import { Browser, type Visit } from '../../support/browser.ts';
import { openWorld, shared } from '../../support/world.ts';
import {
  callApaleo,
  connectedAccount,
  dumpDatabase,
  newAccount,
  press,
  readAccount,
  tablesHolding,
  tokenRequests,
} from './support.ts';

const world = shared(openWorld);

afterEach(async () => {
  await world.sandbox.clearFaults();
  await world.sandbox.set({ issueRefreshTokens: true, withheldScopes: [], fineGrainedClient: false });
});

function withParams(url: string, params: Record<string, string | null>) {
  const changed = new URL(url);
  for (const [name, value] of Object.entries(params)) {
    if (value === null) changed.searchParams.delete(name);
    else changed.searchParams.set(name, value);
  }
  return changed.href;
}

const paramOf = (url: string, name: string) => new URL(url).searchParams.get(name) as string;
const authorizeUrl = async (browser: Browser, link = `${world.url}/connect`) =>
  String((await browser.request(link)).headers.location);

/** Goes as far as the callback, for a new account. `sent` alters what reaches apaleo. */
async function begin(sent: Record<string, string> = {}) {
  const [account, browser] = [await newAccount(world), new Browser()];
  const callback = await browser.consent(withParams(await authorizeUrl(browser), sent), { account });
  return { account, browser, callback };
}

function expectRefusal(page: Visit, code: string, status = 400) {
  expect(page.html).toContain(`<code>${code}</code>`);
  expect(page.status).toBe(status);
  expect(page.html).toMatch(/href="[^"]*\/connect">Connect apaleo/);
  expect(page.headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
  expect(String(page.headers['set-cookie'])).not.toContain('gateway_session');
}

async function expectNothingStored(account: string) {
  expect(tablesHolding(await dumpDatabase(world.env.DATABASE_URL), account)).toEqual([]);
}

describe('the state of a connect flow', () => {
  it('is random, and goes out with a nonce, PKCE and only the scopes that are needed', async () => {
    const [first, second] = [await authorizeUrl(new Browser()), await authorizeUrl(new Browser())];
    for (const name of ['state', 'nonce', 'code_challenge']) {
      expect(paramOf(first, name)).toMatch(/^[\w-]{43}$/);
      expect(paramOf(first, name)).not.toBe(paramOf(second, name));
    }
    expect(paramOf(first, 'code_challenge_method')).toBe('S256');
    expect(paramOf(first, 'scope').split(' ').sort()).toEqual([
      'availability.read',
      'distribution:reservations.manage',
      'distribution:subscriptions.manage',
      'offers.read',
      'offline_access',
      'openid',
      'profile',
      'reservations.read',
      'setup.read',
    ]);
  });

  it('works once, even when the callback arrives five times at once', async () => {
    const { account, browser, callback } = await begin();
    const pages = await Promise.all(Array.from({ length: 5 }, () => browser.request(callback)));
    expect(pages.map(({ status }) => status).sort()).toEqual([303, 400, 400, 400, 400]);
    expect(await tokenRequests(world, account)).toBe(1);
    expectRefusal(await browser.visit(callback), 'state_unknown');
  });

  it('is refused in another browser, which cannot use it up', async () => {
    const { account, browser, callback } = await begin();
    const other = new Browser();
    await authorizeUrl(other);
    expectRefusal(await other.visit(callback), 'state_unknown');
    await expectNothingStored(account);
    expect((await browser.visit(callback)).status).toBe(200);
  });

  it("is refused with a wrong verifier in the browser's cookie", async () => {
    const started = await world.anyone.get('/connect');
    const cookie = String(started.headers['set-cookie']).replace(/=.*/, `=${'x'.repeat(43)}`);
    const account = await newAccount(world);
    const callback = await new Browser().consent(started.headers.location, { account });
    const page = await world.anyone.get(callback, { headers: { cookie } });
    expect([page.status, page.data]).toEqual([400, expect.stringContaining('state_unknown')]);
    expect(await tokenRequests(world, account)).toBe(0);
  });

  it('expires after ten minutes', async () => {
    const [inTime, late] = [await begin(), await begin()];
    await world.sql("update connect_attempts set expires_at = expires_at - interval '9 minutes'");
    expect((await inTime.browser.visit(inTime.callback)).status).toBe(200);
    await world.sql("update connect_attempts set expires_at = expires_at - interval '1 minute'");
    expectRefusal(await late.browser.visit(late.callback), 'state_expired');
    await expectNothingStored(late.account);
  });

  it('lets two tabs both finish, in either order', async () => {
    const { account, browser, callback } = await begin();
    const secondTab = await browser.consent(`${world.url}/connect`, { account });
    for (const url of [secondTab, callback])
      expect(await browser.visit(url)).toMatchObject({ status: 200, url: `${world.url}/console` });
  });
});

describe('a connect flow that fails says why and stores nothing', () => {
  it.each([
    ['a missing state', {}, { state: null }, 'state_missing'],
    ['a made-up state', {}, { state: 'made-up' }, 'state_unknown'],
    ['a missing code', {}, { code: null }, 'answer_untrusted'],
    ['a wrong issuer', {}, { iss: 'https://identity.example' }, 'answer_untrusted'],
    ['a wrong nonce', { nonce: 'another' }, {}, 'answer_untrusted'],
    ['a code for another verifier', { code_challenge: 'A'.repeat(43) }, {}, 'invalid_grant'],
  ])('%s', async (_, sent, returned, code) => {
    const { account, browser, callback } = await begin(sent);
    expectRefusal(await browser.visit(withParams(callback, returned)), code);
    await expectNothingStored(account);
  });

  it('a replayed code, which leaves the first connection working', async () => {
    const first = await begin();
    await first.browser.visit(first.callback);
    const { account, browser, callback } = await begin();
    const replayed = withParams(callback, { code: paramOf(first.callback, 'code') });
    expectRefusal(await browser.visit(replayed), 'invalid_grant');
    await expectNothingStored(account);
    await world.idle();
    expect(await callApaleo(world.gateway, first.account)).toBe(first.account);
  });

  it('a person who denies access', async () => {
    const browser = new Browser();
    const page = await browser.visit(await browser.consent(`${world.url}/connect`, { deny: '1' }));
    expectRefusal(page, 'access_denied');
    expect(page.html).toContain('Access was not allowed');
  });

  it.each([
    ['invalid_request', 'did not understand'],
    ['unauthorized_client', 'not allowed to connect'],
    ['unsupported_response_type', 'not registered'],
    ['invalid_scope', 'asks for a permission'],
    ['server_error', 'having trouble'],
    ['temporarily_unavailable', 'having trouble'],
    ['login_required', 'sign in and agree'],
    ['consent_required', 'sign in and agree'],
    ['interaction_required', 'sign in and agree'],
    ['account_selection_required', 'sign in and agree'],
    ['a_code_of_tomorrow', 'ended the sign-in', 'oauth_error'],
  ])('the authorization error %s, without repeating text from the URL', async (error, words, ...[code]) => {
    const browser = new Browser();
    // The last list of scopes, after which nothing is left to try.
    const state = paramOf(await authorizeUrl(browser, `${world.url}/connect?scopes=legacy`), 'state');
    const answer = { state, error, error_description: 'Call 555-0100', iss: world.sandbox.url };
    const page = await browser.visit(withParams(`${world.url}/connect/callback`, answer));
    expectRefusal(page, typeof code === 'string' ? code : error);
    expect(page.html).toContain(words);
    expect(page.html).not.toMatch(/555-0100|tomorrow/);
  });

  it.each([
    ['invalid_client', 400, '/connect/token', { status: 401, body: { error: 'invalid_client' } }],
    [
      'unsupported_grant_type',
      400,
      '/connect/token',
      { status: 400, body: { error: 'unsupported_grant_type' } },
    ],
    ['apaleo_unavailable', 502, '/connect/token', { status: 503, body: '<html>Down</html>' }],
    ['apaleo_unavailable', 502, '/connect/token', 'drop-response'],
    ['apaleo_unavailable', 502, '/accounts/current', { status: 500 }],
  ])('%s (%i) from %s', async (code, status, path, effect) => {
    const { account, browser, callback } = await begin();
    await world.sandbox.control('POST', '/faults', { path, effect });
    expectRefusal(await browser.visit(callback), code, status);
    await expectNothingStored(account);
  });

  it.each([
    ['refresh_token_missing', { issueRefreshTokens: false }, 'offline_access'],
    ['scopes_missing', { withheldScopes: ['setup.read'] }, 'did not grant setup.read'],
  ])('%s, naming what is missing', async (code, settings, words) => {
    await world.sandbox.set(settings);
    const { account, browser, callback } = await begin();
    const page = await browser.visit(callback);
    expectRefusal(page, code);
    expect(page.html).toContain(words);
    await expectNothingStored(account);
  });

  it('an identity server that is down when the first flow begins, until it is back', async () => {
    const { url } = await world.join(['api']);
    await world.sandbox.fault('GET', '/openid-configuration', { status: 401 });
    expectRefusal(await new Browser().request(`${url}/connect`), 'apaleo_unavailable', 502);
    expect((await new Browser().request(`${url}/connect`)).status).toBe(302);
  });

  it('an account that ALLOWED_ACCOUNTS does not list', async () => {
    const [listed, other] = [await newAccount(world), await newAccount(world)];
    const { url } = await world.join(['api'], { ALLOWED_ACCOUNTS: `ALPS, ${listed.toLowerCase()}` });
    const browser = () => new Browser((address) => address.replace(world.url, url));
    expectRefusal(await world.connect(other, { browser: browser() }), 'account_not_allowed', 403);
    await expectNothingStored(other);
    expect((await world.connect(listed, { browser: browser() })).status).toBe(200);
  });
});

describe('a connect flow that succeeds', () => {
  it('accepts a fine-grained client, which lists no API scopes', async () => {
    await world.sandbox.set({ fineGrainedClient: true });
    const { code } = await connectedAccount(world);
    expect(await readAccount(world, code)).toMatchObject({ status: 'connected', missingScopes: [] });
  });

  it('redirects only to the console, whatever the query or the Host header says', async () => {
    const [account, browser] = [await newAccount(world), new Browser()];
    const elsewhere = 'https://elsewhere.example/';
    const extras = { redirect_uri: elsewhere, next: elsewhere, returnTo: elsewhere };
    const headers = { host: 'elsewhere.example', 'x-forwarded-host': 'elsewhere.example' };
    const started = await world.anyone.get('/connect', { params: extras, headers });
    expect(started.headers.location).not.toContain('elsewhere');

    const callback = await browser.consent(withParams(`${world.url}/connect`, extras), { account });
    const finished = await browser.request(withParams(callback, extras));
    expect(finished.headers.location).toBe(`${world.url}/console`);
    for (const answer of [started, finished])
      expect(answer.headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
  });
});

describe('members', () => {
  const subjects = async (code: string) =>
    (await readAccount(world, code)).members.map(({ subject }) => subject);
  const invitationTo = async (code: string) =>
    (await world.operator.post(`/admin/v1/accounts/${code}/invitations`)).data.url as string;

  it('are at first only the person who connected, and nobody else replaces the grant', async () => {
    const { code } = await connectedAccount(world);
    const grant = () => world.sql('select name, sealed from secrets where account = $1 order by 1', [code]);
    const before = await grant();
    expectRefusal(await world.connect(code, { user: 'frontdesk' }), 'invitation_needed', 403);
    expect(await subjects(code)).toEqual([`admin.${code}`]);
    expect(await grant()).toEqual(before);
    expect(await callApaleo(world.gateway, code)).toBe(code);
  });

  it('are only one of two people who connect a new account at the same moment', async () => {
    const code = await newAccount(world);
    const pages = await Promise.all(['admin', 'frontdesk'].map((user) => world.connect(code, { user })));
    expect(pages.map(({ status }) => status).sort()).toEqual([200, 403]);
    expect(await subjects(code)).toHaveLength(1);
  });

  it("admit a colleague by a member's invitation, which works once", async () => {
    const { code, browser } = await connectedAccount(world);
    const link = (await press(world, browser, '/console/invitations')).html.match(
      /<code>(.+?)</,
    )?.[1] as string;
    const secondTab = new Browser();
    const secondCallback = await secondTab.consent(link, { account: code, user: 'frontdesk' });
    expect((await world.connect(code, { user: 'frontdesk', link })).status).toBe(200);
    expect(await subjects(code)).toEqual([`admin.${code}`, `frontdesk.${code}`]);

    await world.operator.delete(`/admin/v1/accounts/${code}/members/frontdesk.${code}`);
    expectRefusal(await secondTab.visit(secondCallback), 'invitation_needed', 403);
    expectRefusal(await new Browser().visit(link), 'invitation_invalid');
  });

  it("admit a colleague by an operator's invitation, for that account and for seven days", async () => {
    const [{ code }, other] = [await connectedAccount(world), await connectedAccount(world)];
    const link = await invitationTo(code);
    expectRefusal(await world.connect(other.code, { user: 'frontdesk', link }), 'invitation_needed', 403);
    expect((await world.connect(code, { user: 'frontdesk', link })).status).toBe(200);

    const old = await invitationTo(code);
    await world.sql("update invitations set expires_at = expires_at - interval '7 days'");
    expectRefusal(await new Browser().visit(old), 'invitation_invalid');
  });

  it('lose their session and their open invitations when they are removed', async () => {
    const { code, browser } = await connectedAccount(world);
    const link = (await press(world, browser, '/console/invitations')).html.match(
      /<code>(.+?)</,
    )?.[1] as string;
    await world.operator.delete(`/admin/v1/accounts/${code}/members/admin.${code}`);
    expect((await browser.visit(`${world.url}/console`)).status).toBe(401);
    expectRefusal(await new Browser().visit(link), 'invitation_invalid');
    expectRefusal(await world.connect(code), 'invitation_needed', 403);
  });

  it('are signed out on request, and after twelve hours', async () => {
    const { code, browser } = await connectedAccount(world);
    await press(world, browser, '/console/sign-out');
    expect(await world.sql('select from sessions where account = $1', [code])).toEqual([]);
    await world.connect(code, { browser });
    await world.sql("update sessions set expires_at = expires_at - interval '12 hours'");
    expect((await browser.visit(`${world.url}/console`)).status).toBe(401);
  });

  it('see names from apaleo as text, never as markup', async () => {
    await world.sandbox.control('POST', '/accounts', { code: 'MARKUP', name: '<b>Bed</b> & "Board"' });
    const page = await world.connect('MARKUP');
    expect(page.html).toContain('<h1>&lt;b&gt;Bed&lt;/b&gt; &amp; &quot;Board&quot;</h1>');
    expect(page.headers['content-security-policy']).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  });
});
