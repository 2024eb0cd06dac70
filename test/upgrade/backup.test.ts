import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { sequenceValues, tablesInOrder } from '../../src/operations/backup/tables.ts';
import { startRecovery } from '../../src/operations/recovery/recovery.ts';
import { openPool } from '../../src/platform/database/database.ts';
import { migrateWithin } from '../../src/platform/database/migrate.ts';
import { newEncryptionKey } from '../../src/platform/keyring.ts';
import { createLogger } from '../../src/platform/log.ts';
import { freshDatabase, query, scratchFolder } from '../support/basics.ts';
import { runCli } from '../support/processes.ts';
import { backUp, backupOf, databaseOf, FIXTURES, restore, withClient } from './support.ts';

const AWKWARD = 'a "quote", (brackets), a \\ and {braces}\r\n\u2028 Zoë 🛏';

async function fileOf(url: string) {
  const file = join(await scratchFolder(), 'gateway.backup');
  await backUp(url, file);
  return file;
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
  const file = await fileOf(original);
  expect((await stat(file)).mode & 0o777).toBe(0o600);
  expect(await readdir(join(file, '..'))).toEqual(['gateway.backup']);

  await restore(copy, file);
  await withClient(original, (client) => migrateWithin(client));
  expect(await contentsOf(copy)).toEqual(await contentsOf(original));
  await expect(restore(copy, file)).rejects.toThrow('has tables already');
});

test.for(FIXTURES.slice(1))('the backup file that version $version wrote is restored', async (fixture) => {
  const url = await freshDatabase({ migrated: false });
  await restore(url, backupOf(fixture.version));
  for (const table of ['bookings', 'reservations', 'payments', 'refunds', 'secrets'])
    expect(await query(url, `select from ${table}`), table).toHaveLength(fixture.rows[table]);
});

test('each restore numbers events and ARI above the one before, also of a database that was restored itself', async () => {
  async function recover(file: string) {
    const url = await freshDatabase({ migrated: false });
    await restore(url, file, (db) => startRecovery(db, 'cli:test'));
    return url;
  }
  const numbersAfter = async (url: string, used: number) =>
    query(
      url,
      `select max(nextval('ari_version'))::float8 as version, max(nextval('channel_events_sequence_seq'))::float8 as sequence
      from generate_series(0, $1)`,
      [used],
    );
  const file = await fileOf(await recover(await fileOf(await freshDatabase())));
  const [given] = await numbersAfter(await recover(file), 20);
  const [next] = await numbersAfter(await recover(file), 0);
  expect(next.version).toBeGreaterThan(given.version);
  expect(next.sequence).toBeGreaterThan(given.sequence);
});

test("a restore warns of a missing key, of others' tables, and of a move from a gateway that was running", async () => {
  const [original, url] = [await databaseOf(FIXTURES[0]), await freshDatabase({ migrated: false })];
  await query(original, 'create table notes (id serial); insert into notes default values');
  const gateway = openPool(original, createLogger('silent'), 1);
  await gateway.query('select');
  const file = await fileOf(original).finally(() => gateway.end());

  const nowhere = 'http://127.0.0.1:1';
  const { code, stdout, stderr } = await runCli(['restore', file, '--move', '--json'], {
    ...sandboxSettings(nowhere),
    PUBLIC_URL: nowhere,
    DATABASE_URL: url,
    ENCRYPTION_KEYS: newEncryptionKey(),
  });
  const warnings = ['ENCRYPTION_KEYS lacks', 'left out: notes', 'run "recovery start" before'];
  expect([code, JSON.parse(stdout)]).toMatchObject([
    0,
    { paused: false, warnings: warnings.map((text) => expect.stringContaining(text)) },
  ]);
  for (const text of warnings) expect(stderr).toContain(text);
  expect(await query(url, 'select from bookings')).toHaveLength(FIXTURES[0].rows.bookings);
});

test('a file that is not a whole backup restores nothing, and the command then takes a good one and pauses', async () => {
  const file = await fileOf(await databaseOf(FIXTURES[0]));
  const url = await freshDatabase({ migrated: false });
  const bytes = await readFile(file);
  const text = gunzipSync(bytes).toString();
  const bad: [Buffer | string, string][] = [
    ['', 'is not a file that "backup" wrote'],
    ['PGDMP', 'use pg_restore'],
    [gzipSync('-- PostgreSQL database dump\n'), 'use pg_restore'],
    [bytes.subarray(0, 40), 'cut short'],
    [bytes.subarray(0, -4), 'cut short'],
    [bytes.subarray(0, -200), 'cut short'],
    [gzipSync(text.replace(/[^\n]*\n$/, '')), 'cut short'],
    [gzipSync(text.replace(/"migration":"\d+/, '"migration":"999')), 'a newer version'],
    [gzipSync(text.replace('backup 1', 'backup 2')), 'a newer version'],
    [
      gzipSync(text.replace('"bookings","rows":["(', '$&,')),
      'damaged: the table bookings does not take its rows (SQL',
    ],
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
  const file = await fileOf(url);
  const write = (path: string) => backUp(url, path);
  const { takenAt } = await write(file);
  expect(gunzipSync(await readFile(file)).toString()).toContain(takenAt);

  await writeFile(file, 'ENCRYPTION_KEYS=precious');
  await expect(write(file)).rejects.toThrow('exists and is no backup');
  expect(await readFile(file, 'utf8')).toBe('ENCRYPTION_KEYS=precious');
  await expect(write(join(file, 'below'))).rejects.toThrow('There is no folder');
});
