import { Listener } from '../http/listener.ts';
import type { Environment } from '../platform/env-file.ts';
import { createLogger } from '../platform/log.ts';
import { VERSION } from '../platform/package.ts';
import { readSettings } from '../platform/settings.ts';
import { startGateway } from './gateway.ts';
import { aborted, shutDown, stopSignal } from './lifetime.ts';
import type { Role } from './options.ts';

export async function serve(environment: Environment, roles: Role[]): Promise<void> {
  const settings = readSettings(environment);
  const log = createLogger(settings.LOG_LEVEL);
  const stopping = stopSignal();
  const listener = await Listener.open(settings.HOST, settings.PORT);
  const gateway = await startGateway({ settings, listener, roles, log });
  const storage = {
    database: settings.DATABASE_URL ? 'external' : 'embedded',
    queue: settings.REDIS_URL ? 'redis' : 'postgres',
  };
  log.info(
    { url: listener.url, publicUrl: settings.PUBLIC_URL, roles, ...storage, version: VERSION },
    'ready',
  );

  await aborted(stopping);
  await shutDown(log, settings.SHUTDOWN_SECONDS, gateway.stop);
}
