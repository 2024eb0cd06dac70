import type { Command } from 'commander';
import type pg from 'pg';
import { migrate } from '../../platform/database/migrate.ts';
import { connect } from '../../platform/database/storage.ts';
import { createLogger } from '../../platform/log.ts';
import { readStorageSettings } from '../../platform/settings.ts';
import { startRecovery } from '../../recovery/recovery.ts';
import { toJson } from '../output.ts';
import { environmentOf, loginName } from './context.ts';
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

export function backupCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('write the database to a file; the gateway may be running')
    .option('--json', 'print JSON, for scripts')
    .action(async (file: string, { json }) => {
      const { writeBackup } = await import('../../backup/write.ts');
      const summary = await withConnection(program, 'existing', (client) => writeBackup(client, file));
      const text = `Wrote ${summary.rows} rows to ${file}. Keep ENCRYPTION_KEYS too, in another place.`;
      print(json, { file, ...summary }, text);
    });

  program
    .command('restore <file>')
    .description('fill an empty database from a backup, with sending paused')
    .option('--move', 'do not pause: the gateway was stopped before this backup, and has not run since')
    .option('--json', 'print JSON, for scripts')
    .action(async (file: string, { move, json }) => {
      const { restoreBackup } = await import('../../backup/restore.ts');
      const backup = await (await import('../../backup/read.ts')).readBackup(file);
      const summary = await withConnection(program, 'migrate', async (client, pool) => {
        const restored = await restoreBackup(client, backup, async (db) => {
          if (!move) await startRecovery(db, `cli:${loginName()}`, new Date(backup.takenAt));
        });
        await migrate(pool);
        return restored;
      }).finally(backup.close);
      const text = `Restored ${summary.rows} rows, as of ${summary.takenAt}. ${move ? 'Start the gateway.' : NEXT_STEPS}`;
      print(json, { file, ...summary, paused: !move }, text);
    });
}
