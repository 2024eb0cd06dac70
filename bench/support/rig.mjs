import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { sandboxSettings } from '../../dist/src/app/commands/run-sandbox.js';
import { consentAs } from '../../dist/src/app/demo/set-up.js';
import { createOperatorToken } from '../../dist/src/operations/operators/tokens.js';
import { openDatabase } from '../../dist/src/platform/database/database.js';
import { useEmbeddedPostgres } from '../../dist/src/platform/database/embedded.js';
import { postBookings } from './bookings.mjs';
import { client } from './http.mjs';
import { until } from './measure.mjs';
import { executable, freeUrl, portOf, startProgram } from './programs.mjs';

/**
 * Postgres, the sandbox and one gateway, each a process of its own on loopback. Postgres has its default
 * settings, so commits are durable.
 */
export async function openRig(later, settings = {}, { roles = 'api,worker', log } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'apaleo-gateway-bench-'));
  later(() => rm(folder, { recursive: true, force: true }));
  const postgres = await useEmbeddedPostgres(folder);
  later(postgres.release);
  const pool = new pg.Pool({ connectionString: postgres.url }).on('error', () => {});
  later(() => pool.end());
  const sql = async (text, values) => (await pool.query(text, values)).rows;
  for (const name of ['fsync', 'synchronous_commit']) {
    if ((await sql(`show ${name}`))[0][name] !== 'on') throw new Error(`${name} is not on.`);
  }

  const [url, sandboxUrl] = await Promise.all([freeUrl(), freeUrl()]);
  const env = {
    ...sandboxSettings(sandboxUrl),
    PUBLIC_URL: url,
    DATABASE_URL: postgres.url,
    ENCRYPTION_KEYS: randomBytes(32).toString('base64'),
    PARTNER_ALLOWED_NETWORKS: '127.0.0.1/32',
    SIGN_IN_REQUESTS_PER_MINUTE: '0',
    LOG_LEVEL: 'warn',
    ...settings,
  };

  /** Another gateway process. */
  async function serve(roles, at, ownSettings, flags = []) {
    at ??= await freeUrl();
    const program = await startProgram(later, executable, {
      args: ['serve', '--roles', roles, ...flags],
      env: { ...env, ...ownSettings, PORT: portOf(at) },
      cwd: folder,
      readyAt: `${at}/healthz`,
      log,
    });
    return { ...program, url: at, roles };
  }

  const [gateway] = await Promise.all([
    serve(roles, url),
    startProgram(later, executable, {
      args: ['sandbox', '--port', portOf(sandboxUrl), '--redirect-uri', `${url}/connect/callback`],
      readyAt: `${sandboxUrl}/_sandbox/settings`,
      log: log ?? 'ignore',
    }),
  ]);
  const { token } = await createOperatorToken(openDatabase(pool), 'cli:bench', 'bench');
  const operator = client(url, token);
  const sandbox = client(`${sandboxUrl}/_sandbox`);
  // A read of availability follows each change by some seconds.
  const busy =
    "sweep_at is not null and not (workflow in ('read-availability', 'read-validation-messages') and due_at > now())";
  const isIdle = async () => (await sql(`select from runs where ${busy} limit 1`)).length === 0;
  const idle = () => until('all runs to end', isIdle, 100);

  /** Accounts that are connected, each with a channel for its hotel MUC, and its ARI. It needs a worker. */
  async function addHotels(count) {
    const accounts = Array.from({ length: count }, (_, index) => `H${String(index).padStart(3, '0')}`);
    for (const code of accounts) {
      await sandbox.post('/accounts', { code });
      await consentAs(url, code);
    }
    await idle();
    const hotels = [];
    for (const account of accounts) {
      const channel = { account, name: 'Benchmark', hotels: [{ hotel: 'MUC' }], requestsPerMinute: null };
      const { id, apiKey } = await operator.post('/admin/v1/channels', channel);
      hotels.push({ account, channelId: id, apiKey, api: client(url, apiKey) });
    }
    for (const { api } of hotels)
      await until('ARI', async () => (await api.get('/v1/ari?hotel=MUC&limit=1')).items.length > 0);
    await idle();
    return hotels;
  }

  const unsynced = async () =>
    (await sql('select count(*)::int from bookings where held_seq > 0 or synced_seq <> current_seq'))[0]
      .count;

  /** An account's first booking is read back, and apaleo gathers ARI changes for five minutes. */
  async function reachSteadyState(hotels) {
    await sandbox.patch('/settings', { ariDeltaIntervalMs: 300_000 });
    await postBookings(`${url}/v1/bookings`, hotels, hotels.length, 'FIRST');
    await idle();
  }

  return {
    url,
    sandboxUrl,
    folder,
    env,
    pool,
    sql,
    gateway,
    operator,
    operatorToken: token,
    sandbox,
    serve,
    idle,
    unsynced,
    addHotels,
    reachSteadyState,
    connect: (account) => consentAs(url, account),
  };
}
