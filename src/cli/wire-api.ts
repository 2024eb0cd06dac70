import cookies from '@fastify/cookie';
import { accountAdminRoutes } from '../accounts/admin-routes.ts';
import { eventHook, followCatalog } from '../accounts/event-routes.ts';
import { followAvailability } from '../ari/availability/requests.ts';
import { ariHook } from '../ari/push-routes.ts';
import { ariAdminRoutes, ariRoutes } from '../ari/routes.ts';
import { workflowRoutes } from '../automation/routes.ts';
import { bookingAdminRoutes } from '../bookings/admin-routes.ts';
import { followReservations } from '../bookings/follow.ts';
import { bookingRoutes } from '../bookings/routes.ts';
import { channelAdminRoutes } from '../channels/admin-routes.ts';
import { apiKeyAdminRoutes } from '../channels/api-key-routes.ts';
import { endpointAdminRoutes } from '../channels/endpoint-routes.ts';
import { partnerGuard } from '../channels/partner.ts';
import { channelRoutes } from '../channels/routes.ts';
import { assetRoutes } from '../console/assets.ts';
import { connectRoutes } from '../console/connect-routes.ts';
import { hotelRoutes } from '../console/hotel/routes.ts';
import { memberGuard } from '../console/member-guard.ts';
import { operatorSessionGuard, orToOperatorHome } from '../console/operator/guard.ts';
import { operatorRoutes } from '../console/operator/routes.ts';
import { signInRoutes } from '../console/operator/sign-in.ts';
import { Site } from '../console/site.ts';
import { type App, createApp, routesFor } from '../http/app.ts';
import { healthRoutes } from '../http/health.ts';
import { describeApi } from '../http/openapi.ts';
import { jsonMappingAdminRoutes, ownJsonRoutes } from '../mapped-json/routes.ts';
import { CompanySignIn } from '../operations/company-sign-in.ts';
import { historyRoutes } from '../operations/history-routes.ts';
import { operatorGuard } from '../operations/operator-guard.ts';
import { processRoutes } from '../operations/processes.ts';
import { runRoutes } from '../operations/run-routes.ts';
import { timerRoutes } from '../operations/timer-routes.ts';
import { watchApp } from '../operations/watching/metrics-route.ts';
import { otaAdminRoutes } from '../ota/admin-routes.ts';
import { otaRoute } from '../ota/routes.ts';
import { paymentAdminRoutes } from '../payments/admin-routes.ts';
import { paymentReturnRoute } from '../payments/return-route.ts';
import { paymentRoutes } from '../payments/routes.ts';
import { followPayments } from '../payments/watch.ts';
import { verificationHook } from '../verification/push-route.ts';
import type { Services } from './services.ts';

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
  const { db, engine, publicUrl } = services;
  const { all: workflows, definitions } = await services.workflows();
  const app = createApp(services.log);
  const site = new Site(publicUrl);
  const door = { db, site, company: CompanySignIn.from(services.settings) };
  await app.register(cookies);
  await describeApi(app, publicUrl);
  watchApp(app, services);

  routesFor(app, 'channel', partnerGuard(db), (routes) => {
    bookingRoutes(routes, engine, stopping);
    ownJsonRoutes(routes, engine, stopping);
    ariRoutes(routes, engine);
    paymentRoutes(routes, services);
    channelRoutes(routes, db);
  });
  routesFor(app, 'operator', operatorGuard(db), (routes) => {
    runRoutes(routes, engine);
    timerRoutes(routes, engine, workflows);
    processRoutes(routes, db);
    bookingAdminRoutes(routes, services);
    accountAdminRoutes(routes, services);
    channelAdminRoutes(routes, services);
    endpointAdminRoutes(routes, services);
    jsonMappingAdminRoutes(routes, db);
    ariAdminRoutes(routes, engine);
    paymentAdminRoutes(routes, services);
    apiKeyAdminRoutes(routes, db);
    historyRoutes(routes, db);
    otaAdminRoutes(routes, db);
    workflowRoutes(routes, engine, definitions.values(), stopping);
  });
  routesFor(app, 'anyone', null, assetRoutes);
  routesFor(app, 'anyone', null, (routes) => connectRoutes(routes, site, services));
  routesFor(app, 'anyone', null, (routes) => paymentReturnRoute(routes, services));
  routesFor(app, 'anyone', null, (routes) => signInRoutes(routes, door));
  routesFor(app, 'signed-in operator', operatorSessionGuard(door), (routes) =>
    operatorRoutes(routes, door, services),
  );
  routesFor(app, 'member', orToOperatorHome(door, memberGuard(db)), (routes) =>
    hotelRoutes(routes, site, services),
  );
  otaRoute(app, engine);
  ariHook(app, engine);
  verificationHook(app, db);
  eventHook(app, engine, [
    followCatalog,
    followReservations,
    followPayments,
    followAvailability(services.settings),
  ]);
  addHealth(app, services, false);

  await app.ready();
  return app;
}
