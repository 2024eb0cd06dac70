import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect } from 'vitest';
import { httpClient, type Later } from '../../support/basics.ts';

/** An operator's webhook on loopback. It keeps the messages that it answers with 200. */
export async function startWebhook(later: Later) {
  const server = createServer(async (request, response) => {
    // A call is cut off if the test ends meanwhile.
    const message = await json(request).catch(() => undefined);
    if (!message) return;
    if (webhook.status === 200) webhook.messages.push(message);
    response.writeHead(webhook.status).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => server.close().closeAllConnections());
  const secret = 'planted-webhook-secret';
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook/${secret}?key=${secret}`;
  const webhook = { url, secret, status: 200, messages: [] };
  return webhook;
}

/** A scrape's text, and its values by series, without the common prefix. */
export async function scrape(url: string, token: string) {
  const { status, data: text, headers } = await httpClient(url, token).get<string>('/metrics');
  expect([status, headers['content-type']]).toEqual([200, expect.stringContaining('text/plain')]);
  const samples = [...text.matchAll(/^apaleo_gateway_(.+) (\S+)$/gm)];
  return { text, values: Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)])) };
}
