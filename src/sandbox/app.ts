import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import type { Provider } from 'oidc-provider';
import { Refusal } from './base/refusal.ts';
import type { World } from './models/world.ts';
import { ariSubscriptionRoutes } from './routes/api/ari-subscription-routes.ts';
import { availabilityRoutes } from './routes/api/availability-routes.ts';
import { bookingRoutes } from './routes/api/booking-routes.ts';
import { offerRoutes } from './routes/api/offer-routes.ts';
import { reservationRoutes } from './routes/api/reservation-routes.ts';
import { accountRoutes, inventoryRoutes, ratePlanRoutes, serviceRoutes } from './routes/api/setup-routes.ts';
import { webhookRoutes } from './routes/api/webhook-routes.ts';
import { pciProxyRoutes } from './routes/card-proxy/pci-proxy-routes.ts';
import { accountControls } from './routes/controls/account.ts';
import { behaviourControls } from './routes/controls/behaviour.ts';
import { mailControls } from './routes/controls/mail.ts';
import { moneyControls } from './routes/controls/money.ts';
import { rateControls } from './routes/controls/rates.ts';
import { roomControls } from './routes/controls/rooms.ts';
import { setupControls } from './routes/controls/setup.ts';
import { recordExchanges } from './routes/exchanges.ts';
import { folioRoutes } from './routes/finance/folio-routes.ts';
import { storedCardRoutes } from './routes/finance/stored-card-routes.ts';
import { transactionRoutes } from './routes/finance/transaction-routes.ts';
import { identityRoutes } from './routes/identity/routes.ts';
import { intercept } from './routes/interception.ts';
import { challengeRoutes } from './routes/psp/challenge-routes.ts';
import { checkoutRoutes } from './routes/psp/checkout-routes.ts';
import { linkRoutes } from './routes/psp/link-routes.ts';

const ROUTES = [
  accountRoutes,
  inventoryRoutes,
  ratePlanRoutes,
  serviceRoutes,
  availabilityRoutes,
  offerRoutes,
  reservationRoutes,
  bookingRoutes,
  ariSubscriptionRoutes,
  webhookRoutes,
  folioRoutes,
  storedCardRoutes,
  transactionRoutes,
  checkoutRoutes,
  challengeRoutes,
  linkRoutes,
  pciProxyRoutes,
  behaviourControls,
  accountControls,
  setupControls,
  rateControls,
  roomControls,
  moneyControls,
  mailControls,
];

export async function buildApp(world: World, provider: Provider): Promise<FastifyInstance> {
  // apaleo states no limit. This one has room for 200 rooms of 730 nights.
  const app = Fastify({ bodyLimit: 32 * 2 ** 20 });
  // Routes parse their own bodies, so that a request with a bad token and a bad body gets the token error.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body));
  // This hook is added first, so that it records a response before an injected fault changes it.
  recordExchanges(app);
  intercept(app, world);

  app.setNotFoundHandler((request) => {
    if (!request.url.startsWith('/_sandbox')) throw new Refusal(404);
    throw new Refusal(404, `There is no control ${request.method} ${request.url}.`);
  });
  app.setErrorHandler((error: FastifyError | Refusal, request, reply) => {
    if (error instanceof Refusal) {
      return reply
        .code(error.status)
        .send(error.messages.length > 0 ? { messages: error.messages } : undefined);
    }
    const status = error.statusCode ?? 500;
    if (status >= 500) world.log.error({ err: error, route: request.routeOptions.url }, 'request failed');
    return reply.code(status).send();
  });

  for (const addRoutes of ROUTES) addRoutes(app, world);
  await app.register((scope) => identityRoutes(scope, world, provider));
  await app.ready();
  return app;
}
