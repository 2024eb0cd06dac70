import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { afterTest } from '../../support/basics.ts';
import type { World } from '../../support/world.ts';

export type Channel = Awaited<ReturnType<World['addChannel']>>;

/** `drop` takes the message and cuts the connection; `hang` keeps the call open until `release`. */
export type Answer =
  number | { status: number; headers?: Record<string, string>; body?: string } | 'drop' | 'hang';

export interface Call {
  at: number;
  path: string;
  headers: Record<string, string>;
  body: string;
  // biome-ignore lint/suspicious/noExplicitAny: whatever was sent
  message: any;
  /** Whether the partner acted on it. */
  taken: boolean;
}

/** A partner's endpoint on loopback. It gives the `answers` in turn, and then `usually`. */
export async function startPartner() {
  const hanging: ServerResponse[] = [];
  const server = createServer(async (request, response) => {
    const at = Date.now();
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const answer = partner.answers.shift() ?? partner.usually;
    const headers = request.headers as Record<string, string>;
    const taken = answer === 204 || answer === 'drop' || answer === 'hang';
    partner.calls.push({ at, path: request.url ?? '', headers, body, message: JSON.parse(body), taken });
    if (answer === 'drop') response.destroy();
    else if (answer === 'hang') hanging.push(response);
    else if (typeof answer === 'number') response.writeHead(answer).end();
    else response.writeHead(answer.status, answer.headers).end(answer.body);
  });
  server.on('connection', () => partner.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());

  const { port } = server.address() as AddressInfo;
  const partner = {
    port,
    url: `http://127.0.0.1:${port}/hook`,
    connections: 0,
    calls: [] as Call[],
    answers: [] as Answer[],
    usually: 204 as Answer,
    release() {
      partner.usually = 204;
      for (const response of hanging.splice(0)) response.writeHead(204).end();
    },
    /** The ARI items of the calls that it took, in order. */
    items: () => partner.calls.flatMap(({ taken, message }) => (taken && message.data.items) || []),
  };
  return partner;
}

/** A new channel. Its endpoint is removed after the test, so that nothing keeps calling it in the next. */
export async function channelForTest(world: World, request: object = {}) {
  const channel = await world.addChannel(request);
  const path = `/admin/v1/channels/${channel.id}`;
  onTestFinished(async () => {
    await world.operator.delete(`${path}/endpoint`);
    await world.operator.post('/admin/v1/runs/replay', { state: 'waiting' });
  });

  async function admin(method: string, at: string, data?: object) {
    const response = await world.operator.request({ method, url: path + at, data });
    expect(response.status, JSON.stringify(response.data)).toBeLessThan(300);
    return response.data;
  }
  return { ...channel, path, admin };
}

/** A new channel whose endpoint is a new partner. It returns once the partner has all ARI, if it takes any. */
export async function linkPartner(world: World, endpoint: object = {}, request: object = {}) {
  const partner = await startPartner();
  const channel = await channelForTest(world, request);
  const { signingSecret } = await channel.admin('PUT', '/endpoint', { url: partner.url, ...endpoint });
  await world.idle();
  return { partner, channel, secret: signingSecret as string };
}
