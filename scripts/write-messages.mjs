// Has a version of the gateway store messages in every format, which every later version must know as repeats.
//   node scripts/write-messages.mjs 0.3.0 FOLDER     the version that is built in FOLDER; by default this one
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CSV, MAPPING, MESSAGES } from './fixture/messages.mjs';
import { getReady, root } from './ready.mjs';
import { client, start } from './running.mjs';

/** What it takes to know a sender and its messages. */
const TABLES =
  /^(installation|accounts|properties|channels|channel_hotels|api_key.*|.*_mappings|rate_plans|bookings|booking_revisions|ota_stamps|imports|imported_revisions)$/;

const [version, folder = root] = process.argv.slice(2);
if (!/^\d[\w.-]*$/.test(version ?? '')) throw new Error('Name the version, such as 0.3.0.');
const target = join(root, 'test/upgrade/messages', version);
if (existsSync(`${target}.sql`))
  throw new Error(`${target}.sql exists, and a released fixture is never rewritten.`);
getReady();
const { dump } = await import('./fixture/dump.mjs');

const cwd = mkdtempSync(join(tmpdir(), 'apaleo-gateway-messages-'));
const cli = resolve(folder, 'dist/src/cli.js');
const { PATH } = process.env;
const demo = start([process.execPath, cli, 'demo', '--port', '0', '--roles', 'api', '--json'], {
  cwd,
  env: { PATH },
});
try {
  const { gatewayUrl, operatorToken, channel, env } = JSON.parse(await demo.firstLine());
  const [send, operator] = [channel.apiKey, operatorToken].map((token) => client(gatewayUrl, token));
  await operator(`/admin/v1/channels/${channel.id}/json-mapping`, { expression: MAPPING }, { method: 'PUT' });
  for (const { id, path, body } of MESSAGES) {
    const answer = await send(path, path === '/v1/ota' ? body : JSON.parse(body));
    if (answer.kept || /<Errors>/.test(answer))
      throw new Error(`${id} was not booked: ${JSON.stringify(answer)}`);
  }
  writeFileSync(join(cwd, 'bookings.csv'), CSV);
  execFileSync(process.execPath, [cli, 'import', 'bookings.csv', '--channel', channel.id], {
    cwd,
    env: { PATH, ...env },
  });

  const { script, migration } = await dump(env.DATABASE_URL, TABLES);
  const keys = { encryptionKey: env.ENCRYPTION_KEYS, apiKey: channel.apiKey, channelId: channel.id };
  const heading = `-- Written by version ${version} against the sandbox. All of it is invented, and its keys open nothing else.`;
  writeFileSync(`${target}.sql`, `${heading}\n\n${script}`);
  writeFileSync(
    `${target}.json`,
    `${JSON.stringify({ ...keys, migration, messages: MESSAGES, csv: CSV }, null, 2)}\n`,
  );
  console.log(`Wrote ${target}.sql and .json.`);
} finally {
  await demo.stop();
  rmSync(cwd, { recursive: true, force: true });
}
