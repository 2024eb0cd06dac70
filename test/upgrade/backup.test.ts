import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readBackup } from '../../src/backup/read.ts';
import { restoreBackup } from '../../src/backup/restore.ts';
import { sequenceValues, tablesInOrder } from '../../src/backup/tables.ts';
import { writeBackup } from '../../src/backup/write.ts';
import { migrateWithin } from '../../src/platform/database/migrate.ts';
import { freshDatabase, query, scratchFolder } from '../support/basics.ts';
import { runCli } from '../support/processes.ts';
import { databaseOf, FIXTURES, withClient } from './support.ts';

const AWKWARD = 'a "quote", (brackets), a \\ and {braces}\r\n\u2028 Zoë 🛏';

async function backUp(url: string) {
  const file = join(await scratchFolder(), 'gateway.backup');
  await withClient(url, (client) => writeBackup(client, file));
  return file;
}

async function restore(url: string, file: string) {
  const backup = await readBackup(file);
  return withClient(url, (client) => restoreBackup(client, backup, async () => {})).finally(backup.close);
}

const contentsOf = (url: string) =>
  withClient(url, async (client) => {
    const contents: Record<string, unknown> = await sequenceValues(client);
    for (const { name } of await tablesInOrder(client))
      contents[name] = (await client.query(`select (t.*)::text from ${name} t order by 1`)).rows;
    return contents;
  });

test.for(FIXTURES)('a backup of version $version restores to just what an upgrade gives', async (fixture) => {
  const [original, copy] = [await databaseOf(fixture), await freshDatabase({ migrated: false })];
  await query(
    original,
    "insert into audit_log (actor, action, account, details) values ($1, '', null, 'null')",
    [AWKWARD],
  );
  const file = await backUp(original);
  expect((await stat(file)).mode & 0o777).toBe(0o600);
  expect(await readdir(join(file, '..'))).toEqual(['gateway.backup']);

  await restore(copy, file);
  await withClient(original, (client) => migrateWithin(client));
  expect(await contentsOf(copy)).toEqual(await contentsOf(original));
  await expect(restore(copy, file)).rejects.toThrow('has tables already');
});

test('a file that is not a whole backup restores nothing, and the command then takes a good one and pauses', async () => {
  const file = await backUp(await databaseOf(FIXTURES[0]));
  const url = await freshDatabase({ migrated: false });
  const bytes = await readFile(file);
  const text = gunzipSync(bytes).toString();
  const bad: [Buffer | string, string][] = [
    ['', 'is not a file that "backup" wrote'],
    ['PGDMP', 'use pg_restore'],
    [gzipSync('-- PostgreSQL database dump\n'), 'use pg_restore'],
    [bytes.subarray(0, -200), 'cut short'],
    [gzipSync(text.replace(/[^\n]*\n$/, '')), 'cut short'],
    [gzipSync(text.replace(/"migration":"\d+/, '"migration":"999')), 'a newer version'],
  ];
  for (const [content, message] of bad) {
    await writeFile(`${file}.bad`, content);
    await expect(restore(url, `${file}.bad`)).rejects.toThrow(message);
  }
  await expect(restore(url, `${file}.none`)).rejects.toThrow('cannot be read');

  const { code, stdout, stderr } = await runCli(['restore', file], { DATABASE_URL: url });
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).toContain('Sending is paused');
  expect(await query(url, 'select account from pauses order by 1')).toEqual([
    { account: '' },
    { account: 'DEMO' },
  ]);
});

test('a backup replaces an earlier one, and no other file', async () => {
  const url = await freshDatabase();
  const file = await backUp(url);
  const write = (path: string) => withClient(url, (client) => writeBackup(client, path));
  const { takenAt } = await write(file);
  expect(gunzipSync(await readFile(file)).toString()).toContain(takenAt);

  await writeFile(file, 'ENCRYPTION_KEYS=precious');
  await expect(write(file)).rejects.toThrow('exists and is no backup');
  expect(await readFile(file, 'utf8')).toBe('ENCRYPTION_KEYS=precious');
  await expect(write(join(file, 'below'))).rejects.toThrow('There is no folder');
});
