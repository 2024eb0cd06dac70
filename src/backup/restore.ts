import type pg from 'pg';
import { type Database, onConnection, openDatabase } from '../platform/database/database.ts';
import { MIGRATION_NAMES, migrateWithin } from '../platform/database/migrate.ts';
import { Refusal } from '../platform/refusal.ts';
import type { Summary } from './format.ts';
import { type Backup, unusable } from './read.ts';
import { settleSession, tablesInOrder } from './tables.ts';

async function requireEmpty(client: pg.ClientBase): Promise<void> {
  if ((await tablesInOrder(client)).length === 0) return;
  throw new Refusal(
    409,
    'database_not_empty',
    'The database has tables already, and a restore overwrites nothing. Name a new database in DATABASE_URL, or a new folder in DATA_DIR.',
  );
}

async function load(client: pg.ClientBase, { path, entries }: Backup): Promise<number> {
  const tables = await tablesInOrder(client);
  // The first migration has made one up.
  await client.query('delete from installation');
  let [loaded, expected] = [0, -1];
  for await (const entry of entries) {
    if ('sequences' in entry) {
      await client.query('select setval(quote_ident(key), value::bigint) from json_each_text($1)', [
        entry.sequences,
      ]);
      expected = entry.rowCount;
      continue;
    }
    const columns = tables.find(({ name }) => name === entry.table)?.columns.join(', ');
    if (!columns) throw unusable(path, `has the table ${entry.table}, which is not the gateway's`);
    const table = client.escapeIdentifier(entry.table);
    await client.query(
      `insert into ${table} (${columns}) overriding system value select ${columns} from unnest($1::${table}[])`,
      [entry.rows],
    );
    loaded += entry.rows.length;
  }
  if (loaded !== expected) throw unusable(path, 'is cut short');
  return loaded;
}

/**
 * Fills an empty database and brings it to this version. All of it is one transaction, `finish` included, so no
 * gateway can start on half a database, or on one that is not paused yet.
 */
export async function restoreBackup(
  client: pg.PoolClient,
  backup: Backup,
  finish: (db: Database) => Promise<void>,
): Promise<Summary> {
  if (!MIGRATION_NAMES.includes(backup.migration))
    throw unusable(backup.path, `is from a newer version of the gateway (${backup.version}). Use that one`);
  await client.query('begin');
  try {
    await settleSession(client);
    await requireEmpty(client);
    await migrateWithin(client, backup.migration);
    const rows = await load(client, backup);
    // A table with checks outstanding cannot be altered.
    await client.query('set constraints all immediate');
    await migrateWithin(client);
    await finish(openDatabase(onConnection(client)));
    for (const { name } of await tablesInOrder(client))
      await client.query(`analyze ${client.escapeIdentifier(name)}`);
    await client.query('commit');
    return { takenAt: backup.takenAt, rows };
  } catch (error) {
    await client.query('rollback').catch(() => {});
    throw error;
  }
}
