import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describe, expect, it } from 'vitest';
import { PartnerHttp } from '../../../src/clients/partners/partner-http.ts';
import { afterTest, eventually } from '../../support/basics.ts';
import { openHotel, shared } from '../../support/world.ts';
import { channelForTest, startPartner } from './partner.ts';

describe('with no network allowed', () => {
  const world = shared(openHotel, { env: { PARTNER_ALLOWED_NETWORKS: '' } });

  it.each([
    'http://localhost',
    'ftp://localhost',
    'https://127.0.0.1',
    'https://2130706433',
    'https://[::ffff:127.0.0.1]',
  ])('refuses to save %s', async (origin) => {
    const url = `${origin}:${(await startPartner()).port}/hook`;
    const { status, data } = await world.operator.put(`/admin/v1/channels/${world.channel.id}/endpoint`, {
      url,
    });
    expect([status, data.errors[0].path]).toEqual([422, 'url']);
  });

  it('does not connect to a name that leads to loopback, and says how to allow it', async () => {
    const [partner, channel] = [await startPartner(), await channelForTest(world)];
    await channel.admin('PUT', '/endpoint', { url: `https://localhost:${partner.port}/hook` });
    await eventually(async () => {
      const { items } = await channel.admin('GET', '/deliveries');
      expect(items[0].error).toMatch(/not a public address.*PARTNER_ALLOWED_NETWORKS/);
    });
    expect(partner.connections).toBe(0);
  });
});

describe("the client for partners' URLs", () => {
  function call(url: string, allowed: string[], timeoutMs = 30_000) {
    const http = new PartnerHttp(allowed, timeoutMs);
    afterTest(() => http.close());
    return http.post(url, '{}', {}, new AbortController().signal);
  }

  it.each(['127.0.0.1', 'localhost'])('calls %s only while its network is allowed', async (host) => {
    const partner = await startPartner();
    const url = `http://${host}:${partner.port}/hook`;
    expect((await call(url, ['127.0.0.2/32'])).error).toContain('not a public address');
    expect(partner.connections).toBe(0);
    expect(await call(url, ['127.0.0.1/32'])).toEqual({ status: 204, error: null, body: Buffer.alloc(0) });
  });

  it.each([301, 302, 307, 308])('follows no %i', async (status) => {
    const [partner, target] = [await startPartner(), await startPartner()];
    partner.answers.push({ status, headers: { location: target.url } });
    expect(await call(partner.url, ['127.0.0.1/32'])).toMatchObject({
      status,
      error: expect.stringContaining('redirects are not followed'),
    });
    expect(target.connections).toBe(0);
  });

  it('gives up on an endpoint that does not answer', async () => {
    const partner = await startPartner();
    partner.usually = 'hang';
    expect(await call(partner.url, ['127.0.0.1/32'], 200)).toEqual({
      status: null,
      error: 'no answer came within 0.2 s',
    });
  });

  it('does not wait for ever for the end of an answer', async () => {
    const server = createServer((_, response) => response.writeHead(200).write('and'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => server.close().closeAllConnections());
    const { port } = server.address() as AddressInfo;
    expect(await call(`http://127.0.0.1:${port}`, ['127.0.0.1/32'], 2000)).toEqual({
      status: 200,
      error: null,
    });
  });

  // Judged on their face: no call is made.
  it.each([
    '10.0.0.1',
    '172.16.0.1',
    '192.168.0.1',
    '100.64.0.1',
    '169.254.0.1',
    '0.0.0.0',
    '[::1]',
    '[fd00::1]',
    '[fe80::1]',
    '[::127.0.0.1]',
    '[64:ff9b::a00:1]',
  ])('counts %s as not public', (host) =>
    expect(new PartnerHttp([], 1).faultOf(`https://${host}/`)).toContain('not a public address'),
  );
});
