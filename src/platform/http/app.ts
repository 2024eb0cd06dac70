import { randomUUID } from 'node:crypto';
import Fastify, {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  LogController,
  type RawReplyDefaultExpression,
  type RawRequestDefaultExpression,
  type RawServerDefault,
} from 'fastify';
import { serializerCompiler, type ZodTypeProvider } from 'fastify-type-provider-zod';
import type { z } from 'zod';
import { parseInput, Refusal } from '../refusal.ts';
import { LARGEST_JSON_BODY, parseJsonBody } from './json-body.ts';
import { refusalFor, sendProblem } from './problems.ts';
import { reportUnknownParameters } from './unknown-parameters.ts';

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** Who may call a route. `apaleo` authenticates with a token in the URL. */
export type Access = 'anyone' | 'channel' | 'operator' | 'signed-in operator' | 'member' | 'apaleo';

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

export interface RouteEntry {
  method: string;
  url: string;
  access: Access;
}

declare module 'fastify' {
  interface FastifyInstance {
    access?: Access;
    routeTable: RouteEntry[];
  }
}

export function bearerToken(request: FastifyRequest): string | undefined {
  return /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
}

/** Registers routes behind a guard, which runs before any body is read. There is no other way to add a route. */
export function routesFor(
  app: App,
  access: Access,
  guard: Guard | null,
  add: (routes: App) => unknown,
): void {
  app.register(async (scope: App) => {
    scope.decorate('access', access);
    if (guard) scope.addHook('onRequest', guard);
    await add(scope);
  });
}

function readBodies(app: App): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, async (request: FastifyRequest, bytes: Buffer) => {
    const type = request.headers['content-type'] ?? 'application/json';
    if (bytes.length === 0 || /^application\/([\w.-]+\+)?json\b/i.test(type))
      return parseJsonBody(bytes, type);
    throw new Refusal(415, 'unsupported_media_type', 'Send the body with "Content-Type: application/json".');
  });
  app.setValidatorCompiler<z.ZodType>(({ schema }) => (data) => {
    try {
      return { value: parseInput(schema, data ?? {}) };
    } catch (error) {
      return { error: error as Error };
    }
  });
}

/** `refuse` answers an unknown address, and each error whose route has no handler of its own. */
export function createApp(
  log: FastifyBaseLogger,
  trustedProxies: string[] = [],
  refuse: (reply: FastifyReply, refusal: Refusal) => unknown = sendProblem,
): App {
  const app = Fastify({
    loggerInstance: log,
    // Fastify's own request log contains the URL, and our URLs can contain codes and tokens.
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: () => randomUUID(),
    bodyLimit: LARGEST_JSON_BODY,
    trustProxy: trustedProxies.length > 0 && trustedProxies,
    // The routes' schemas set the real limits, and say which field broke one.
    routerOptions: { maxParamLength: 1000 },
    // A link checker's HEAD must not use up a connect attempt.
    exposeHeadRoutes: false,
    frameworkErrors: (error, request, reply) => void refuse(reply, refusalFor(error, request)),
  }).withTypeProvider<ZodTypeProvider>();

  readBodies(app);
  app.setSerializerCompiler(serializerCompiler);
  app.setErrorHandler((error, request, reply) => refuse(reply, refusalFor(error, request)));
  app.setNotFoundHandler((_, reply) =>
    refuse(reply, new Refusal(404, 'not_found', 'There is no such route. /docs lists them.')),
  );

  app.decorate('routeTable', []);
  app.addHook('onRoute', function ({ method, url }) {
    const { access } = this;
    if (!access) throw new Error(`${url} does not say who may call it; add it through routesFor().`);
    app.routeTable.push(...[method].flat().map((method) => ({ method, url, access })));
  });
  app.addHook('onRoute', function (route) {
    reportUnknownParameters(route, this.access === 'channel' || this.access === 'operator');
  });
  app.addHook('onRequest', async (request, reply) => {
    reply.headers({
      'cache-control': 'no-store',
      'referrer-policy': 'no-referrer',
      'x-content-type-options': 'nosniff',
      'x-request-id': request.id,
    });
  });
  app.addHook('onResponse', async (request, reply) => {
    const route = request.routeOptions.url;
    const entry = {
      method: request.method,
      route,
      status: reply.statusCode,
      durationMs: Math.round(reply.elapsedTime),
    };
    request.log[route === '/healthz' || route === '/readyz' ? 'debug' : 'info'](entry, 'request');
  });
  return app;
}
