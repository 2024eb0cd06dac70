import { appendFile, mkdtemp, rm, statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import type { TestProject } from 'vitest/node';
import { useEmbeddedPostgres } from '../../src/platform/database/embedded.ts';
import { migrate } from '../../src/platform/database/migrate.ts';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

const SETTINGS = {
  // No test here cuts the machine's power.
  fsync: 'off',
  full_page_writes: 'off',
  synchronous_commit: 'off',
  max_wal_size: 4096,
  // A gateway takes up to thirty, and each worker may run several gateways.
  max_connections: 600,
};

async function configure(folder: string) {
  const server = await useEmbeddedPostgres(folder);
  const lines = Object.entries(SETTINGS).map(([name, value]) => `${name} = ${value}\n`);
  await appendFile(join(folder, 'postgres/postgresql.conf'), lines.join(''));
  // The number of connections changes only at a start.
  await server.release();
}

/** Each test copies and drops hundreds of files, which takes half the time in memory. */
async function fastestFolder() {
  const memory = await statfs('/dev/shm').catch(() => undefined);
  return memory && memory.bavail * memory.bsize > 6 * 2 ** 30 ? '/dev/shm' : tmpdir();
}

/** One real Postgres for the whole run, with a migrated database that each test copies. */
export default async function startPostgres(project: TestProject) {
  const folder = await mkdtemp(join(await fastestFolder(), 'apaleo-gateway-test-'));
  await configure(folder);
  const server = await useEmbeddedPostgres(folder);
  const admin = new pg.Client(server.url);
  await admin.connect();
  // Tests open thousands of connections, and each would spend longer on this hash than on its queries.
  await admin.query('set scram_iterations = 1');
  await admin.query(`alter user current_user password ${admin.escapeLiteral(new URL(server.url).password)}`);
  await admin.query('create database migrated');
  await admin.end();

  const pool = new pg.Pool({ connectionString: server.url.replace(/\w+$/, 'migrated') });
  await migrate(pool);
  await pool.end();
  project.provide('postgresUrl', server.url);

  return async () => {
    await server.release();
    await rm(folder, { recursive: true, force: true });
  };
}
