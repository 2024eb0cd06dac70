// Has a version of the gateway write a small data set, which every later version must open.
//   node scripts/write-fixture.mjs 0.2.0            this version
//   node scripts/write-fixture.mjs 0.1.0 FOLDER     the one that is built in FOLDER
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { leaveUnfinishedWork, readAnswers, useEverything, WORKFLOW } from './fixture/activity.mjs';
import { getReady, root } from './ready.mjs';
import { client, start } from './running.mjs';

const [version, folder = root] = process.argv.slice(2);
if (!/^\d[\w.-]*$/.test(version ?? '')) throw new Error('Name the version, such as 0.2.0.');
const target = join(root, 'test/upgrade/fixtures', version);
if (existsSync(`${target}.sql`))
  throw new Error(`${target}.sql exists, and a released fixture is never rewritten.`);
getReady();
const { dump } = await import('./fixture/dump.mjs');

const cwd = mkdtempSync(join(tmpdir(), 'apaleo-gateway-fixture-'));
const cli = [process.execPath, resolve(folder, 'dist/src/cli.js')];
const { PATH } = process.env;
mkdirSync(join(cwd, 'workflows'));
writeFileSync(join(cwd, 'workflows/remember.ts'), WORKFLOW);

const demo = start([...cli, 'demo', '--port', '0', '--roles', 'api', '--json'], {
  cwd,
  env: { PATH, WORKFLOWS_DIR: 'workflows' },
});
let worker;
try {
  const { gatewayUrl, sandboxUrl, operatorToken, channel, ...facts } = JSON.parse(await demo.firstLine());
  const env = { PATH, ...facts.env, LOG_LEVEL: 'error' };
  worker = start([...cli, 'serve', '--roles', 'worker'], { cwd, env });
  const gateway = {
    cwd,
    channelId: channel.id,
    channel: client(gatewayUrl, channel.apiKey),
    operator: client(gatewayUrl, operatorToken),
    sandbox: client(`${sandboxUrl}/_sandbox`),
    command: (...args) => execFileSync(cli[0], [cli[1], ...args], { cwd, env, encoding: 'utf8' }),
    stopWorker: worker.stop,
    sandboxUrl,
  };
  const payments = await useEverything(gateway);
  await leaveUnfinishedWork(gateway, payments);
  const answers = await readAnswers(gateway, payments);

  const { script, ...contents } = await dump(env.DATABASE_URL);
  const keys = { encryptionKey: env.ENCRYPTION_KEYS, operatorToken, apiKey: channel.apiKey };
  const heading = `-- Written by version ${version} against the sandbox. All of it is invented, and its keys open nothing else.`;
  writeFileSync(`${target}.sql`, `${heading}\n\n${script}`);
  writeFileSync(`${target}.json`, `${JSON.stringify({ ...keys, ...contents, answers }, null, 2)}\n`);
  // Version 0.1 has no such command.
  if (!version.startsWith('0.1.')) gateway.command('backup', `${target}.backup`);
  execFileSync(join(root, 'node_modules/.bin/biome'), ['format', '--write', `${target}.json`], { cwd: root });
  console.log(
    `Wrote ${target}.sql and .json. Without rows: ${Object.keys(contents.rows)
      .filter((table) => !contents.rows[table])
      .join(', ')}.`,
  );
} finally {
  await worker?.stop();
  await demo.stop();
  rmSync(cwd, { recursive: true, force: true });
}
