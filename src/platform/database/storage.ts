import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { sql } from 'kysely';
import type pg from 'pg';
import { causedBy } from '../cause.ts';
import type { Logger } from '../log.ts';
import { messageOf, Refusal } from '../refusal.ts';
import type { StorageSettings } from '../settings.ts';
import { sendBatchesThrough } from './batching.ts';
import { type Database, openDatabase, openPool } from './database.ts';
import { appliedMigrations, MIGRATION_NAMES, migrate } from './migrate.ts';
import { preparing } from './prepared.ts';
import { withTlsRemedy } from './tls.ts';

const POOL_SIZE = 12;
const BATCH_POOL_SIZE = 5;

export interface Storage {
  db: Database;
  url: string;
  /** Names this database, so that gateways which share a Redis keep their jobs apart. */
  installationId: string;
  migrationsApplied: string[];
  close(): Promise<void>;
}

/**
 * Only `migrate` creates a database, so that a command run in the wrong folder does not report from an empty
 * one. `upgrade` migrates an existing database, and `existing` changes nothing.
 */
export type StorageMode = 'migrate' | 'upgrade' | 'existing';

function notSetUp(what: string): Refusal {
  const advice = 'Name the right settings file with --settings, or run "serve" or "migrate" first.';
  return new Refusal(500, 'not_set_up', `${what}. ${advice}`);
}

async function requireReachable(pool: pg.Pool): Promise<void> {
  try {
    // The driver throws at once if it cannot read a certificate's file.
    await pool.query('select 1');
  } catch (error) {
    const message = `Postgres cannot be reached at DATABASE_URL: ${messageOf(withTlsRemedy(error))}`;
    throw causedBy(error, new Refusal(500, 'database_unreachable', message));
  }
}

async function requireMigrated(pool: pg.Pool): Promise<string[]> {
  const applied = await appliedMigrations(pool);
  if (MIGRATION_NAMES.some((name) => !applied.includes(name)))
    throw notSetUp('The database has not been migrated to this version');
  return [];
}

/** Connects to Postgres, embedded unless `DATABASE_URL` is set, and leaves the tables as they are. */
export async function connect(settings: StorageSettings, log: Logger, mode: StorageMode) {
  if (mode !== 'migrate' && !settings.DATABASE_URL && !existsSync(resolve(settings.DATA_DIR, 'postgres'))) {
    throw notSetUp(`DATABASE_URL is not set, and ${resolve(settings.DATA_DIR)} holds no database`);
  }
  const server = settings.DATABASE_URL
    ? { url: settings.DATABASE_URL, release: async () => {} }
    : await (await import('./embedded.ts')).useEmbeddedPostgres(settings.DATA_DIR);
  const pool = openPool(server.url, log, POOL_SIZE);
  const close = () => pool.end().finally(server.release);
  try {
    await requireReachable(pool);
    if (mode !== 'migrate' && (await appliedMigrations(pool)).length === 0)
      throw notSetUp('The database has not been migrated to this version');
    return { pool, url: server.url, close };
  } catch (error) {
    await close();
    throw error;
  }
}

export async function openStorage(
  settings: StorageSettings,
  log: Logger,
  mode: StorageMode = 'migrate',
): Promise<Storage> {
  const server = await connect(settings, log, mode);
  const { pool, url } = server;
  const batchPool = openPool(url, log, BATCH_POOL_SIZE);
  const close = () => batchPool.end().finally(server.close);
  try {
    const migrationsApplied = await (mode === 'existing' ? requireMigrated(pool) : migrate(pool));
    const db = openDatabase(pool);
    sendBatchesThrough(db, openDatabase(preparing(batchPool)));
    const { rows } = await sql<{ id: string }>`select id from installation`.execute(db);
    return { db, url, installationId: rows[0]?.id ?? '', migrationsApplied, close };
  } catch (error) {
    await close();
    throw error;
  }
}
