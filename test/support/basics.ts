import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import { DateTime } from 'luxon';
import pg from 'pg';
import { inject, onTestFinished } from 'vitest';

export { freePort } from './machine.ts';

/** Registers a clean-up. The default runs it when the test ends, newest first. */
export type Later = (cleanUp: () => unknown) => void;
export const afterTest: Later = (cleanUp) => onTestFinished(async () => void (await cleanUp()));

/** Waits until `check` stops throwing, and returns its result. */
export async function eventually<T>(check: () => T | Promise<T>, timeout = 30_000): Promise<T> {
  const deadline = Date.now() + timeout;
  // Looking is work too, so it thins out rather than compete with what it waits for.
  for (let pause = 25; ; pause = Math.min(pause * 1.5, 300)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(pause);
  }
}

/** The date in Munich, so many days from now. */
export const day = (days: number) =>
  DateTime.now().setZone('Europe/Berlin').plus({ days }).toFormat('yyyy-MM-dd');

/** An HTTP client that resolves whatever the status. */
export function httpClient(baseURL: string, token?: string) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  return axios.create({ baseURL, headers, proxy: false, maxRedirects: 0, validateStatus: null });
}

export async function scratchFolder(later = afterTest) {
  const folder = await mkdtemp(join(tmpdir(), 'apaleo-gateway-test-'));
  later(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export async function query(url: string, text: string, values: unknown[] = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** For a test that asks often: a new connection costs Postgres far more than a query. */
export function pooledQuery(url: string, later = afterTest) {
  // Let go of soon, since a database cannot be copied while it has a connection.
  const pool = new pg.Pool({ connectionString: url, idleTimeoutMillis: 1000 }).on('error', () => {});
  later(() => pool.end());
  return async (text: string, values: unknown[] = []) => (await pool.query(text, values)).rows;
}

/** The URL of a database of the test's own. */
export async function freshDatabase({ migrated = true, later = afterTest } = {}) {
  const server = inject('postgresUrl');
  const name = `test_${randomBytes(6).toString('hex')}`;
  await query(
    server,
    `create database ${name} template ${migrated ? 'migrated' : 'template0'} strategy file_copy`,
  );
  later(() => query(server, `drop database ${name} with (force)`));
  const url = server.replace(/\w+$/, name);
  // A copy has its template's id, and would share its jobs in Redis.
  if (migrated) await query(url, 'update installation set id = default');
  return url;
}
