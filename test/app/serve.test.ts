import { existsSync } from 'node:fs';
import { appendFile, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { newEncryptionKey } from '../../src/platform/keyring.ts';
import { eventually, freshDatabase, httpClient, query, scratchFolder } from '../support/basics.ts';
import { runCli, startServe } from '../support/processes.ts';
import { booking, openHotel } from '../support/world.ts';

/** No test here connects an account, and these keep any mistake on loopback. */
const NOWHERE = Object.fromEntries(
  ['IDENTITY', 'API', 'DISTRIBUTION', 'WEBHOOK', 'PAYMENT'].map((host) => [
    `APALEO_${host}_URL`,
    'http://127.0.0.1:9',
  ]),
);
const MINIMAL = {
  ...NOWHERE,
  PUBLIC_URL: 'https://gateway.example',
  PORT: '0',
  APALEO_CLIENT_ID: 'id',
  APALEO_CLIENT_SECRET: 'secret',
};

describe('serve', () => {
  it('stops with one message that names every bad or missing setting', async () => {
    const { code, stdout, stderr } = await runCli(
      ['serve'],
      { PORT: 'eighty', DATABASE_URL: 'mysql://user:hunter2@db' },
      await scratchFolder(),
    );
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr.match(/^ {2}\w+/gm)?.map((name) => name.trim())).toEqual([
      'DATABASE_URL',
      'PUBLIC_URL',
      'PORT',
      'ENCRYPTION_KEYS',
      'APALEO_CLIENT_ID',
      'APALEO_CLIENT_SECRET',
    ]);
    expect(stderr).not.toMatch(/hunter2|\n\s+at /);
  });

  it('runs from the .env that init writes, on embedded Postgres, which it shares with commands and restarts', async () => {
    const folder = await scratchFolder();
    const envFile = join(folder, '.env');
    expect((await runCli(['init'], {}, folder)).code).toBe(0);
    const written = await readFile(envFile, 'utf8');
    expect((await stat(envFile)).mode & 0o077).toBe(0);
    expect((await runCli(['init'], {}, folder)).stderr).toContain('was left alone');
    expect(await readFile(envFile, 'utf8')).toBe(written);
    await appendFile(
      envFile,
      Object.entries(MINIMAL)
        .map(([name, value]) => `${name}=${value}\n`)
        .join(''),
    );

    expect((await runCli(['runs'], {}, folder)).stderr).toContain('holds no database');
    const serve = await startServe({}, [], folder);
    const { token } = JSON.parse(
      (await runCli(['operators', 'create', 'on call', '--json'], {}, folder)).stdout,
    );
    expect((await httpClient(serve.url, token).get('/admin/v1/accounts')).data).toEqual({
      items: [],
      next: null,
    });

    const serverId = async () =>
      Number.parseInt(await readFile(join(folder, 'data/postgres/postmaster.pid'), 'utf8'), 10);
    const first = await serverId();
    process.kill(first, 'SIGQUIT');
    await eventually(async () => expect(await serverId()).not.toBe(first));
    await eventually(async () => expect((await httpClient(serve.url).get('/readyz')).status).toBe(200));

    const { code, stderr } = await serve.stop();
    expect(code).toBe(0);
    const messages = stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg);
    expect([messages[0], messages.at(-1)]).toEqual(['ready', 'stopped']);
    expect((await runCli(['--settings', envFile, 'operators'])).stdout).toContain('on call');
    expect(existsSync(join(folder, 'data/postgres/postmaster.pid'))).toBe(false);
  });

  it('migrates an empty database once when several start together', async () => {
    const env = {
      ...MINIMAL,
      ENCRYPTION_KEYS: newEncryptionKey(),
      DATABASE_URL: await freshDatabase({ migrated: false }),
    };
    const [migrate, ...servers] = await Promise.all([
      runCli(['migrate'], env),
      startServe(env),
      startServe(env),
    ]);
    expect(migrate.code).toBe(0);
    for (const { url } of servers) expect((await httpClient(url).get('/readyz')).status).toBe(200);
    expect(await query(env.DATABASE_URL, 'select id from installation')).toHaveLength(1);

    const clash = await runCli(['serve'], { ...env, PORT: new URL(servers[0].url).port });
    expect([clash.code, clash.stderr]).toEqual([1, expect.stringContaining('Cannot listen on 127.0.0.1')]);
  });

  it('says what is wrong with a database that is away, or newer than itself', async () => {
    const away = await runCli(['migrate'], { DATABASE_URL: 'postgres://user:hunter2@127.0.0.1:9/db' });
    expect([away.code, away.stderr]).toEqual([
      1,
      'Postgres cannot be reached at DATABASE_URL: connect ECONNREFUSED 127.0.0.1:9\n',
    ]);

    const DATABASE_URL = await freshDatabase();
    await query(DATABASE_URL, `insert into kysely_migration values ('999-future', '2099-01-01')`);
    expect((await runCli(['migrate'], { DATABASE_URL })).stderr).toContain(
      'a newer version of the gateway has used it',
    );
  });

  it('finishes a call in progress when told to stop, and abandons one that outlasts the deadline', async () => {
    const world = await openHotel();
    await world.gateway.setRoles(['api']);

    async function stopDuring(id: string, effect: unknown, SHUTDOWN_SECONDS: string) {
      const worker = await startServe({ ...world.env, SHUTDOWN_SECONDS, APALEO_TIMEOUT_SECONDS: '45' }, [
        '--roles',
        'worker',
      ]);
      const before = (await world.sandbox.state()).bookings.length;
      await world.sandbox.fault('POST', '/v1/bookings', effect);
      const { confirmation } = (await world.channel.post(booking({ id }))).data;
      await eventually(async () => expect((await world.sandbox.state()).bookings).toHaveLength(before + 1));
      expect((await worker.stop()).code).toBe(0);
      return world.channel.read(confirmation);
    }

    expect((await stopDuring('in time', { delayMs: 1500 }, '30')).sync).toBe('synced');
    const abandoned = await stopDuring('too slow', { delayMs: 40_000 }, '1');
    expect(abandoned.sync).toBe('pending');
    await world.gateway.setRoles(['api', 'worker']);
    await world.channel.until(abandoned.confirmation, { sync: 'synced' });
    expect((await world.sandbox.state()).bookings).toHaveLength(2);
  });
});
