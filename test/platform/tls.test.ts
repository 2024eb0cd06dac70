import { execFileSync } from 'node:child_process';
import { appendFile, chmod, copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { examine } from '../../src/app/commands/doctor/doctor.ts';
import { onRedis } from '../../src/engine/queue/on-redis.ts';
import { isUnreachable, openPool } from '../../src/platform/database/database.ts';
import { useEmbeddedPostgres } from '../../src/platform/database/embedded.ts';
import { postgresPrograms } from '../../src/platform/database/postgres-programs.ts';
import { createLogger } from '../../src/platform/log.ts';
import { openEngine } from '../engine/support.ts';
import {
  afterTest,
  eventually,
  freePort,
  freshDatabase,
  httpClient,
  type Later,
  query,
  scratchFolder,
} from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { runCli, startRedis } from '../support/processes.ts';
import { booking, openWorld } from '../support/world.ts';

/** A CA of our own, and from it a certificate for `localhost` and not for its address. */
async function issueCertificate(later: Later) {
  const folder = await scratchFolder(later);
  const [ca, caKey, cert, key] = ['ca.pem', 'ca.key', 'server.crt', 'server.key'].map((name) =>
    join(folder, name),
  );
  const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');
  const issue = (...args: string[]) => execFileSync('openssl', [...request, ...args], { stdio: 'pipe' });
  issue('-subj', '/CN=Test CA', '-out', ca, '-keyout', caKey);
  const names = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost'];
  issue(...names, '-CA', ca, '-CAkey', caKey, '-out', cert, '-keyout', key);
  return { ca, cert, key };
}

const check = async (name: string, env: Record<string, string>) =>
  (await examine(() => env)).find((check) => check.name === name);

describeWith('openssl', 'a server whose certificate is from a private CA', () => {
  const cleanUps: (() => unknown)[] = [];
  const later: Later = (cleanUp) => cleanUps.push(cleanUp);
  let files: Awaited<ReturnType<typeof issueCertificate>>;
  let byAddress: string;
  let byName: string;

  beforeAll(async () => {
    files = await issueCertificate(later);
    const folder = await scratchFolder(later);
    const cluster = join(folder, 'postgres');
    await (await useEmbeddedPostgres(folder)).release();
    const { handOver, run } = await postgresPrograms(folder);
    for (const [from, name] of [
      [files.cert, 'server.crt'],
      [files.key, 'server.key'],
    ]) {
      await copyFile(from, join(cluster, name));
      await chmod(join(cluster, name), 0o600);
      await handOver(join(cluster, name));
    }
    await appendFile(join(cluster, 'postgresql.conf'), 'ssl = on\nfsync = off\n');
    const { url, release } = await useEmbeddedPostgres(folder);
    later(release);
    // From here on, a connection without TLS is turned away.
    await writeFile(join(cluster, 'pg_hba.conf'), 'hostssl all all 127.0.0.1/32 scram-sha-256\n');
    await run('pg_ctl', ['reload', '-D', cluster]);
    await eventually(() => expect(query(url, 'select')).rejects.toThrow('pg_hba.conf'));
    [byAddress, byName] = [url, url.replace('127.0.0.1', 'localhost')];
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  const VERIFY = 'sslmode=verify-full&sslrootcert=';
  const ANY_NAME = 'uselibpqcompat=true&sslmode=verify-ca&sslrootcert=';

  it.each([
    ['its CA is unknown', () => `${byName}?sslmode=require`, VERIFY],
    ['it demands TLS', () => byName, VERIFY],
    ['it has another name', () => `${byAddress}?${VERIFY}${files.ca}`, ANY_NAME],
    ["the CA's file is missing", () => `${byName}?${VERIFY}/no/such/ca.pem`, 'full path'],
    ['the file holds no CA', () => `${byName}?${VERIFY}${files.key}`, VERIFY],
    ['it has no TLS', async () => `${await freshDatabase()}?sslmode=require`, 'sslmode=disable'],
  ])('is Postgres, and the command and doctor say what to set when %s', async (_, url, advice) => {
    const env = { DATABASE_URL: await url() };
    const { code, stderr } = await runCli(['migrate'], env);
    expect([code, stderr.trim().split('\n').at(-1)]).toEqual([1, expect.stringContaining(advice)]);
    const verdict = await check('database', env);
    expect(verdict).toMatchObject({ status: 'failed', mend: expect.stringContaining(advice) });
    expect(verdict.detail).not.toContain(advice);
    expect(stderr + JSON.stringify(verdict)).not.toContain(new URL(env.DATABASE_URL).password);
  });

  it("is Postgres, and a running gateway's connections give the advice too", async () => {
    for (const url of [byName, `${byName}?sslmode=verify-full`]) {
      const pool = openPool(url, createLogger('silent'), 1);
      afterTest(() => pool.end());
      await expect(pool.query('select')).rejects.toSatisfy(
        (error) => isUnreachable(error) && error.message.includes(VERIFY),
      );
    }
  });

  it.each([
    ['its CA', () => `${byName}?${VERIFY}${files.ca}`],
    ['another name', () => `${byAddress}?${ANY_NAME}${files.ca}`],
  ])('is Postgres, and with the advice for %s every connection works', async (title, url) => {
    const name = title.replace(' ', '_').toLowerCase();
    await query(url(), `create database ${name}`);
    const DATABASE_URL = url().replace('/postgres?', `/${name}?`);
    const world = await openWorld({ env: { DATABASE_URL } });
    await world.connect();
    expect((await (await world.addChannel()).book(booking())).sync).toBe('synced');
    const listening =
      "select from pg_stat_activity where datname = $1 and query ilike '%listen%' and pid <> pg_backend_pid()";
    expect(await query(DATABASE_URL, listening, [name])).not.toEqual([]);
    expect((await runCli(['backup', join(await scratchFolder(), 'backup')], world.env)).code).toBe(0);
    expect(await check('database', world.env)).toMatchObject({ status: 'ok' });
  });

  describeWith('redis-server', 'that is Redis', () => {
    async function startTlsRedis() {
      const port = await freePort();
      const tls = ['--tls-port', `${port}`, '--tls-cert-file', files.cert, '--tls-key-file', files.key];
      await startRedis(afterTest, [...tls, '--tls-auth-clients', 'no']);
      return port;
    }

    it('is explained by doctor', async () => {
      const port = await startTlsRedis();
      for (const [REDIS_URL, advice] of [
        [`rediss://localhost:${port}`, '?sslrootcert='],
        [`rediss://127.0.0.1:${port}?sslrootcert=${files.ca}`, 'host name that the certificate'],
        [`rediss://localhost:${port}?sslrootcert=/no/such/ca.pem`, 'full path'],
        [`redis://localhost:${port}`, 'rediss://'],
        [`redis://localhost:${port}?sslrootcert=${files.ca}`, 'rediss://'],
        [(await startRedis()).url.replace('redis:', 'rediss:'), 'redis://'],
      ]) {
        const verdict = await check('redis', { REDIS_URL });
        expect(verdict, REDIS_URL).toMatchObject({ status: 'failed', mend: expect.stringContaining(advice) });
      }
    });

    it('is explained by a running gateway', async () => {
      const world = await openWorld({ env: { REDIS_URL: `rediss://localhost:${await startTlsRedis()}` } });
      expect((await httpClient(world.url).get('/readyz')).data.problem.remedy).toContain('?sslrootcert=');
      expect(world.logs.join()).toContain('?sslrootcert=');
    });

    it('does not end the process when it is left in the middle of a handshake', async () => {
      const url = `rediss://localhost:${await startTlsRedis()}`;
      const crashes: string[] = [];
      const onCrash = (error) => crashes.push(error.message);
      process.on('uncaughtExceptionMonitor', onCrash);
      afterTest(() => process.off('uncaughtExceptionMonitor', onCrash));
      for (let round = 0; round < 60; round++) {
        const backend = onRedis(round % 2 ? url : `${url}?sslrootcert=${files.ca}`, 'test', () => {});
        await sleep(round % 7);
        await backend.disconnect();
      }
      await sleep(200);
      expect(crashes).toEqual([]);
    });

    it('takes and hands out jobs once the URL names the CA', async () => {
      const REDIS_URL = `rediss://localhost:${await startTlsRedis()}?sslrootcert=${files.ca}`;
      expect(await check('redis', { REDIS_URL })).toMatchObject({ status: 'ok' });
      const { work, start, until } = await openEngine(REDIS_URL);
      work({ greet: async () => {} });
      // The second finds the worker waiting on its other connection.
      for (const _ of [1, 2]) await until(await start('greet'), 'succeeded');
    });
  });
});
