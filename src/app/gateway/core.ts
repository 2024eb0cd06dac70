import { RunQueue } from '../../engine/queue/queue.ts';
import { Engine, type Hooks } from '../../engine/work.ts';
import { systemClock } from '../../platform/clock.ts';
import { openStorage, type StorageMode } from '../../platform/database/storage.ts';
import type { Logger } from '../../platform/log.ts';
import type { StorageSettings } from '../../platform/settings.ts';
import { hooks } from './hooks.ts';

/** The database and the queue. */
export async function openCore(
  settings: StorageSettings,
  log: Logger,
  mode?: StorageMode,
  clock = systemClock,
  withKeys: Pick<Hooks, 'cards'> = {},
) {
  const storage = await openStorage(settings, log, mode);
  const { db, url: databaseUrl } = storage;
  const queue = await RunQueue.open({ ...storage, databaseUrl, redisUrl: settings.REDIS_URL }, log).catch(
    async (error) => {
      await storage.close();
      throw error;
    },
  );
  const close = () => queue.close().finally(storage.close);
  return {
    db,
    databaseUrl,
    engine: new Engine(db, { queue, hooks: { ...hooks, ...withKeys }, clock }),
    clock,
    log,
    close,
  };
}

export type Core = Awaited<ReturnType<typeof openCore>>;
