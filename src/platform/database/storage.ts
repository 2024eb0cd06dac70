import { sql } from 'kysely';
import type { Logger } from '../log.ts';
import { messageOf, Refusal } from '../refusal.ts';
import type { StorageSettings } from '../settings.ts';
import { type Database, openDatabase, openPool } from './database.ts';
import { migrate } from './migrate.ts';

const POOL_SIZE = 16;

export interface Storage {
  db: Database;
  url: string;
  /** Names this database, so that gateways which share a Redis keep their jobs apart. */
  installationId: string;
  migrationsApplied: string[];
  close(): Promise<void>;
}

/** Connects to Postgres, embedded unless `DATABASE_URL` is set, and migrates it. */
export async function openStorage(settings: StorageSettings, log: Logger): Promise<Storage> {
  const server = settings.DATABASE_URL
    ? { url: settings.DATABASE_URL, release: async () => {} }
    : await (await import('./embedded.ts')).useEmbeddedPostgres(settings.DATA_DIR);
  const pool = openPool(server.url, log, POOL_SIZE);
  const close = () => pool.end().finally(server.release);
  try {
    await pool.query('select 1').catch((error) => {
      const message = `Postgres cannot be reached at DATABASE_URL: ${messageOf(error)}`;
      throw new Refusal(500, 'database_unreachable', message);
    });
    const migrationsApplied = await migrate(pool);
    const db = openDatabase(pool);
    const { rows } = await sql<{ id: string }>`select id from installation`.execute(db);
    return { db, url: server.url, installationId: rows[0]?.id ?? '', migrationsApplied, close };
  } catch (error) {
    await close();
    throw error;
  }
}
