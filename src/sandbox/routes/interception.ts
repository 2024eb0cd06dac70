import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { LoggedRequest } from '../models/traffic.ts';
import type { World } from '../models/world.ts';
import { bearerToken } from './api/guard.ts';
import { countTokenRequest, TOKEN_PATH } from './identity/token-requests.ts';

const API_PATH =
  /^\/(account|inventory|rateplan|availability|booking|(secure-)?distribution|webhook|finance|payment)\//;

/**
 * Adds a tracking id, the request log and fault injection to every request, except those to the `/_sandbox`
 * controls.
 */
export function intercept(app: FastifyInstance, world: World): void {
  const { faults, tokens, traffic } = world;
  const logged = new WeakMap<FastifyRequest, LoggedRequest>();

  app.addHook('onRequest', async (request, reply) => {
    const path = request.url.replace(/\?.*/, '');
    if (path.startsWith('/_sandbox/')) return;
    // The header is set on the raw response, because oidc-provider writes its responses without Fastify.
    reply.raw.setHeader('Apaleo-Tracking-Id', randomUUID());
    const account = API_PATH.test(path) && tokens.ownerOf(bearerToken(request));
    if (account) logged.set(request, traffic.recordApiRequest(account, request.method, path));

    const effect = faults.consume(request.raw, path);
    const stub = typeof effect === 'object' && 'status' in effect ? effect : undefined;
    if (!stub && effect !== 'hang') return;

    const body = await text(request.raw).catch(() => '');
    if (path === TOKEN_PATH) {
      countTokenRequest(world, Object.fromEntries(new URLSearchParams(body)), request.headers.authorization);
    }
    if (!stub) return reply.hijack();
    reply.code(stub.status);
    if (stub.body === undefined || typeof stub.body === 'string') {
      return reply.headers(stub.headers ?? {}).send(stub.body);
    }
    return reply
      .type('application/json')
      .headers(stub.headers ?? {})
      .send(JSON.stringify(stub.body));
  });

  app.addHook('onSend', async (request, reply, payload) => {
    const left = await faults.beforeAnswer(request.raw, reply.statusCode);
    const entry = logged.get(request);
    if (entry && left !== 'nothing') entry.status = reply.statusCode;
    if (left !== 'no-body') return payload;
    reply.removeHeader('content-type');
    return '';
  });
}
