import type { Consumers } from '../../adapters/kafka/consumers.ts';
import { startSimpleConnect } from '../../domain/accounts/connect/simple-client.ts';
import type { RunQueue } from '../../engine/queue/queue.ts';
import { Heartbeat } from '../../engine/worker/heartbeat.ts';
import type { RunWorker, WorkerTiming } from '../../engine/worker/worker.ts';
import type { Clock } from '../../platform/clock.ts';
import { collectGarbageEarly } from '../../platform/heap.ts';
import type { App, RouteEntry } from '../../platform/http/app.ts';
import type { Listener } from '../../platform/http/listener.ts';
import type { Logger } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { Settings } from '../../platform/settings.ts';
import type { Tools } from '../tools/built-in.ts';
import type { Role } from './options.ts';
import { openServices, type Services } from './services.ts';
import { fullApp, healthOnlyApp } from './wire-api.ts';
import { watchFolders } from './wire-folders.ts';
import { publishOwnWorkflows, startWorker } from './wire-worker.ts';
import { chooseWorkflows, type WorkflowChoice } from './wire-workflows.ts';

export interface ProcessOptions extends WorkflowChoice {
  tag?: string | undefined;
}

export interface GatewayOptions extends ProcessOptions {
  settings: Settings;
  /** Closed with the gateway, also if that fails to start. */
  listener: Listener;
  roles: Role[];
  log: Logger;
  timing?: Partial<WorkerTiming>;
  /** Default: the system's. */
  clock?: Clock | undefined;
}

export interface Gateway {
  services: Services;
  routes(): RouteEntry[];
  setRoles(roles: Role[]): Promise<void>;
  /** Stops taking work, and gives what is in progress `SHUTDOWN_SECONDS`. */
  stop(): Promise<void>;
}

/**
 * Refuses to start on a Redis cluster, which can never take a job. Other queue faults can end, and bookings
 * are accepted meanwhile.
 */
async function watchQueue(queue: RunQueue): Promise<void> {
  await queue.watch();
  const { fault } = queue;
  if (fault?.code === 'cluster') throw new Refusal(500, 'redis_cluster', `${fault.reason} ${fault.remedy}`);
}

export async function startGateway({
  settings,
  listener,
  roles,
  log,
  timing,
  clock,
  tag,
  ...choice
}: GatewayOptions): Promise<Gateway> {
  if (settings.WORKFLOW_FOLDERS.size > 0 && roles.includes('worker')) collectGarbageEarly();
  const deadlineMs = settings.SHUTDOWN_SECONDS * 1000;
  const stopping = new AbortController();
  const services = await openServices(settings, log, 'migrate', clock).catch(async (error) => {
    await listener.close();
    throw error;
  });
  const heartbeat = new Heartbeat(services.engine, log);
  let worker: RunWorker<Tools> | undefined;
  let folders: Awaited<ReturnType<typeof watchFolders>> | undefined;
  let consumers: Consumers | undefined;
  let app: App | undefined;
  let stopped: Promise<void> | undefined;

  async function setRoles(wanted: Role[]): Promise<void> {
    const loaded = (await services.workflows()).all;
    const assignment = wanted.includes('worker') ? chooseWorkflows(loaded, choice) : undefined;
    app = wanted.includes('api') ? await fullApp(services, stopping.signal) : await healthOnlyApp(services);
    // Before the first request and the first sweep, so that their jobs find this worker.
    await heartbeat.report({
      tag: tag || null,
      roles: wanted,
      loaded: [...loaded.keys()],
      workflows: assignment?.workflows ?? [],
      queue: assignment?.queue ?? null,
    });
    listener.serve(app.routing);
    if (assignment) {
      worker ??= await startWorker(services, assignment, timing);
      folders ??= await watchFolders(services, assignment.workflows);
      if (settings.KAFKA_BROKERS)
        consumers ??= (await import('./wire-kafka.ts')).startConsumers(services, assignment.workflows);
    } else {
      await Promise.all([worker?.stop(deadlineMs), folders?.stop(deadlineMs), consumers?.stop()]);
      worker = undefined;
      folders = undefined;
      consumers = undefined;
    }
    services.metrics.setWorkerUp(worker !== undefined);
  }

  function stop(): Promise<void> {
    stopping.abort();
    stopped ??= Promise.all([
      listener.close(deadlineMs),
      worker?.stop(deadlineMs),
      folders?.stop(deadlineMs),
      consumers?.stop(),
      heartbeat.stop(),
    ]).then(services.close);
    return stopped;
  }

  try {
    await services.secrets.requireAllKeys(services.db);
    await watchQueue(services.engine.queue);
    // A mistyped name must stop start-up before anything is published.
    chooseWorkflows((await services.workflows()).all, choice);
    await publishOwnWorkflows(services);
    if (settings.APALEO_CLIENT_TYPE === 'simple') await startSimpleConnect(services.engine);
    await setRoles(roles);
  } catch (error) {
    await stop();
    throw error;
  }
  return { services, routes: () => app?.routeTable ?? [], setRoles, stop };
}
