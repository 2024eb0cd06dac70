import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { client } from './http.mjs';
import { until } from './measure.mjs';

export const executable = new URL('../../dist/src/cli.js', import.meta.url);

export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

// Below the ports that the system hands out, or one could be taken while its program starts or is down.
let nextPort = 20_000 + (process.pid % 100) * 100;

export async function freeUrl() {
  const server = createServer();
  const url = await listen(server, nextPort++).catch((error) => {
    if (error.code !== 'EADDRINUSE') throw error;
  });
  if (!url) return freeUrl();
  await once(server.close(), 'close');
  return url;
}

export const portOf = (url) => new URL(url).port;

function manage(later, child) {
  const ended = once(child, 'exit');
  const stop = async (signal = 'SIGTERM') => {
    // A frozen process would not hear the signal.
    if (child.kill('SIGCONT')) child.kill(signal);
    await ended;
  };
  later(stop);
  return { pid: child.pid, stop, signal: (name) => child.kill(name) };
}

/** Starts a Node program, and waits until `readyAt` answers. */
export async function startProgram(later, file, { args = [], env = {}, cwd, readyAt, log = 'inherit' }) {
  const child = fork(file, args, {
    cwd,
    env: { PATH: process.env.PATH, ...env },
    // So that `node --cpu-prof` on a benchmark profiles its programs too.
    execArgv: [...process.execArgv, '--import', new URL('report-usage.mjs', import.meta.url).href],
    stdio: ['ignore', log === 'inherit' ? 'ignore' : log, log, 'ipc'],
  });
  const program = manage(later, child);
  const answers = () => client(readyAt).get('');
  await until(`${readyAt} to answer`, () => {
    if ((child.exitCode ?? child.signalCode) !== null)
      throw new Error(`${[file, ...args].join(' ')} has ended.`);
    return answers().then(
      () => true,
      () => false,
    );
  });
  async function ask(question) {
    child.send(question);
    return (await once(child, 'message'))[0];
  }
  return {
    ...program,
    /** `{ megabytes, peakMegabytes, cpuSeconds }` */
    usage: () => ask('usage'),
    /** In milliseconds, since the last call. */
    longestStall: () => ask('stall'),
  };
}

/** A Redis that keeps nothing on disk. */
export async function startRedis(later, port) {
  port ??= portOf(await freeUrl());
  const child = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
  await once(child, 'spawn').catch(() => Promise.reject(new Error('This needs redis-server on the PATH.')));
  const program = manage(later, child);
  let log = '';
  child.stdout.on('data', (text) => {
    log += text;
  });
  await until('Redis to start', () => {
    if (child.exitCode !== null) throw new Error(`Redis has ended: ${log}`);
    return /ready to accept/i.test(log);
  });
  return { ...program, url: `redis://127.0.0.1:${port}` };
}
