import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import axios, { type AxiosInstance } from 'axios';
import { DateTime } from 'luxon';
import { expect, onTestFinished, vi } from 'vitest';
import { SANDBOX_CLIENT, type SandboxOptions, startSandbox } from '../../src/sandbox/sandbox.ts';

export const REDIRECT_URI = 'http://127.0.0.1/callback';
export const BOOKINGS = '/distribution/v1/bookings';
export const RESERVATIONS = '/booking/v1/reservations';
export const ARI_SUBSCRIPTIONS = '/distribution/v1/subscriptions';
export const WEBHOOKS = '/webhook/v1/subscriptions';

export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 15_000, interval: 20 });

/** The date in Munich, so many days from now. */
export const day = (days: number) =>
  DateTime.now().setZone('Europe/Berlin').plus({ days }).toFormat('yyyy-MM-dd');

function client(baseURL: string, headers = {}): AxiosInstance {
  return axios.create({ baseURL, headers, proxy: false, maxRedirects: 0, validateStatus: null });
}

/** Follows redirects within the sandbox and keeps cookies by name and path. */
export class Browser {
  readonly #cookies = new Map<string, { path: string; pair: string }>();

  async visit(
    address: string,
    form?: Record<string, string>,
  ): Promise<{ url: URL; status: number; html: string }> {
    const url = new URL(address);
    const cookies = [...this.#cookies.values()].filter(({ path }) => url.pathname.startsWith(path));
    const response = await client(url.origin).request({
      url: url.href,
      method: form ? 'POST' : 'GET',
      data: form && new URLSearchParams(form),
      headers: { cookie: cookies.map(({ pair }) => pair).join('; '), accept: 'text/html' },
    });
    for (const cookie of response.headers['set-cookie'] ?? []) {
      const pair = cookie.replace(/;.*/, '');
      const path = cookie.match(/path=([^;]+)/)?.[1] ?? '/';
      this.#cookies.set(`${pair.split('=')[0]} ${path}`, { path, pair });
    }
    if (!response.headers.location) return { url, status: response.status, html: response.data };
    const next = new URL(response.headers.location, url);
    return next.origin === url.origin
      ? this.visit(next.href)
      : { url: next, status: response.status, html: '' };
  }
}

/** Starts a sandbox for the current test. */
export async function openSandbox(options: Partial<SandboxOptions> = {}) {
  const sandbox = await startSandbox({ redirectUris: [REDIRECT_URI], ...options });
  onTestFinished(() => sandbox.close());
  const http = client(sandbox.url);
  const verifier = randomBytes(32).toString('base64url');
  const withToken = (accessToken: string) => client(sandbox.url, { authorization: `Bearer ${accessToken}` });

  const token = (form: Record<string, string>) =>
    http.post(
      '/connect/token',
      new URLSearchParams({ client_id: SANDBOX_CLIENT.id, client_secret: SANDBOX_CLIENT.secret, ...form }),
    );
  const authorizeUrl = (params: Record<string, string> = {}) =>
    `${sandbox.url}/connect/authorize?${new URLSearchParams({
      client_id: SANDBOX_CLIENT.id,
      response_type: 'code',
      redirect_uri: REDIRECT_URI,
      scope: 'openid profile offline_access setup.read distribution:subscriptions.manage',
      code_challenge: createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: 'S256',
      ...params,
    })}`;
  const exchange = (callback: URL, form: Record<string, string> = {}) =>
    token({
      grant_type: 'authorization_code',
      code: callback.searchParams.get('code') ?? '',
      code_verifier: verifier,
      redirect_uri: REDIRECT_URI,
      ...form,
    });

  async function control(method: string, path: string, data?: object) {
    const response = await http.request({ method, url: `/_sandbox${path}`, data });
    expect(response.status, JSON.stringify(response.data)).toBeLessThan(300);
    return response.data;
  }

  return {
    ...sandbox,
    http,
    withToken,
    token,
    authorizeUrl,
    exchange,
    control,
    state: (account = 'DEMO') => control('GET', `/accounts/${account}`),
    refresh: (refreshToken: string) => token({ grant_type: 'refresh_token', refresh_token: refreshToken }),

    /** Goes through the consent page and returns the token response. */
    async connect(account = 'DEMO', params: Record<string, string> = {}) {
      const browser = new Browser();
      const page = await browser.visit(authorizeUrl(params));
      const response = await exchange((await browser.visit(page.url.href, { account })).url);
      expect(response.status).toBe(200);
      return response.data;
    },

    /** Calls the APIs as the account's simple client. */
    async api(account = 'DEMO') {
      const { data } = await http.post('/connect/token', 'grant_type=client_credentials', {
        auth: { username: `${account}-SP-GATEWAY`, password: SANDBOX_CLIENT.secret },
      });
      return withToken(data.access_token);
    },
  };
}

/** A subscriber's endpoint. `bodies` has what it acknowledged, `refused` the rest. */
export async function openReceiver<Body>() {
  const receiver = { url: '', status: 200, bodies: [] as Body[], refused: [] as Body[] };
  const server = createServer((request, response) => {
    json(request).then(
      (body) => {
        (receiver.status < 300 ? receiver.bodies : receiver.refused).push(body as Body);
        response.writeHead(receiver.status, { location: '/elsewhere' }).end();
      },
      () => response.destroy(),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  receiver.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook?token=endpoint-secret`;
  return receiver;
}

export const night = (amount = 117.7, ratePlanId = 'MUC-FLEX-DBL', currency = 'EUR') => ({
  ratePlanId,
  totalAmount: { amount, currency },
});

export const room = (changes: object = {}) => ({
  externalId: 'BK-1-1',
  arrival: day(3),
  departure: day(5),
  adults: 2,
  pricingType: 'BeforeTaxesWithVat',
  primaryGuest: { firstName: 'Test', lastName: 'Guest', address: { city: 'Graz', countryCode: 'AT' } },
  timeSlices: [night(), night(128.4)],
  ...changes,
});

export const booking = (changes: object = {}) => ({
  channelCode: 'ChannelManager',
  source: 'Booking.com',
  booker: { firstName: 'Test', lastName: 'Booker', email: 'booker@guest.example' },
  reservations: [room()],
  ...changes,
});

export const ariSubscription = (endpointUrl: string, changes: object = {}) => ({
  propertyId: 'MUC',
  channelCode: 'ChannelManager',
  endpointUrl,
  ratePlanIds: ['MUC-FLEX-DBL', 'MUC-NONREF-DBL', 'MUC-FLEX-SGL'],
  numberOfDays: 10,
  enabled: true,
  ...changes,
});
