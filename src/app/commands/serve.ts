import type { Environment } from '../../platform/env-file.ts';
import { line } from '../../platform/fields.ts';
import { Listener } from '../../platform/http/listener.ts';
import { createLogger } from '../../platform/log.ts';
import { VERSION } from '../../platform/package.ts';
import { readSettings } from '../../platform/settings.ts';
import { type ProcessOptions, startGateway } from '../gateway/gateway.ts';
import { aborted, shutDown, stopSignal } from '../gateway/lifetime.ts';
import type { Role } from '../gateway/options.ts';

/** A blank tag, such as from an unset shell variable, counts as no tag. */
function readTag(text: string | undefined): string | undefined {
  if (!text?.trim()) return undefined;
  const { data, error } = line(100).safeParse(text);
  if (error) throw new Error(`--tag ${error.issues[0]?.message}.`);
  return data;
}

export async function serve(
  environment: Environment,
  roles: Role[],
  options: ProcessOptions = {},
): Promise<void> {
  const { workflows, exceptWorkflows } = options;
  const tag = readTag(options.tag);
  if ((workflows || exceptWorkflows) && !roles.includes('worker'))
    throw new Error('Only a worker runs workflows: add worker to --roles, or leave the workflows out.');
  const settings = readSettings(environment);
  const log = createLogger(settings.LOG_LEVEL);
  const stopping = stopSignal();
  const listener = await Listener.open(settings.HOST, settings.PORT);
  const gateway = await startGateway({ settings, ...options, tag, listener, roles, log });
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
