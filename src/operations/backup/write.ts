import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type pg from 'pg';
import { causedBy } from '../../platform/cause.ts';
import { systemClock } from '../../platform/clock.ts';
import { VERSION } from '../../platform/package.ts';
import { Refusal } from '../../platform/refusal.ts';
import { FORMAT, type Summary } from './format.ts';
import { readBackup } from './read.ts';
import { lastMigration, sequenceValues, settleSession, tablesInOrder } from './tables.ts';

const MOST_ROWS = 2000;
const BATCH_CHARACTERS = 1_000_000;

const line = (value: object) => `${JSON.stringify(value)}\n`;

async function* batchesOf(client: pg.ClientBase, table: string): AsyncGenerator<string[]> {
  await client.query(
    `declare batch no scroll cursor for select (t.*)::text as row from ${client.escapeIdentifier(table)} t`,
  );
  // A row can be a whole ARI push, so the batch size starts at 1 and grows only while the rows are small.
  for (let size = 1; ; ) {
    const rows = (await client.query<{ row: string }>(`fetch ${size} from batch`)).rows.map(({ row }) => row);
    if (rows.length === 0) break;
    yield rows;
    const characters = rows.reduce((sum, row) => sum + row.length, 0);
    size = Math.min(MOST_ROWS, size * 4, Math.ceil((rows.length * BATCH_CHARACTERS) / characters));
  }
  await client.query('close batch');
}

/**
 * Overwrites only an earlier backup or an empty file. A mistyped path must not replace the settings file,
 * which has the keys.
 */
async function requirePlace(path: string): Promise<void> {
  const refusal = (why: string) => new Refusal(422, 'backup_not_written', `${why}. Name another file.`);
  const [folder, file] = await Promise.all(
    [dirname(path), path].map((name) => stat(name).catch(() => undefined)),
  );
  if (!folder?.isDirectory()) throw refusal(`There is no folder ${dirname(path)}`);
  if (!file || (file.isFile() && file.size === 0)) return;
  const earlier = file.isFile() && (await readBackup(path).catch(() => undefined));
  if (!earlier) throw refusal(`${path} exists and is no backup`);
  await earlier.close();
}

async function isInUse(client: pg.ClientBase): Promise<boolean> {
  const { rows } = await client.query(
    `select from pg_stat_activity
    where datname = current_database() and application_name = 'apaleo-gateway' and pid <> pg_backend_pid()`,
  );
  return rows.length > 0;
}

/** Writes the database as it is at one moment, while the gateway may go on. The file appears only when it is whole. */
export async function writeBackup(client: pg.ClientBase, path: string): Promise<Summary> {
  await requirePlace(path);
  await client.query('begin isolation level repeatable read read only');
  await settleSession(client);
  const { rows } = await client.query<{ now: Date }>('select now()');
  const summary = { takenAt: (rows[0]?.now ?? systemClock.now()).toISOString(), rows: 0 };

  async function* lines() {
    const [migration, wasInUse] = [await lastMigration(client), await isInUse(client)];
    yield line({ format: FORMAT, version: VERSION, migration, takenAt: summary.takenAt, wasInUse });
    for (const { name } of await tablesInOrder(client)) {
      for await (const rows of batchesOf(client, name)) {
        summary.rows += rows.length;
        yield line({ table: name, rows });
      }
    }
    yield line({ sequences: await sequenceValues(client), rowCount: summary.rows });
  }

  const draft = `${path}.${randomUUID()}.partial`;
  try {
    await pipeline(lines, createGzip(), createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }));
    await rename(draft, path);
    return summary;
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    throw causedBy(
      error,
      new Refusal(500, 'backup_not_written', `No backup was written to ${path}: ${error.message}`),
    );
  } finally {
    await rm(draft, { force: true });
    await client.query('rollback').catch(() => {});
  }
}
