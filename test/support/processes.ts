import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect } from 'vitest';
import { afterTest, eventually, freePort, scratchFolder } from './basics.ts';
import { repoRoot } from './needs.ts';
import { spawnRedis } from './redis.ts';

const executable = join(repoRoot, 'dist/src/cli.js');

type Environment = Record<string, string | undefined>;

/** Starts the built executable with only the given settings. It is stopped when the test ends. */
export function startCli(args: string[], env: Environment = {}, { cwd = tmpdir(), later = afterTest } = {}) {
  // These processes end before optimised code would repay its compiling, which is a fifth of a start.
  const child = spawn(process.execPath, ['--no-opt', executable, ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (output.stdout += text));
  child.stderr.on('data', (text) => (output.stderr += text));
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  later(() => child.kill('SIGCONT') && stop());

  /** Waits for a line of output, and fails at once if the process ends without it. */
  async function line(stream: 'stdout' | 'stderr', pattern: RegExp) {
    const find = () =>
      output[stream]
        .split('\n')
        .slice(0, -1)
        .find((text) => pattern.test(text));
    await eventually(
      () => expect(find() ?? child.exitCode ?? child.signalCode, output.stderr).not.toBeNull(),
      55_000,
    );
    expect(find(), output.stderr).toBeDefined();
    return find() as string;
  }
  return { child, output, ended, stop, line };
}

export const runCli = (args: string[], env: Environment = {}, cwd?: string) =>
  startCli(args, env, { cwd }).ended;

/** A `serve` process, once it is ready. */
export async function startServe(env: Environment, args: string[] = [], cwd?: string) {
  const serve = startCli(['serve', ...args], { ...env, LOG_LEVEL: env.LOG_LEVEL ?? 'info' }, { cwd });
  const { url } = JSON.parse(await serve.line('stderr', /"msg":"ready"/));
  return { ...serve, url: url as string };
}

/** A Redis of the test's own, which keeps nothing across a restart unless it is told to save. */
export async function startRedis(later = afterTest, args: string[] = []) {
  const folder = await scratchFolder(later);
  const port = await freePort();
  const url = `redis://127.0.0.1:${port}`;
  let stop = async () => {};

  async function start(...more: string[]) {
    stop = await spawnRedis(port, [...args, ...more], folder);
  }

  async function command(name: string, ...args: string[]) {
    const client = new Redis(url);
    return client.call(name, ...args).finally(() => client.disconnect());
  }

  later(() => stop());
  await start();
  return { url, port, folder, start, stop: () => stop(), command };
}
