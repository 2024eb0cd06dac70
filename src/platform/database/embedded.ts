import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { messageOf, Refusal } from '../refusal.ts';
import { newToken } from '../tokens.ts';
import { type PostgresPrograms, postgresPrograms } from './postgres-programs.ts';
import { tailOf } from './run-program.ts';

const USER = 'gateway';
const PASSWORD_FILE = 'gateway.password';
const LOG_FILE = 'postgres.log';
const START_TIMEOUT_MS = 60_000;
const MAX_FAILED_STARTS = 8;
const REJOIN_PAUSE_MS = 500;
/** Every process that uses the cluster holds this advisory lock, shared. */
const IN_USE_LOCK = 7_262_001;

export interface EmbeddedPostgres {
  url: string;
  /** Stops the server, unless another process on the same data folder still uses it. */
  release(): Promise<void>;
}

const readOrEmpty = (path: string) => readFile(path, 'utf8').catch(() => '');

async function withLog(error: unknown, cluster: string): Promise<Error> {
  const log = join(cluster, LOG_FILE);
  const tail = await tailOf(log);
  return new Error(`${messageOf(error).trim()}${tail && `\n${log} ends with:\n${tail}`}`, { cause: error });
}

/** Builds the cluster in a temporary folder and then renames it, so that no process ever sees an incomplete one. */
async function createCluster(programs: PostgresPrograms, cluster: string): Promise<void> {
  const scratch = await mkdtemp(`${cluster}-new-`);
  try {
    const [draft, passwordFile] = [join(scratch, 'cluster'), join(scratch, PASSWORD_FILE)];
    await writeFile(passwordFile, newToken(), { mode: 0o600, flush: true });
    await Promise.all([scratch, passwordFile].map(programs.handOver));
    await programs.run('initdb', [
      `--pgdata=${draft}`,
      `--username=${USER}`,
      `--pwfile=${passwordFile}`,
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
      '--set=listen_addresses=127.0.0.1',
      '--set=unix_socket_directories=',
      '--set=max_connections=200',
      // An error's detail would copy the failing row, and with it a guest's data, into the log.
      '--set=log_error_verbosity=terse',
    ]);
    await rename(passwordFile, join(draft, PASSWORD_FILE));
    await rename(draft, cluster).catch((error) => {
      if (!existsSync(cluster)) throw error;
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** The port of the server that runs on the cluster, if one does. */
async function runningPort(cluster: string): Promise<number | undefined> {
  const pidFile = join(cluster, 'postmaster.pid');
  const [pid, , , port] = (await readOrEmpty(pidFile)).split('\n').map(Number);
  if (!pid || !port) return undefined;
  if (process.platform === 'linux') {
    const command = await readOrEmpty(`/proc/${pid}/cmdline`);
    if (command.includes('postgres')) return port;
    // Postgres removes a dead server's pid file itself, but mistakes a zombie or a reused pid for a live server.
    if (existsSync(`/proc/${pid}`)) await rm(pidFile, { force: true });
    return undefined;
  }
  try {
    process.kill(pid, 0);
    return port;
  } catch {
    return undefined;
  }
}

function freePort(preferred: number): Promise<number> {
  return new Promise((found, failed) => {
    const probe = createServer();
    probe.once('error', (error) => (preferred ? found(freePort(0)) : failed(error)));
    probe.listen(preferred, '127.0.0.1', () => {
      const { port } = probe.address() as AddressInfo;
      probe.close(() => found(port));
    });
  });
}

async function startServer(programs: PostgresPrograms, cluster: string): Promise<void> {
  // The previous port is used again if it is free, so that a saved DATABASE_URL keeps working.
  const lastPort = /"-p" "(\d+)"/.exec(await readOrEmpty(join(cluster, 'postmaster.opts')))?.[1];
  const port = await freePort(Number(lastPort ?? 0));
  // pg_ctl starts the server in its own session, so Ctrl-C in the terminal does not stop it.
  await programs.run('pg_ctl', [
    'start',
    '-w',
    '-D',
    cluster,
    '-l',
    join(cluster, LOG_FILE),
    '-o',
    `-p ${port}`,
  ]);
}

async function holdInUse(url: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  client.on('error', () => {});
  try {
    await client.connect();
    await client.query('select pg_advisory_lock_shared($1)', [IN_USE_LOCK]);
    return client;
  } catch (error) {
    await client.end();
    throw error;
  }
}

async function startOrJoin(programs: PostgresPrograms, cluster: string) {
  const password = await readFile(join(cluster, PASSWORD_FILE), 'utf8');
  const deadline = Date.now() + START_TIMEOUT_MS;
  let failedStarts = 0;
  for (;;) {
    let port = await runningPort(cluster);
    try {
      if (!port) await startServer(programs, cluster);
      port ??= await runningPort(cluster);
      const url = `postgres://${USER}:${password}@127.0.0.1:${port}/postgres`;
      return { url, holder: await holdInUse(url) };
    } catch (error) {
      // Another process may be starting or stopping the server, or it is recovering from a crash.
      if (!port) failedStarts += 1;
      if (failedStarts >= MAX_FAILED_STARTS || Date.now() > deadline) throw await withLog(error, cluster);
      await sleep(250);
    }
  }
}

/** If the server dies, or drops the connection that holds our lock, it is started or joined again, on the same port. */
async function keepInUse(programs: PostgresPrograms, cluster: string): Promise<EmbeddedPostgres> {
  const { url, holder: first } = await startOrJoin(programs, cluster);
  let isReleased = false;
  let holding: Promise<pg.Client | undefined> = Promise.resolve(watched(first));

  function watched(holder: pg.Client): pg.Client {
    return holder.once('end', () => {
      if (!isReleased) holding = rejoin();
    });
  }
  async function rejoin(): Promise<pg.Client | undefined> {
    while (!isReleased) {
      await sleep(REJOIN_PAUSE_MS);
      const joined = isReleased ? undefined : await startOrJoin(programs, cluster).catch(() => undefined);
      if (joined) return watched(joined.holder);
    }
    return undefined;
  }

  return {
    url,
    async release() {
      isReleased = true;
      const holder = await holding;
      if (holder) await release(programs, cluster, holder);
    },
  };
}

/** Starts Postgres under `dataDir`, or joins the one that runs there, such as one that a killed gateway left. */
export async function useEmbeddedPostgres(dataDir: string): Promise<EmbeddedPostgres> {
  const cluster = resolve(dataDir, 'postgres');
  try {
    await mkdir(dataDir, { recursive: true });
    const programs = await postgresPrograms(resolve(dataDir));
    if (!existsSync(cluster)) await createCluster(programs, cluster);
    return await keepInUse(programs, cluster);
  } catch (error) {
    throw new Refusal(
      500,
      'embedded_postgres_failed',
      `Embedded Postgres did not start in ${cluster}: ${messageOf(error)}\nSet DATABASE_URL to use a server of your own.`,
    );
  }
}

async function release(programs: PostgresPrograms, cluster: string, holder: pg.Client): Promise<void> {
  try {
    // The shared lock is released first, so that if two processes stop at the same time, one gets the
    // exclusive lock.
    await holder.query('select pg_advisory_unlock_shared($1)', [IN_USE_LOCK]);
    const { rows } = await holder.query('select pg_try_advisory_lock($1) as alone', [IN_USE_LOCK]);
    if (rows[0].alone) await programs.run('pg_ctl', ['stop', '-w', '-m', 'fast', '-D', cluster]);
  } catch (error) {
    if (await runningPort(cluster)) throw await withLog(error, cluster);
  } finally {
    await holder.end();
  }
}
