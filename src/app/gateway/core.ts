import { RunQueue } from '../../engine/queue/queue.ts';
import { Engine } from '../../engine/work.ts';
import { openStorage, type StorageMode } from '../../platform/database/storage.ts';
import type { Logger } from '../../platform/log.ts';
import type { StorageSettings } from '../../platform/settings.ts';

/** The database and the queue. */
export async function openCore(settings: StorageSettings, log: Logger, mode?: StorageMode) {
  const storage = await openStorage(settings, log, mode);
  const { db, url: databaseUrl } = storage;
  const queue = await RunQueue.open({ ...storage, databaseUrl, redisUrl: settings.REDIS_URL }, log).catch(
    async (error) => {
      await storage.close();
      throw error;
    },
  );
  const close = () => queue.close().finally(storage.close);
  return { db, databaseUrl, engine: new Engine(db, queue), log, close };
}

export type Core = Awaited<ReturnType<typeof openCore>>;
