import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { sql } from 'kysely';
import { EVERYONE, isPaused } from '../../../engine/pause.ts';
import { unreconciledAccounts } from '../../../operations/recovery/report.ts';
import { type Database, openDatabase, openPool } from '../../../platform/database/database.ts';
import { MIGRATION_NAMES } from '../../../platform/database/migrate.ts';
import { Secrets } from '../../../platform/database/secrets.ts';
import { Keyring } from '../../../platform/keyring.ts';
import type { Logger } from '../../../platform/log.ts';
import type { Settings, StorageSettings } from '../../../platform/settings.ts';
import { type Check, failed, ok, type Verdict, warning } from './report.ts';

const OLDEST_POSTGRES = 14;
const POOL_SIZE = 2;

/** Opens it without migrating. Resolves to undefined where an embedded database has yet to be created. */
export async function openForReading({ DATABASE_URL, DATA_DIR }: StorageSettings, log: Logger) {
  if (!DATABASE_URL && !existsSync(resolve(DATA_DIR, 'postgres'))) return undefined;
  const server = DATABASE_URL
    ? { url: DATABASE_URL, release: async () => {} }
    : await (await import('../../../platform/database/embedded.ts')).useEmbeddedPostgres(DATA_DIR);
  const pool = openPool(server.url, log, POOL_SIZE);
  // A migration that is under way would otherwise keep us waiting for its locks.
  pool.on('connect', (client) => void client.query("set statement_timeout = '10s'").catch(() => {}));
  return { db: openDatabase(pool), close: () => pool.end().finally(server.release) };
}

export async function checkServer(db: Database): Promise<Verdict> {
  const { major, encoding, isReadOnly } = await db
    .selectNoFrom([
      sql<number>`current_setting('server_version_num')::int / 10000`.as('major'),
      sql<string>`current_setting('server_encoding')`.as('encoding'),
      sql<boolean>`current_setting('transaction_read_only')::boolean`.as('isReadOnly'),
    ])
    .executeTakeFirstOrThrow();
  if (major < OLDEST_POSTGRES)
    return failed(`Postgres ${major} is too old.`, `Use version ${OLDEST_POSTGRES} or later.`);
  if (encoding !== 'UTF8') {
    const remedy = 'Use a database made with "create database NAME encoding \'UTF8\' template template0".';
    return failed(`The database is in ${encoding}, not UTF-8.`, remedy);
  }
  if (isReadOnly) return failed('The database is read-only.', 'Point DATABASE_URL at the primary server.');
  return ok(`Postgres ${major}, in UTF-8.`);
}

export async function checkMigrations(db: Database): Promise<Verdict> {
  const { exists } = await db
    .selectNoFrom(sql<boolean>`to_regclass('kysely_migration') is not null`.as('exists'))
    .executeTakeFirstOrThrow();
  const rows = exists
    ? (await sql<{ name: string }>`select name from kysely_migration`.execute(db)).rows
    : [];
  const applied = rows.map(({ name }) => name);
  const unknown = applied.filter((name) => !MIGRATION_NAMES.includes(name));
  if (unknown.length > 0)
    return failed(`A newer version of the gateway has applied ${unknown.join(', ')}.`, 'Run that version.');
  const pending = MIGRATION_NAMES.filter((name) => !applied.includes(name));
  if (pending.length > 0)
    return warning(
      `Not yet applied: ${pending.join(', ')}.`,
      'Run "migrate", or start "serve", which migrates.',
    );
  return ok('Up to date.');
}

export async function checkKeys(db: Database, { ENCRYPTION_KEYS }: Settings): Promise<Verdict> {
  const keys = await new Secrets(new Keyring(ENCRYPTION_KEYS)).keysInUse(db);
  const holding = (role: string) =>
    keys
      .filter((key) => key.role === role && key.secrets > 0)
      .map(({ fingerprint, secrets }) => `${fingerprint} (${secrets} secrets)`)
      .join(', ');
  const [missing, old] = [holding('missing'), holding('decrypts')];
  if (missing)
    return failed(
      `ENCRYPTION_KEYS lacks the keys with these fingerprints: ${missing}.`,
      'Put them back, after the first key.',
    );
  if (old)
    return warning(`Older keys are still in use: ${old}.`, 'Run "keys rotate" before you remove them.');
  return ok('Every stored secret is under the first key.');
}

/** It shows only after a restore. */
export async function checkPause(db: Database): Promise<Check[]> {
  const accounts = (await unreconciledAccounts(db)).map(({ account }) => account).join(', ');
  const whom = (await isPaused(db, EVERYONE)) ? 'all accounts' : accounts;
  if (!whom) return [];
  const remedy = '"recovery" shows what is left to do.';
  return [{ name: 'sending', ...failed(`It has been paused since a restore, for ${whom}.`, remedy) }];
}
