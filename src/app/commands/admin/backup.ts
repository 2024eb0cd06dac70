import type { Command } from 'commander';
import type pg from 'pg';
import { readBackup } from '../../../operations/backup/read.ts';
import { restoreBackup } from '../../../operations/backup/restore.ts';
import { writeBackup } from '../../../operations/backup/write.ts';
import { startRecovery } from '../../../operations/recovery/recovery.ts';
import { type Database, openDatabase } from '../../../platform/database/database.ts';
import { migrate } from '../../../platform/database/migrate.ts';
import { Secrets } from '../../../platform/database/secrets.ts';
import { connect } from '../../../platform/database/storage.ts';
import { Keyring } from '../../../platform/keyring.ts';
import { createLogger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { readSettings, readStorageSettings } from '../../../platform/settings.ts';
import { plainText, toJson } from '../../terminal/output.ts';
import { environmentOf, loginName } from '../context.ts';
import { NEXT_STEPS } from './recovery.ts';

/** Neither command migrates first: a backup is taken before an upgrade, and a restore needs an empty database. */
async function withConnection<Result>(
  program: Command,
  mode: 'existing' | 'migrate',
  act: (client: pg.PoolClient, pool: pg.Pool) => Promise<Result>,
): Promise<Result> {
  const { pool, close } = await connect(
    readStorageSettings(environmentOf(program)),
    createLogger('warn'),
    mode,
  );
  try {
    const client = await pool.connect();
    return await act(client, pool).finally(() => client.release());
  } finally {
    await close();
  }
}

const print = (json: unknown, data: object, text: string) =>
  void process.stdout.write(`${json ? toJson(data) : text}\n`);

const MOVED_WHILE_IN_USE =
  'A gateway was running when this backup was taken. Whatever it sent afterwards would be sent again, so run "recovery start" before "serve".';

/**
 * Warns of a missing encryption key now, because a practice restore may never run "serve", which would report
 * it.
 */
async function keyWarnings(program: Command, db: Database): Promise<string[]> {
  try {
    const { ENCRYPTION_KEYS } = readSettings(environmentOf(program));
    await new Secrets(new Keyring(ENCRYPTION_KEYS)).requireAllKeys(db);
    return [];
  } catch (error) {
    // A restore needs none of the other settings.
    return error instanceof Refusal && error.code === 'encryption_key_missing' ? [error.message] : [];
  }
}

interface Flags {
  json?: boolean;
  move?: boolean;
}

export async function runBackup(program: Command, file: string, { json }: Flags): Promise<void> {
  const summary = await withConnection(program, 'existing', (client) => writeBackup(client, file));
  const text = `Wrote ${summary.rows} rows to ${file}. Keep ENCRYPTION_KEYS too, in another place.`;
  print(json, { file, ...summary }, text);
}

export async function runRestore(program: Command, file: string, { move, json }: Flags): Promise<void> {
  const backup = await readBackup(file);
  const { skipped, warnings, ...summary } = await withConnection(program, 'migrate', async (client, pool) => {
    const restored = await restoreBackup(client, backup, async (db) => {
      if (!move) await startRecovery(db, `cli:${loginName()}`, new Date(backup.takenAt));
    });
    await migrate(pool);
    return { ...restored, warnings: await keyWarnings(program, openDatabase(pool)) };
  }).finally(backup.close);
  if (skipped.length > 0)
    warnings.push(`These tables are not the gateway's, and were left out: ${skipped.join(', ')}.`);
  if (move && backup.wasInUse) warnings.push(MOVED_WHILE_IN_USE);
  const onceMoved = warnings.length > 0 ? 'Sending is not paused.' : 'Start the gateway.';
  const text = `Restored ${summary.rows} rows, as of ${summary.takenAt}. ${move ? onceMoved : NEXT_STEPS}`;
  print(json, { file, ...summary, paused: !move, warnings }, text);
  for (const warning of warnings) process.stderr.write(`Warning: ${plainText(warning)}\n`);
}
