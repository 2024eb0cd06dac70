import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { afterAll, expect, it } from 'vitest';
import { readSettings } from '../../../src/platform/settings.ts';
import { Browser } from '../../support/browser.ts';
import { openWorld, shared } from '../../support/world.ts';
import { press } from './support.ts';

// The browser plays the proxy. The sandbox's health check ends at this socket of the test's own.
const front = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
await once(front, 'listening');
afterAll(() => void front.close());

const PUBLIC_URL = `https://127.0.0.1:${(front.address() as AddressInfo).port}/hotels/gateway`;
const world = shared(openWorld, { env: { PUBLIC_URL } });
const behindProxy = () => new Browser((url) => url.replace(PUBLIC_URL, world.url));

it('connects behind a proxy that ends TLS and strips a path prefix', async () => {
  const browser = behindProxy();
  const callback = await browser.consent(`${PUBLIC_URL}/connect`, { account: 'DEMO' });
  expect(callback).toContain(`${PUBLIC_URL}/connect/callback?`);
  const { headers } = await browser.request(callback);
  expect(headers.location).toBe(`${PUBLIC_URL}/console`);
  const session = (headers['set-cookie'] as string[]).find((cookie) => cookie.startsWith('gateway_session'));
  expect(session?.split('; ')).toEqual(
    expect.arrayContaining(['Path=/hotels/gateway/console', 'HttpOnly', 'Secure', 'SameSite=Lax']),
  );
  expect((await press(world, browser, '/console/invitations')).html).toContain(
    `${PUBLIC_URL}/connect?invitation=`,
  );
});

it('keeps the prefix in every link, form and asset', async () => {
  const { browser } = await world.connect('ALPS', { browser: behindProxy() });
  for (const route of [
    '/',
    '/console',
    '/console/disconnect',
    '/connect/callback',
    '/docs',
    '/docs/partner',
  ]) {
    const page = await browser.visit(PUBLIC_URL + route);
    const links = [...page.html.matchAll(/(?:href|src|action)="(?!data:)([^"]+)"/g)];
    expect(links.length, route).toBeGreaterThan(1);
    for (const [, link] of links) expect(new URL(link, page.url).href).toContain(`${PUBLIC_URL}/`);
  }
  expect((await world.anyone.get('/openapi.json')).data.servers).toEqual([{ url: PUBLIC_URL }]);
});

it.each([
  'PUBLIC_URL',
  'APALEO_IDENTITY_URL',
  'APALEO_API_URL',
  'APALEO_DISTRIBUTION_URL',
  'APALEO_WEBHOOK_URL',
])('takes plain HTTP for %s only on loopback', (name) => {
  const read = (url: string) => readSettings({ ...world.env, [name]: url });
  expect(read('http://localhost:8080')[name]).toBe('http://localhost:8080');
  for (const url of ['http://gateway.example', 'http://127.0.0.1.example'])
    expect(() => read(url)).toThrow(`${name} must be an https:// address`);
});
