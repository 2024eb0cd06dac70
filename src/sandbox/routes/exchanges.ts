import type { FastifyInstance, FastifyRequest } from 'fastify';
import { withCardFieldsMasked } from '../models/psp/card-fields.ts';
import { CHECKOUT_PATH } from './psp/checkout-routes.ts';

const EXCHANGES_KEPT = 500;

/** Returns the route as the OpenAPI specification writes it. Adyen's routes have no base path there. */
function specRoute({ routeOptions }: FastifyRequest): string | undefined {
  const route = routeOptions.url?.replace(/:(\w+)/g, '{$1}');
  if (route?.startsWith(CHECKOUT_PATH)) return route.slice(CHECKOUT_PATH.length);
  return route?.startsWith('/finance/') ? route : undefined;
}

function masked(body: unknown): unknown {
  try {
    return withCardFieldsMasked(String(body));
  } catch {
    // Card fields cannot be masked in a body that is not JSON, so such a body is not kept.
    return undefined;
  }
}

/**
 * Keeps the latest Adyen and Finance API requests and responses in memory, so that tests can check them
 * against the published schemas.
 */
export function recordExchanges(app: FastifyInstance): void {
  const items: object[] = [];
  // A stub response from an injected fault is sent before this hook runs. It is not recorded, because no
  // route produced it.
  const handled = new WeakSet<FastifyRequest>();
  app.addHook('preHandler', async (request) => {
    handled.add(request);
  });

  app.addHook('onSend', async (request, reply, payload) => {
    const route = specRoute(request);
    if (route && handled.has(request)) {
      const { method, query, body } = request;
      const status = reply.statusCode;
      items.push({ method, route, query, request: masked(body), status, response: masked(payload) });
      if (items.length > EXCHANGES_KEPT) items.shift();
    }
    return payload;
  });

  app.get('/_sandbox/exchanges', () => ({ items }));
}
