import { startSimpleConnect } from '../accounts/simple-client.ts';
import type { Tools } from '../built-in.ts';
import type { RunWorker, WorkerTiming } from '../engine/worker.ts';
import type { App, RouteEntry } from '../http/app.ts';
import type { Listener } from '../http/listener.ts';
import type { Logger } from '../platform/log.ts';
import type { Settings } from '../platform/settings.ts';
import type { Role } from './options.ts';
import { openServices, type Services } from './services.ts';
import { fullApp, healthOnlyApp } from './wire-api.ts';
import { publishOwnWorkflows, startWorker } from './wire-worker.ts';

export interface GatewayOptions {
  settings: Settings;
  /** Closed with the gateway, also if that fails to start. */
  listener: Listener;
  roles: Role[];
  log: Logger;
  timing?: Partial<WorkerTiming>;
}

export interface Gateway {
  services: Services;
  routes(): RouteEntry[];
  setRoles(roles: Role[]): Promise<void>;
  /** Stops taking work, and gives what is in progress `SHUTDOWN_SECONDS`. */
  stop(): Promise<void>;
}

export async function startGateway({
  settings,
  listener,
  roles,
  log,
  timing,
}: GatewayOptions): Promise<Gateway> {
  const deadlineMs = settings.SHUTDOWN_SECONDS * 1000;
  const stopping = new AbortController();
  const services = await openServices(settings, log).catch(async (error) => {
    await listener.close();
    throw error;
  });
  let worker: RunWorker<Tools> | undefined;
  let app: App | undefined;
  let stopped: Promise<void> | undefined;

  async function setRoles(wanted: Role[]): Promise<void> {
    app = wanted.includes('api') ? await fullApp(services, stopping.signal) : await healthOnlyApp(services);
    listener.serve(app.routing);
    if (wanted.includes('worker')) {
      worker ??= await startWorker(services, timing);
    } else {
      await worker?.stop(deadlineMs);
      worker = undefined;
    }
    services.metrics.setWorkerUp(worker !== undefined);
  }

  function stop(): Promise<void> {
    stopping.abort();
    stopped ??= Promise.all([listener.close(deadlineMs), worker?.stop(deadlineMs)]).then(services.close);
    return stopped;
  }

  try {
    await services.secrets.requireAllKeys(services.db);
    await publishOwnWorkflows(services);
    if (settings.APALEO_CLIENT_TYPE === 'simple') await startSimpleConnect(services.engine);
    await setRoles(roles);
  } catch (error) {
    await stop();
    throw error;
  }
  return { services, routes: () => app?.routeTable ?? [], setRoles, stop };
}
