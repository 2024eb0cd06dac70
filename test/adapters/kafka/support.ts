import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'vitest';
import { eventually, type Later } from '../../support/basics.ts';

/** librdkafka's mock cluster. A topic appears on first use, with four partitions. */
export async function startBrokers(later: Later) {
  const mock = spawn('kcat', ['-P', '-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=2', '-t', 'unused']);
  const ended = once(mock, 'close');
  const stop = () => mock.kill('SIGKILL') && ended;
  later(stop);
  let log = '';
  mock.stderr.on('data', (text) => (log += text));
  await eventually(() => expect(log).toMatch(/replaced with \S+\s/));
  const brokers = /replaced with (\S+)/.exec(log)[1];

  const kcat = (args: string[], input = '') =>
    new Promise<string>((resolve, reject) => {
      const options = { maxBuffer: 2 ** 26, timeout: 60_000 };
      const done = (error, output) => (error ? reject(error) : resolve(output));
      execFile('kcat', ['-b', brokers, ...args], options, done).stdin.end(input);
    });

  return {
    brokers,
    stop,
    /** Without a partition, the records are spread over all. */
    produce(topic: string, values: unknown[], { partition = -1, flags = [] as string[] } = {}) {
      const texts = values.map((value) => (typeof value === 'string' ? value : JSON.stringify(value)));
      const spread = ['-X', 'sticky.partitioning.linger.ms=0', '-X', 'message.max.bytes=4000000'];
      return kcat(
        ['-P', '-t', topic, '-p', String(partition), '-D', '\x1e', ...spread, ...flags],
        texts.join('\x1e'),
      );
    },
    async records(topic: string) {
      const lines = (await kcat(['-C', '-t', topic, '-e', '-q', '-J'])).split('\n').filter(Boolean);
      return lines.map((line) => JSON.parse(line));
    },
  };
}
