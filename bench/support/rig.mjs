import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import axios from 'axios';
import pg from 'pg';
import { consentAs } from '../../dist/src/cli/demo/consent.js';
import { sandboxSettings } from '../../dist/src/cli/run-sandbox.js';
import { createOperatorToken } from '../../dist/src/operations/operator-tokens.js';
import { openDatabase } from '../../dist/src/platform/database/database.js';
import { useEmbeddedPostgres } from '../../dist/src/platform/database/embedded.js';
import { until } from './measure.mjs';

const executable = new URL('../../dist/src/cli.js', import.meta.url);

/** Throws on any answer but a 2xx, and resolves to the body. */
export function client(baseURL, token) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const http = axios.create({ baseURL, headers, proxy: false, maxRedirects: 0, timeout: 300_000 });
  http.interceptors.response.use(
    ({ data }) => data,
    (error) => Promise.reject(new Error(`${error.message} ${JSON.stringify(error.response?.data)}`)),
  );
  return http;
}

export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

async function freeUrl() {
  const server = createServer();
  const url = await listen(server);
  await once(server.close(), 'close');
  return url;
}

/**
 * Postgres, the sandbox and one gateway, each a process of its own on loopback. Postgres has its default
 * settings, so commits are durable.
 */
export async function openRig(later, settings = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'apaleo-gateway-bench-'));
  later(() => rm(folder, { recursive: true, force: true }));
  const postgres = await useEmbeddedPostgres(folder);
  later(postgres.release);
  const pool = new pg.Pool({ connectionString: postgres.url });
  later(() => pool.end());
  const sql = async (text, values) => (await pool.query(text, values)).rows;
  for (const name of ['fsync', 'synchronous_commit']) {
    if ((await sql(`show ${name}`))[0][name] !== 'on') throw new Error(`${name} is not on.`);
  }

  async function start(args, env, readyAt) {
    const child = fork(executable, args, {
      cwd: folder,
      env: { PATH: process.env.PATH, ...env },
      execArgv: ['--import', new URL('report-memory.mjs', import.meta.url).href],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const ended = once(child, 'exit');
    later(() => child.kill() && ended);
    await until(`"${args[0]}" to start`, () => {
      if (child.exitCode !== null) throw new Error(`"${args[0]}" has ended.`);
      return client(readyAt)
        .get('')
        .then(
          () => true,
          () => false,
        );
    });
    return child;
  }

  const [url, sandboxUrl] = await Promise.all([freeUrl(), freeUrl()]);
  await start(
    ['sandbox', '--port', new URL(sandboxUrl).port, '--redirect-uri', `${url}/connect/callback`],
    {},
    `${sandboxUrl}/_sandbox/settings`,
  );
  const env = {
    ...sandboxSettings(sandboxUrl),
    PUBLIC_URL: url,
    PORT: new URL(url).port,
    DATABASE_URL: postgres.url,
    ENCRYPTION_KEYS: randomBytes(32).toString('base64'),
    PARTNER_ALLOWED_NETWORKS: '127.0.0.1/32',
    LOG_LEVEL: 'warn',
    ...settings,
  };
  const gateway = await start(['serve'], env, `${url}/readyz`);
  const { token } = await createOperatorToken(openDatabase(pool), 'cli:bench', 'bench');

  return {
    url,
    pool,
    sql,
    operator: client(url, token),
    sandbox: client(`${sandboxUrl}/_sandbox`),
    connect: (account) => consentAs(url, account),
    idle: () =>
      until(
        'all runs to end',
        async () => (await sql('select from runs where sweep_at is not null limit 1')).length === 0,
      ),
    async peakMegabytes() {
      gateway.send('memory');
      return (await once(gateway, 'message'))[0];
    },
  };
}
