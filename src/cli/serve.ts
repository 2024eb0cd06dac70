import { Listener } from '../http/listener.ts';
import type { Environment } from '../platform/env-file.ts';
import { createLogger } from '../platform/log.ts';
import { VERSION } from '../platform/package.ts';
import { readSettings } from '../platform/settings.ts';
import { type ProcessOptions, startGateway } from './gateway.ts';
import { aborted, shutDown, stopSignal } from './lifetime.ts';
import type { Role } from './options.ts';

export async function serve(
  environment: Environment,
  roles: Role[],
  options: ProcessOptions = {},
): Promise<void> {
  const { workflows, exceptWorkflows, tag } = options;
  if ((workflows || exceptWorkflows) && !roles.includes('worker'))
    throw new Error('Only a worker runs workflows: add worker to --roles, or leave the workflows out.');
  const settings = readSettings(environment);
  const log = createLogger(settings.LOG_LEVEL);
  const stopping = stopSignal();
  const listener = await Listener.open(settings.HOST, settings.PORT);
  const gateway = await startGateway({ settings, ...options, listener, roles, log });
  const storage = {
    database: settings.DATABASE_URL ? 'external' : 'embedded',
    queue: settings.REDIS_URL ? 'redis' : 'postgres',
  };
  log.info(
    { url: listener.url, publicUrl: settings.PUBLIC_URL, roles, tag, ...storage, version: VERSION },
    'ready',
  );

  await aborted(stopping);
  await shutDown(log, settings.SHUTDOWN_SECONDS, gateway.stop);
}
