import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { apaleoEndpoints } from '../../../src/app/gateway/services.ts';
import { Checkout } from '../../../src/clients/adyen/checkout.ts';
import { PartnerHttp } from '../../../src/clients/partners/partner-http.ts';
import { postAlerts } from '../../../src/operations/monitoring/webhook.ts';
import { CompanySignIn } from '../../../src/operations/operators/company-sign-in.ts';
import { formatEnvFile, readEnvironment } from '../../../src/platform/env-file.ts';
import { newEncryptionKey } from '../../../src/platform/keyring.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { readSettings } from '../../../src/platform/settings.ts';
import { afterTest, freePort, scratchFolder } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';
import { booking, openHotel } from '../../support/world.ts';
import {
  enterCompanyNetwork,
  type Mishap,
  PARTNER_ADDRESS,
  startProxy,
  startService,
  startTlsFront,
} from './support.ts';

const log = createLogger('silent');
const { signal } = new AbortController();
const ENV = {
  PUBLIC_URL: 'https://gateway.test',
  ENCRYPTION_KEYS: newEncryptionKey(),
  APALEO_CLIENT_ID: 'id',
  APALEO_CLIENT_SECRET: 'secret',
  APALEO_IDENTITY_URL: 'https://identity.test',
  APALEO_API_URL: 'https://apaleo.test',
  APALEO_DISTRIBUTION_URL: 'https://apaleo.test/distribution',
  APALEO_WEBHOOK_URL: 'https://apaleo.test/webhook',
  APALEO_PAYMENT_URL: 'https://apaleo.test',
};

/** One answer that serves as OpenID configuration, token, health and payment result. */
function anything({ headers }) {
  const issuer = `https://${headers.host}`;
  const provider = {
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
  };
  return { ...provider, access_token: 'new', token_type: 'bearer', status: 'ok', resultCode: 'Authorised' };
}

async function behindProxy({ env = {}, isSecure = false, isPlain = false, ...network } = {}) {
  enterCompanyNetwork(network);
  const service = await startService(anything, { isPlain });
  const proxy = await startProxy(service.port, { isSecure });
  const settings = readSettings({ ...ENV, [isPlain ? 'HTTP_PROXY' : 'HTTPS_PROXY']: proxy.url, ...env });
  const { transport, identity } = apaleoEndpoints(settings);
  afterTest(() => transport.close());
  const book = () =>
    transport.send({ host: 'distribution', method: 'POST', path: '/v1/bookings', body: {} }, 'token', log);
  function post(url: string, allowed = ['192.0.2.0/24']) {
    const http = new PartnerHttp(allowed, 20_000, settings);
    afterTest(() => http.close());
    return http.post(url, '{}', {}, signal);
  }
  return { service, proxy, settings, identity, book, post };
}

describeWith('openssl', 'calls out through a proxy', () => {
  describe('to apaleo', () => {
    it.each([false, true])(
      'share one tunnel, which keeps the password (TLS to the proxy: %s)',
      async (isSecure) => {
        const { book, proxy, service } = await behindProxy({ isSecure });
        expect([(await book()).status, (await book()).status]).toEqual([200, 200]);
        expect(proxy.targets).toEqual(['apaleo.test:443']);
        expect(service.calls[0].headers).toMatchObject({
          host: 'apaleo.test',
          authorization: 'Bearer token',
        });
        expect(service.calls[0].headers).not.toHaveProperty('proxy-authorization');
      },
    );

    it.each<[Mishap, string]>([
      [403, 'answered 403. Have it allow'],
      [407, 'answered 407. Check the user and password'],
      [429, 'answered 429'],
      [502, 'answered 502'],
      ['hangs', 'gave no answer: it took too long'],
      ['hangs up', 'gave no answer'],
      ['hangs up after 200', 'connected, but TLS failed'],
      ['hangs after 200', 'connected, but TLS failed (it took too long)'],
    ])('are unsent when the proxy %s', async (mishap, words) => {
      const { book, proxy, service } = await behindProxy({ env: { APALEO_TIMEOUT_SECONDS: '3' } });
      proxy.mishaps.push(mishap);
      const error = await book().catch((error) => error);
      expect(error).toMatchObject({
        outcome: 'unsent',
        code: 'apaleo_unreachable',
        status: undefined,
        pauseMs: undefined,
      });
      expect(error.message).toContain(`the proxy ${proxy.origin} ${words}`);
      expect(JSON.stringify([error, error.stack])).not.toContain('planted');
      expect(service.calls).toEqual([]);
    });

    it('are unsent when the proxy is down', async () => {
      const { book } = await behindProxy({ env: { https_proxy: `127.0.0.1:${await freePort()}` } });
      await expect(book()).rejects.toMatchObject({
        outcome: 'unsent',
        message: expect.stringMatching(/proxy.*ECONNREFUSED/),
      });
    });

    it('are unsent when the certificate is not trusted', async () => {
      const { book, service } = await behindProxy({ isTrusted: false });
      await expect(book()).rejects.toMatchObject({
        outcome: 'unsent',
        message: expect.stringContaining('NODE_EXTRA_CA_CERTS'),
      });
      expect(service.calls).toEqual([]);
    });

    it("get tokens, and do not take the proxy's refusal for a dead grant", async () => {
      const { identity, proxy } = await behindProxy();
      proxy.mishaps.push(401);
      await expect(identity.refresh('old')).rejects.toMatchObject({
        kind: 'unavailable',
        message: expect.stringContaining('answered 401. Check the user'),
      });
      expect(await identity.refresh('old')).toMatchObject({ accessToken: 'new' });
      expect(new Set(proxy.targets)).toEqual(new Set(['identity.test:443']));
    });
  });

  it('reach Adyen, and are not left unclear by a refusal', async () => {
    const { settings, proxy } = await behindProxy();
    const checkout = new Checkout('https://adyen.test/v72', 20_000, undefined, settings);
    const pay = () => checkout.pay({ apiKey: 'key', livePrefix: null }, {}, 'once');
    proxy.mishaps.push(502);
    await expect(pay()).rejects.toMatchObject({
      kind: 'misconfigured',
      message: expect.stringContaining('proxy'),
    });
    expect(await pay()).toMatchObject({ resultCode: 'Authorised' });
    expect(proxy.targets).toEqual(['adyen.test:443', 'adyen.test:443']);
  });

  it("reach the alerts' webhook, whose address no error quotes", async () => {
    const { settings, proxy, service } = await behindProxy();
    const post = () =>
      postAlerts(
        'https://alerts.test/hook',
        { id: '1', createdAt: new Date(), alerts: [] },
        settings,
        signal,
      );
    proxy.mishaps.push(403);
    const { message } = await post().catch((error) => error);
    expect(message).toContain(`${proxy.origin} answered 403`);
    expect(message).not.toContain('alerts.test');
    await post();
    expect(service.calls).toMatchObject([{ method: 'POST', url: '/hook' }]);
  });

  it("reach the company's provider", async () => {
    const env = {
      OPERATOR_OIDC_ISSUER: 'https://company.test',
      OPERATOR_OIDC_CLIENT_ID: 'id',
      OPERATOR_OIDC_CLIENT_SECRET: 'secret',
      OPERATOR_OIDC_ALLOWED: '@company.test',
    };
    const { settings, service } = await behindProxy({ env });
    const company = CompanySignIn.from(settings);
    const { url, checks } = await company.begin(log);
    expect(url).toContain('https://company.test/authorize?');
    // The answer has no ID token, but the code has been exchanged.
    await expect(
      company.finish(new URLSearchParams({ code: 'c', state: checks.state }), checks, log),
    ).rejects.toThrow('could not be used');
    expect(service.calls.map(({ url }) => url)).toEqual(['/.well-known/openid-configuration', '/token']);
  });

  describe('to partners', () => {
    const names = {
      'partner.test': [PARTNER_ADDRESS],
      'other.test': [PARTNER_ADDRESS],
      'near.test': ['127.0.0.1'],
    };

    it('ask for the address that was checked, and check the certificate against the name', async () => {
      const { post, proxy, service } = await behindProxy({ names });
      expect(await post('https://partner.test/hook')).toMatchObject({ status: 200 });
      expect(service.calls).toMatchObject([
        { headers: { host: 'partner.test' }, socket: { servername: 'partner.test' } },
      ]);
      for (const host of ['other.test', PARTNER_ADDRESS])
        expect((await post(`https://${host}/hook`)).error).toContain('ERR_TLS_CERT_ALTNAME_INVALID');
      expect(proxy.targets).toEqual(Array(3).fill(`${PARTNER_ADDRESS}:443`));
      expect(service.calls).toHaveLength(1);
      expect(await post('https://192.0.2.11/hook')).toMatchObject({ status: 200 });
    });

    it('try each permitted address, and no other', async () => {
      const several = { 'partner.test': ['2001:db8::1', '198.51.100.1', PARTNER_ADDRESS] };
      const { post, proxy } = await behindProxy({ names: several });
      proxy.mishaps.push(502);
      expect(await post('https://partner.test:8443', ['192.0.2.0/24', '2001:db8::/32'])).toMatchObject({
        status: 200,
      });
      expect(proxy.targets).toEqual([`${PARTNER_ADDRESS}:8443`, '[2001:db8::1]:8443']);
    });

    it.each([
      ['partner.test', 'not a public address'],
      ['near.test', 'not a public address'],
      ['unknown.test', 'the name unknown.test cannot be resolved here'],
    ])('do not ask the proxy for %s: %s', async (host, words) => {
      const { post, proxy } = await behindProxy({ names });
      expect(await post(`https://${host}/hook`, [])).toEqual({
        status: null,
        error: expect.stringContaining(words),
      });
      expect(proxy.targets).toEqual([]);
    });

    it("do not take the proxy's refusal for the partner's answer", async () => {
      const { post, proxy } = await behindProxy({ names });
      proxy.mishaps.push(403);
      expect(await post('https://partner.test')).toEqual({
        status: null,
        error: expect.stringContaining('proxy'),
      });
    });

    it('take HTTP_PROXY for plain HTTP', async () => {
      const { post, proxy } = await behindProxy({ names, isPlain: true });
      expect(await post('http://partner.test/hook')).toMatchObject({ status: 200 });
      expect(proxy.targets).toEqual([`${PARTNER_ADDRESS}:80`]);
    });

    it('go directly to loopback, by address or by name', async () => {
      const { post, proxy, service } = await behindProxy({ names });
      for (const host of ['127.0.0.1', 'near.test'])
        expect(await post(`https://${host}:${service.port}`, ['127.0.0.0/8'])).toMatchObject({ status: 200 });
      expect(proxy.targets).toEqual([]);
    });

    it('go directly to a host in NO_PROXY, under the same guard', async () => {
      const { post, proxy, service, settings } = await behindProxy({ names, env: { NO_PROXY: 'near.test' } });
      const url = `https://near.test:${service.port}`;
      expect((await post(url, [])).error).toContain('not a public address');
      await postAlerts(url, { id: '1', createdAt: new Date(), alerts: [] }, settings, signal);
      expect([proxy.targets.length, service.calls.length]).toEqual([0, 1]);
    });
  });

  it("are made by doctor, which names the settings file's proxy and never its password", async () => {
    const { proxy } = await behindProxy();
    const folder = await scratchFolder();
    async function check(env: object) {
      await writeFile(join(folder, '.env'), formatEnvFile({ ...ENV, DATA_DIR: folder, ...env }));
      const checks = await examine(() => readEnvironment(join(folder, '.env'), {}));
      expect(JSON.stringify(checks)).not.toContain('planted');
      return Object.fromEntries(checks.map((check) => [check.name, check]));
    }

    expect(await check({ https_proxy: proxy.url, NO_PROXY: 'near.test' })).toMatchObject({
      proxy: {
        status: 'ok',
        detail: `HTTPS goes through ${proxy.origin}, with credentials. Direct: loopback, near.test.`,
      },
      discovery: { status: 'ok' },
      'public-url': { status: 'ok' },
    });
    expect(await check({ HTTPS_PROXY: proxy.url.replace('planted', 'planted-wrong') })).toMatchObject({
      proxy: { status: 'failed', detail: expect.stringMatching(/apaleo.test:443.*407/) },
      discovery: { status: 'failed', detail: expect.stringMatching(/407.*[^.]\.$/) },
    });
    expect((await check({ HTTP_PROXY: proxy.url })).proxy.status).toBe('warning');
    expect((await check({ HTTPS_PROXY: proxy.url.replace('http', 'socks5') })).settings).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('HTTPS_PROXY must be an http:// or https:// proxy'),
    });
  });

  it('deliver a booking once, without looking for it, after the proxy refused', async () => {
    const world = await openHotel({ env: { PARTNER_ALLOWED_NETWORKS: '192.0.2.0/24' } });
    enterCompanyNetwork({ names: { 'partner.test': [PARTNER_ADDRESS] } });
    const proxy = await startProxy(await startTlsFront(() => Number(new URL(world.sandbox.url).port)));
    await world.restart({
      HTTPS_PROXY: proxy.url,
      APALEO_DISTRIBUTION_URL: ENV.APALEO_DISTRIBUTION_URL,
      ADYEN_CHECKOUT_URL: 'https://adyen.test/adyen/v72',
    });
    await world.idle();
    expect(proxy.targets).toEqual([]);
    proxy.mishaps.push(502, 407, 403);
    expect((await world.channel.book(booking())).sync).toBe('synced');
    expect((await world.sandbox.state()).bookings).toHaveLength(1);
    const [{ id }] = await world.runs({ workflow: 'deliver-booking' });
    const { attempts } = (await world.operator.get(`/admin/v1/runs/${id}`)).data;
    const codes = attempts
      .flatMap(({ problem }) => problem?.code ?? [])
      .filter((code) => code !== 'rate_limited');
    expect(codes).toEqual(Array(3).fill('apaleo_unreachable'));

    // The clients of partners, workflows and payments have the proxy too.
    const { partnerHttp, checkout } = world.gateway.services;
    await partnerHttp.request({ method: 'GET', url: 'https://partner.test/', headers: {} }, signal);
    await expect(checkout.paymentMethods({ apiKey: 'wrong', livePrefix: null }, {})).rejects.toThrow(
      'Adyen answered 401',
    );
    expect(proxy.targets.slice(-2)).toEqual([`${PARTNER_ADDRESS}:443`, 'adyen.test:443']);
    expect(world.logs.join('') + JSON.stringify(attempts)).not.toContain('planted');
  });
});
