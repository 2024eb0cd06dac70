import type { FastifyInstance, FastifyRequest } from 'fastify';
import { withCardFieldsMasked } from '../models/psp/card-fields.ts';
import { CHECKOUT_PATH } from './psp/checkout-routes.ts';

const EXCHANGES_KEPT = 500;

/** The path as the specification spells it, which for Adyen is without the base. */
function specRoute({ routeOptions }: FastifyRequest): string | undefined {
  const route = routeOptions.url?.replace(/:(\w+)/g, '{$1}');
  if (route?.startsWith(CHECKOUT_PATH)) return route.slice(CHECKOUT_PATH.length);
  return route?.startsWith('/finance/') ? route : undefined;
}

function masked(body: unknown): unknown {
  try {
    return withCardFieldsMasked(String(body));
  } catch {
    // What is not JSON cannot be masked, so it is not kept.
    return undefined;
  }
}

/** Keeps the latest Adyen and Finance exchanges in memory, for checking against the published schemas. */
export function recordExchanges(app: FastifyInstance): void {
  const items: object[] = [];
  // A fault's stub answer comes before this hook, and says nothing about the sandbox or the client.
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
