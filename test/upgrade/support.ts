import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { readBackup } from '../../src/operations/backup/read.ts';
import { restoreBackup } from '../../src/operations/backup/restore.ts';
import { writeBackup } from '../../src/operations/backup/write.ts';
import type { Database } from '../../src/platform/database/database.ts';
import { migrateWithin } from '../../src/platform/database/migrate.ts';
import { freshDatabase } from '../support/basics.ts';

const folder = new URL('fixtures/', import.meta.url);
const read = (file: string) => readFileSync(new URL(file, folder), 'utf8');

/** What each released version left behind, oldest first. `scripts/write-fixture.mjs` adds one. */
export const FIXTURES = readdirSync(folder)
  .filter((file) => file.endsWith('.sql'))
  .map((file) => file.slice(0, -'.sql'.length))
  .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
  .map((version) => ({ version, script: read(`${version}.sql`), ...JSON.parse(read(`${version}.json`)) }));

/** The file that a version's `backup` wrote of its data set. */
export const backupOf = (version: string) => fileURLToPath(new URL(`${version}.backup`, folder));

export async function withClient<Result>(url: string, act: (client: pg.PoolClient) => Promise<Result>) {
  // A pool ends before its sockets do, and the database may be dropped in between.
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {});
  const client = await pool.connect();
  try {
    return await act(client);
  } finally {
    client.release();
    await pool.end();
  }
}

export const backUp = (url: string, file: string) => withClient(url, (client) => writeBackup(client, file));

export async function restore(url: string, file: string, finish = async (_: Database) => {}) {
  const backup = await readBackup(file);
  return withClient(url, (client) => restoreBackup(client, backup, finish)).finally(backup.close);
}

/** The URL of a database as that version had it. */
export async function databaseOf({ migration, script }: { migration: string; script: string }) {
  const url = await freshDatabase({ migrated: false });
  await withClient(url, async (client) => {
    await client.query('begin');
    await migrateWithin(client, migration);
    // The script has the rows that triggers would copy.
    await client.query("set local gateway.restoring = 'on'");
    await client.query(script);
    await client.query('commit');
  });
  return url;
}
