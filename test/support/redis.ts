import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import type { TestProject } from 'vitest/node';
import { findProgram, freePort } from './machine.ts';

declare module 'vitest' {
  interface ProvidedContext {
    /** Empty where Redis is not installed. */
    redisUrl: string;
  }
}

/** Starts a Redis that keeps nothing, and returns how to stop it. */
export async function spawnRedis(port: number, args: string[] = [], cwd = tmpdir()) {
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', ...args], {
    cwd,
  });
  const ended = once(server, 'close');
  let log = '';
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (text) => {
      log += text;
      if (/ready to accept connections/i.test(log)) resolve(log);
    });
    ended.then(() => reject(new Error(log)), reject);
  });
  return async () => void (server.kill('SIGKILL') && (await ended));
}

/** One Redis for the whole run, where it is installed. */
export default async function startSharedRedis(project: TestProject) {
  const port = findProgram('redis-server') && (await freePort());
  project.provide('redisUrl', port ? `redis://127.0.0.1:${port}` : '');
  return port ? spawnRedis(port) : undefined;
}
