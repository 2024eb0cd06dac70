import * as oidc from 'openid-client';
import { describe, expect, it } from 'vitest';
import { KNOWN_SCOPES } from '../../src/sandbox/base/scopes.ts';
import { SANDBOX_CLIENT } from '../../src/sandbox/sandbox.ts';
import { Browser, eventually, openSandbox, REDIRECT_URI, RESERVATIONS } from './support.ts';

const CURRENT = '/account/v1/accounts/current';

type OpenSandbox = Awaited<ReturnType<typeof openSandbox>>;

const simpleToken = ({ http }: OpenSandbox, username: string, form: Record<string, string> = {}) =>
  http.post('/connect/token', new URLSearchParams({ grant_type: 'client_credentials', ...form }), {
    auth: { username, password: SANDBOX_CLIENT.secret },
  });

describe('connecting', () => {
  it.each([
    ['Basic', oidc.ClientSecretBasic],
    ['form', oidc.ClientSecretPost],
  ])(
    'takes an OpenID client with %s authentication from discovery to revocation',
    async (_name, authentication) => {
      const sandbox = await openSandbox({ settings: { decodesBasicCredentials: true } });
      const config = await oidc.discovery(
        new URL(sandbox.url),
        SANDBOX_CLIENT.id,
        {},
        authentication(SANDBOX_CLIENT.secret),
        {
          execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
        },
      );
      const pkceCodeVerifier = oidc.randomPKCECodeVerifier();
      const browser = new Browser();
      const start = oidc.buildAuthorizationUrl(config, {
        redirect_uri: REDIRECT_URI,
        scope: 'openid profile offline_access setup.read',
        code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
        code_challenge_method: 'S256',
      });
      const page = await browser.visit(start.href);
      const callback = await browser.visit(page.url.href, { account: 'ALPS', user: 'frontdesk' });
      const tokens = await oidc.authorizationCodeGrant(config, callback.url, { pkceCodeVerifier });

      expect(config.serverMetadata().issuer).toBe(sandbox.url);
      expect(tokens).toMatchObject({ expires_in: 3600, scope: 'openid profile offline_access setup.read' });
      expect(tokens.claims()).not.toHaveProperty('account_code');
      expect(await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims()?.sub ?? '')).toMatchObject(
        {
          account_code: 'ALPS',
          name: 'Front desk',
          preferred_username: 'frontdesk@alps.example',
        },
      );
      expect(await oidc.tokenIntrospection(config, tokens.access_token)).toMatchObject({ active: true });

      await oidc.tokenRevocation(config, tokens.refresh_token ?? '');
      expect((await sandbox.withToken(tokens.access_token).get(CURRENT)).status).toBe(401);
    },
  );

  it('asks every time, so one browser connects several accounts, also from two tabs', async () => {
    const sandbox = await openSandbox();
    const browser = new Browser();
    const allow = async (page: URL, account: string) => {
      const { data } = await sandbox.exchange((await browser.visit(page.href, { account })).url);
      return (await sandbox.withToken(data.access_token).get(CURRENT)).data.code;
    };
    const first = await browser.visit(sandbox.authorizeUrl());
    const second = await browser.visit(sandbox.authorizeUrl());
    expect(await allow(first.url, 'DEMO')).toBe('DEMO');
    expect(await allow(second.url, 'ALPS')).toBe('ALPS');

    const third = await browser.visit(sandbox.authorizeUrl());
    expect(third.html).toContain('Allow as DEMO');
    expect(await allow(third.url, 'DEMO')).toBe('DEMO');
    expect((await sandbox.state()).grants).toBe(2);
  });

  it('escapes names and scopes on the consent page', async () => {
    const sandbox = await openSandbox({ settings: { allowedScopes: ['openid', '<i>'] } });
    await sandbox.control('POST', '/accounts', { code: 'NEW', name: '<b>Bold</b>' });
    const { html } = await new Browser().visit(sandbox.authorizeUrl({ scope: 'openid <i>' }));
    expect(html).toContain('&lt;b&gt;Bold');
    expect(html).not.toMatch(/<[bi]>/);
  });

  it('reports a denial, and refuses an unknown account or another browser', async () => {
    const sandbox = await openSandbox();
    const browser = new Browser();
    const page = (await browser.visit(sandbox.authorizeUrl())).url.href;
    expect((await new Browser().visit(page, { account: 'DEMO' })).status).toBe(400);
    expect((await browser.visit(page, { account: 'NONE' })).status).toBe(400);
    expect((await browser.visit(page, { deny: '1' })).url.searchParams.get('error')).toBe('access_denied');
  });

  it('demands PKCE and the exact redirect URI', async () => {
    const sandbox = await openSandbox();
    const browser = new Browser();
    const withoutPkce = await browser.visit(
      sandbox.authorizeUrl({ code_challenge: '', code_challenge_method: '' }),
    );
    expect(withoutPkce.url.searchParams.get('error')).toBe('invalid_request');
    expect((await browser.visit(sandbox.authorizeUrl({ redirect_uri: `${REDIRECT_URI}/` }))).status).toBe(
      400,
    );

    const page = await browser.visit(sandbox.authorizeUrl());
    const { url } = await browser.visit(page.url.href, { account: 'DEMO' });
    expect((await sandbox.exchange(url, { redirect_uri: '' })).status).toBe(400);
    expect((await sandbox.exchange(url, { code_verifier: 'x'.repeat(43) })).data.error).toBe('invalid_grant');
    expect((await sandbox.exchange(url, { client_secret: 'wrong' })).data.error).toBe('invalid_client');
  });
});

describe('tokens', () => {
  it('rotates refresh tokens and kills the grant when one is used again', async () => {
    const sandbox = await openSandbox();
    const first = await sandbox.connect();
    const second = (await sandbox.refresh(first.refresh_token)).data;
    expect((await sandbox.withToken(second.access_token).get(CURRENT)).status).toBe(200);

    expect((await sandbox.refresh(first.refresh_token)).data.error).toBe('invalid_grant');
    expect((await sandbox.refresh(second.refresh_token)).data.error).toBe('invalid_grant');
    expect((await sandbox.withToken(second.access_token).get(CURRENT)).status).toBe(401);
    expect(await sandbox.state()).toMatchObject({ grants: 0, counters: { tokenRequests: 4 } });
  });

  it('lets only one of two simultaneous refreshes through', async () => {
    const sandbox = await openSandbox();
    const { refresh_token } = await sandbox.connect();
    const answers = await Promise.all([sandbox.refresh(refresh_token), sandbox.refresh(refresh_token)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400]);
  });

  it('can keep one refresh token, or issue none', async () => {
    const sandbox = await openSandbox({ settings: { rotateRefreshTokens: false } });
    const { refresh_token } = await sandbox.connect();
    expect((await sandbox.refresh(refresh_token)).data).not.toHaveProperty('refresh_token');
    expect((await sandbox.refresh(refresh_token)).status).toBe(200);

    expect(await sandbox.connect('DEMO', { scope: 'openid' })).not.toHaveProperty('refresh_token');
    await sandbox.control('PATCH', '/settings', { issueRefreshTokens: false });
    expect(await sandbox.connect()).not.toHaveProperty('refresh_token');
  });

  it('answers 401 without a body to anything but a live access token', async () => {
    const sandbox = await openSandbox({ settings: { accessTokenSeconds: 1 } });
    const { access_token, refresh_token } = await sandbox.connect();
    const refused = { status: 401, data: '' };
    expect(await sandbox.http.get(CURRENT)).toMatchObject(refused);
    expect(await sandbox.withToken(refresh_token).get(CURRENT)).toMatchObject(refused);
    await eventually(async () =>
      expect(await sandbox.withToken(access_token).get(CURRENT)).toMatchObject(refused),
    );
  });

  it('expires and revokes the tokens of one account only', async () => {
    const sandbox = await openSandbox();
    const [demo, alps] = [await sandbox.connect('DEMO'), await sandbox.connect('ALPS')];
    await sandbox.control('POST', '/accounts/DEMO/expire-tokens');
    expect((await sandbox.withToken(demo.access_token).get(CURRENT)).status).toBe(401);
    const renewed = (await sandbox.refresh(demo.refresh_token)).data;
    expect((await sandbox.withToken(renewed.access_token).get(CURRENT)).status).toBe(200);

    await sandbox.control('POST', '/accounts/DEMO/revoke');
    expect((await sandbox.withToken(renewed.access_token).get(CURRENT)).status).toBe(401);
    expect((await sandbox.refresh(renewed.refresh_token)).data.error).toBe('invalid_grant');
    expect((await sandbox.withToken(alps.access_token).get(CURRENT)).status).toBe(200);
  });

  it('has a simple client for each account, and for no other', async () => {
    const sandbox = await openSandbox();
    expect((await (await sandbox.api('ALPS')).get(CURRENT)).data.code).toBe('ALPS');
    expect((await sandbox.state('ALPS')).counters.tokenRequests).toBe(1);
    expect((await simpleToken(sandbox, 'NONE-SP-GATEWAY')).status).toBe(401);
    expect((await sandbox.token({ grant_type: 'client_credentials' })).status).toBe(400);
  });

  it("takes a simple client's secret only by HTTP Basic, and does not decode that", async () => {
    const sandbox = await openSandbox();
    const answers = async () => [
      (await sandbox.token({ grant_type: 'client_credentials', client_id: 'DEMO-SP-GATEWAY' })).status,
      (await simpleToken(sandbox, 'DEMO%2DSP%2DGATEWAY')).status,
    ];
    expect(await answers()).toEqual([401, 401]);
    await sandbox.control('PATCH', '/settings', {
      simpleClientNeedsBasic: false,
      decodesBasicCredentials: true,
    });
    expect(await answers()).toEqual([200, 200]);
  });
});

describe('scopes', () => {
  it.each(['rateplans.read', 'made.up'])(
    'answers invalid_scope to %s, on its own page or to the app',
    async (scope) => {
      const sandbox = await openSandbox();
      const authorize = () => new Browser().visit(sandbox.authorizeUrl({ scope: `openid ${scope}` }));
      expect(await authorize()).toMatchObject({
        status: 400,
        html: expect.stringContaining('invalid_scope'),
      });
      expect((await simpleToken(sandbox, 'DEMO-SP-GATEWAY', { scope })).data.error).toBe('invalid_scope');
      await sandbox.control('PATCH', '/settings', { invalidScopeRedirects: true });
      expect((await authorize()).url.searchParams.get('error')).toBe('invalid_scope');
    },
  );

  it('answers 401 to a token without API scopes, which still reads the user info', async () => {
    const sandbox = await openSandbox();
    const api = sandbox.withToken((await sandbox.connect('DEMO', { scope: 'openid profile' })).access_token);
    expect((await api.get(CURRENT)).status).toBe(401);
    expect((await api.get('/connect/userinfo')).data.account_code).toBe('DEMO');
  });

  it('refuses calls that need a scope which was not requested or was withheld', async () => {
    const sandbox = await openSandbox({
      settings: { allowedScopes: KNOWN_SCOPES, withheldScopes: ['setup.read', 'reservations.manage'] },
    });
    const tokens = await sandbox.connect('DEMO', { scope: 'openid setup.read rateplans.read' });
    const api = sandbox.withToken(tokens.access_token);
    expect(tokens.scope).toBe('openid rateplans.read');
    expect((await api.get('/rateplan/v1/rate-plans')).status).toBe(200);
    expect((await api.get('/inventory/v1/unit-groups')).status).toBe(403);
    expect((await api.get(RESERVATIONS)).status).toBe(403);

    const simple = await simpleToken(sandbox, 'DEMO-SP-GATEWAY', {
      scope: 'setup.manage reservations.manage',
    });
    expect((await sandbox.withToken(simple.data.access_token).get(RESERVATIONS)).status).toBe(403);
  });

  it('neither names nor enforces API scopes for a fine-grained client', async () => {
    const sandbox = await openSandbox({ settings: { fineGrainedClient: true } });
    const tokens = await sandbox.connect();
    expect(tokens.scope).toBe('identity:permissions openid profile offline_access');
    expect((await sandbox.withToken(tokens.access_token).get(RESERVATIONS)).status).toBe(204);
  });
});
