import cookies from '@fastify/cookie';
import { ariRoutes } from '../../adapters/json/ari-routes.ts';
import { bookingRoutes } from '../../adapters/json/booking-routes.ts';
import { chargeRoutes } from '../../adapters/json/charge-routes.ts';
import { endpointRoutes } from '../../adapters/json/endpoint-routes.ts';
import { feedRoutes } from '../../adapters/json/feed-routes.ts';
import { holdRoutes } from '../../adapters/json/hold-routes.ts';
import { hotelListRoute } from '../../adapters/json/hotel-routes.ts';
import { messageRoutes } from '../../adapters/json/message-routes.ts';
import { offerRoutes } from '../../adapters/json/offer-routes.ts';
import { paymentReturnRoute, paymentRoutes } from '../../adapters/json/payment-routes.ts';
import { kafkaAdminRoutes } from '../../adapters/kafka/routes.ts';
import { jsonMappingAdminRoutes, ownJsonRoutes } from '../../adapters/mapped-json/routes.ts';
import { openTravelAdminRoutes } from '../../adapters/opentravel/bookings/admin-routes.ts';
import { openTravelRoute } from '../../adapters/opentravel/bookings/routes.ts';
import { eventHook, followCatalog } from '../../domain/accounts/event-routes.ts';
import { followAvailability } from '../../domain/ari/availability/requests.ts';
import { ariHook } from '../../domain/ari/pushes/push-routes.ts';
import { followReservations } from '../../domain/bookings/delivery/follow.ts';
import { logRequests } from '../../domain/channels/messages/log-requests.ts';
import { partnerGuard, traceUnknownRoute } from '../../domain/channels/partner.ts';
import { followPayments } from '../../domain/payments/capturing/watch.ts';
import { followChargeEvents } from '../../domain/payments/charging/events.ts';
import { accountAdminRoutes } from '../../operations/admin-api/accounts.ts';
import { apiKeyAdminRoutes } from '../../operations/admin-api/api-keys.ts';
import { ariAdminRoutes } from '../../operations/admin-api/ari.ts';
import { bookingAdminRoutes } from '../../operations/admin-api/bookings.ts';
import { channelAdminRoutes } from '../../operations/admin-api/channels.ts';
import { endpointAdminRoutes } from '../../operations/admin-api/endpoints.ts';
import { verdictRoutes } from '../../operations/admin-api/health.ts';
import { historyRoutes } from '../../operations/admin-api/history.ts';
import { honourIdempotencyKeys } from '../../operations/admin-api/idempotency.ts';
import { messageAdminRoutes } from '../../operations/admin-api/messages.ts';
import { paymentAdminRoutes } from '../../operations/admin-api/payments.ts';
import { runRoutes } from '../../operations/admin-api/runs.ts';
import { settingRoutes } from '../../operations/admin-api/settings.ts';
import { timerRoutes } from '../../operations/admin-api/timers.ts';
import { watchApp } from '../../operations/monitoring/metrics-route.ts';
import { CompanySignIn } from '../../operations/operators/company-sign-in.ts';
import { operatorGuard } from '../../operations/operators/tokens.ts';
import { reportRoutes } from '../../operations/reports/routes.ts';
import { processRoutes } from '../../operations/runs/processes.ts';
import { verificationHook } from '../../operations/verification/push-route.ts';
import { type App, createApp, routesFor } from '../../platform/http/app.ts';
import { healthRoutes } from '../../platform/http/health.ts';
import { visitorLimit } from '../../platform/http/request-limits.ts';
import { channelWorkflowRoutes } from '../../user-workflows/channel-routes.ts';
import { workflowRoutes } from '../../user-workflows/routes.ts';
import { assetRoutes } from '../../web/assets.ts';
import { connectRoutes } from '../../web/connect-routes.ts';
import { answerWithPages } from '../../web/error-pages.ts';
import { hotelRoutes } from '../../web/hotel/routes.ts';
import { keySignInRoutes } from '../../web/key-sign-in.ts';
import { mailRoutes } from '../../web/mail-routes.ts';
import { operatorSessionGuard, orToOperatorHome } from '../../web/operator/guard.ts';
import { operatorRoutes } from '../../web/operator/routes.ts';
import { signInRoutes } from '../../web/operator/sign-in.ts';
import { memberGuard } from '../../web/shared/member-guard.ts';
import { Site } from '../../web/shared/site.ts';
import type { Services } from './services.ts';
import { addReference } from './wire-reference.ts';

function addHealth(app: App, { db, engine }: Services, needsQueue: boolean): void {
  routesFor(app, 'anyone', null, (routes) =>
    healthRoutes(routes, { db, needsQueue, queueFault: () => engine.queue.fault }),
  );
}

/** All that a process without the api role serves. */
export async function healthOnlyApp(services: Services): Promise<App> {
  const app = createApp(services.log);
  watchApp(app, services);
  addHealth(app, services, true);
  await app.ready();
  return app;
}

export async function fullApp(services: Services, stopping: AbortSignal): Promise<App> {
  const { db, engine, publicUrl, settings } = services;
  const { all: workflows, definitions } = await services.workflows();
  const limit = visitorLimit(db, settings.SIGN_IN_REQUESTS_PER_MINUTE);
  const site = new Site(publicUrl, settings.SUPPORT_CONTACT, settings.APALEO_CLIENT_TYPE === 'simple');
  const signInParts = { db, site, repeats: services.repeats, company: CompanySignIn.from(settings) };
  const app = createApp(services.log, settings.TRUSTED_PROXIES, answerWithPages(signInParts, services));
  await app.register(cookies);
  await addReference(app, site, services);
  watchApp(app, services);
  logRequests(app, services.messages, engine.clock, settings.MESSAGE_LOG === 'all');
  app.addHook('onRequest', (request) => traceUnknownRoute(db, request));

  routesFor(app, 'channel', partnerGuard(db), (routes) => {
    bookingRoutes(routes, engine, stopping);
    holdRoutes(routes, engine, settings.ROOM_HOLDS_PER_KEY);
    ownJsonRoutes(routes, engine, stopping);
    ariRoutes(routes, engine);
    paymentRoutes(routes, services);
    chargeRoutes(routes, services, stopping);
    hotelListRoute(routes, db);
    feedRoutes(routes, engine);
    endpointRoutes(routes, services);
    messageRoutes(routes, db, services.messages);
    channelWorkflowRoutes(routes, engine, definitions.values(), stopping);
  });
  routesFor(app, 'operator', operatorGuard(db), (routes) => {
    honourIdempotencyKeys(routes, services.repeats);
    runRoutes(routes, engine);
    settingRoutes(routes, engine.db);
    timerRoutes(routes, engine, workflows);
    processRoutes(routes, db);
    bookingAdminRoutes(routes, services);
    accountAdminRoutes(routes, services);
    channelAdminRoutes(routes, services);
    endpointAdminRoutes(routes, services);
    jsonMappingAdminRoutes(routes, db);
    kafkaAdminRoutes(routes, services);
    ariAdminRoutes(routes, engine);
    paymentAdminRoutes(routes, services);
    apiKeyAdminRoutes(routes, db);
    historyRoutes(routes, db);
    reportRoutes(routes, db);
    messageAdminRoutes(routes, db);
    verdictRoutes(routes, db);
    openTravelAdminRoutes(routes, db);
    workflowRoutes(routes, engine, definitions.values(), stopping);
  });
  routesFor(app, 'anyone', null, assetRoutes);
  routesFor(app, 'anyone', null, (routes) => connectRoutes(routes, site, services, limit));
  routesFor(app, 'anyone', null, (routes) => keySignInRoutes(routes, signInParts, services, limit));
  routesFor(app, 'anyone', null, (routes) => mailRoutes(routes, signInParts, engine, limit));
  routesFor(app, 'anyone', null, (routes) => paymentReturnRoute(routes, services));
  routesFor(app, 'anyone', null, (routes) => signInRoutes(routes, signInParts, limit));
  routesFor(app, 'signed-in operator', operatorSessionGuard(signInParts), (routes) =>
    operatorRoutes(routes, signInParts, services, { all: workflows, definitions }),
  );
  routesFor(app, 'member', orToOperatorHome(signInParts, memberGuard(db)), (routes) =>
    hotelRoutes(routes, site, services),
  );
  offerRoutes(app, services, engine.clock);
  openTravelRoute(app, engine);
  ariHook(app, engine);
  verificationHook(app, db);
  eventHook(app, engine, [
    followCatalog,
    followReservations,
    followPayments,
    followChargeEvents,
    followAvailability(settings),
  ]);
  addHealth(app, services, false);

  await app.ready();
  return app;
}
