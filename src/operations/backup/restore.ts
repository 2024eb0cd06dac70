import pg from 'pg';
import { type Database, onConnection, openDatabase } from '../../platform/database/database.ts';
import { MIGRATION_NAMES, migrateWithin } from '../../platform/database/migrate.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { Summary } from './format.ts';
import { type Backup, unusable } from './read.ts';
import { settleSession, type Table, tablesInOrder } from './tables.ts';

async function requireEmpty(client: pg.ClientBase): Promise<void> {
  if ((await tablesInOrder(client)).length === 0) return;
  throw new Refusal(
    409,
    'database_not_empty',
    'The database has tables already, and a restore overwrites nothing. Name a new database in DATABASE_URL, or a new folder in DATA_DIR.',
  );
}

interface Loaded {
  rows: number;
  /** Tables that someone else kept beside the gateway's. */
  skipped: string[];
}

const UNTRANSLATABLE_CHARACTER = '22P05';

async function insert(client: pg.ClientBase, path: string, { name, columns }: Table, rows: string[]) {
  const table = client.escapeIdentifier(name);
  try {
    await client.query(
      `insert into ${table} (${columns}) overriding system value select ${columns} from unnest($1::${table}[])`,
      [rows],
    );
  } catch (error) {
    // Bad values and broken constraints. Postgres's own message would quote guests' data.
    if (!(error instanceof pg.DatabaseError && /^2[23]/.test(error.code ?? ''))) throw error;
    if (error.code === UNTRANSLATABLE_CHARACTER) throw unusable(path, 'needs a database in UTF-8');
    throw unusable(path, `is damaged: the table ${name} does not take its rows (SQLSTATE ${error.code})`);
  }
}

async function load(client: pg.ClientBase, { path, entries }: Backup): Promise<Loaded> {
  const tables = await tablesInOrder(client);
  // The first migration has inserted a row, which the backup's row replaces.
  await client.query('delete from installation');
  // Triggers must not copy rows whose copies are in the backup too.
  await client.query("set local gateway.restoring = 'on'");
  const skipped = new Set<string>();
  let [rows, unread] = [0, 0];
  let expected: number | undefined;
  for await (const entry of entries) {
    if ('sequences' in entry) {
      await client.query(
        `select setval(quote_ident(key), value::bigint) from json_each_text($1)
        where to_regclass(quote_ident(key)) is not null`,
        [entry.sequences],
      );
      expected = entry.rowCount;
      continue;
    }
    const table = tables.find(({ name }) => name === entry.table);
    if (table) {
      await insert(client, path, table, entry.rows);
      rows += entry.rows.length;
    } else {
      skipped.add(entry.table);
      unread += entry.rows.length;
    }
  }
  if (rows + unread !== expected) throw unusable(path, 'is cut short');
  return { rows, skipped: [...skipped] };
}

/**
 * Fills an empty database and brings it to this version. All of it is one transaction, `finish` included, so no
 * gateway can start on half a database, or on one that is not paused yet.
 */
export async function restoreBackup(
  client: pg.PoolClient,
  backup: Backup,
  finish: (db: Database) => Promise<void>,
): Promise<Summary & Loaded> {
  if (!MIGRATION_NAMES.includes(backup.migration))
    throw unusable(backup.path, `is from a newer version of the gateway (${backup.version}). Use that one`);
  await client.query('begin');
  try {
    await settleSession(client);
    await requireEmpty(client);
    await migrateWithin(client, backup.migration);
    const loaded = await load(client, backup);
    // Postgres cannot alter a table that has deferred constraint checks pending.
    await client.query('set constraints all immediate');
    await migrateWithin(client);
    await finish(openDatabase(onConnection(client)));
    for (const { name } of await tablesInOrder(client))
      await client.query(`analyze ${client.escapeIdentifier(name)}`);
    await client.query('commit');
    return { takenAt: backup.takenAt, ...loaded };
  } catch (error) {
    await client.query('rollback').catch(() => {});
    throw error;
  }
}
