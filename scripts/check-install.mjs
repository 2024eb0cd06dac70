// Installs the last commit into empty folders, and has the installed demo deliver a booking. Needs `npm ci` first.
//   node scripts/check-install.mjs          from `npm pack`, with install scripts off
//   node scripts/check-install.mjs --all    also from a git URL, with scripts on, and under root as `nobody` too
//   node scripts/check-install.mjs --all git nobody    only the cases whose names have these words
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { root } from './ready.mjs';
import { booking, client, start, WAIT } from './running.mjs';

const WORKFLOW = `import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

export default defineWorkflow({
  name: 'double',
  input: z.object({ number: z.number() }),
  triggers: [{ http: true }],
  run: ({ input, step }) => step('double it', async (): Promise<number> => input.number * 2),
});
`;

const { values, positionals: words } = parseArgs({
  options: { all: { type: 'boolean' } },
  allowPositionals: true,
});
const scratch = mkdtempSync(join(tmpdir(), 'apaleo-gateway-install-'));
let demo;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, async () => {
    // The demo's Postgres would outlive its folder.
    await demo?.stop();
    rmSync(scratch, { recursive: true, force: true });
    process.exit(1);
  });
// What `npm run` passes on would point npm back at this package.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_|^REDIS_URL$/.test(name)),
);

const run = ([command, ...args], options) =>
  execFileSync(command, args, { env, encoding: 'utf8', stdio: 'pipe', timeout: 600_000, ...options }).trim();

function pack() {
  const clone = join(scratch, 'clone');
  run(['git', 'clone', '--quiet', root, clone]);
  // A link for each package, in a real folder: whatever npm does to that cannot reach the packages themselves.
  mkdirSync(join(clone, 'node_modules'));
  for (const name of readdirSync(join(root, 'node_modules')))
    symlinkSync(join(root, 'node_modules', name), join(clone, 'node_modules', name));
  const printed = run(['npm', 'pack', '--ignore-scripts=false', '--pack-destination', scratch], {
    cwd: clone,
  });
  return join(scratch, printed.split('\n').at(-1));
}

const myself = { name: userInfo().username, prefix: [], env, own() {} };

function nobody() {
  const home = join(scratch, 'home');
  const group = run(['id', '-g', 'nobody']);
  const own = (path) => run(['chown', '-R', `nobody:${group}`, path]);
  mkdirSync(home);
  own(home);
  return {
    name: 'nobody',
    prefix: ['setpriv', '--reuid=nobody', `--regid=${group}`, '--clear-groups'],
    env: { ...env, HOME: home, npm_config_registry: run(['npm', 'config', 'get', 'registry']) },
    own,
  };
}

async function tryDemo(user, cwd) {
  const executable = join(cwd, 'node_modules/.bin/apaleo-gateway');
  demo = start([...user.prefix, executable, 'demo', '--port', '0', '--json'], {
    cwd,
    env: { ...user.env, WORKFLOWS_DIR: 'workflows' },
  });
  let exitCode;
  try {
    const { gatewayUrl, sandboxUrl, operatorToken, channel } = JSON.parse(await demo.firstLine());
    const answer = await client(gatewayUrl, channel.apiKey)('/v1/bookings', booking('INSTALLED'), WAIT);
    assert.equal(answer.sync, 'synced', `The booking was not delivered: ${JSON.stringify(answer)}`);
    const { bookings } = await client(sandboxUrl)('/_sandbox/accounts/DEMO');
    assert.equal(bookings.filter(({ id }) => id === answer.apaleo.bookingId).length, 1);
    const operator = client(gatewayUrl, operatorToken);
    assert.equal((await operator('/admin/v1/workflows/double/runs', { number: 21 }, WAIT)).result, 42);
  } finally {
    exitCode = await demo.stop();
  }
  assert.equal(exitCode, 0, `The demo ended with ${exitCode} when it was asked to stop.`);
}

let tarball;
async function check({ source, user, scripts }) {
  const folder = mkdtempSync(join(scratch, 'case-'));
  const [app, repository] = [join(folder, 'app'), join(folder, 'repository.git')];
  mkdirSync(app);
  if (source === 'packed') tarball ??= pack();
  // Git reads only a repository that its user owns, and a linked file would change hands with it.
  else run(['git', 'clone', '--quiet', '--bare', '--no-hardlinks', root, repository]);
  user.own(folder);

  const from = source === 'packed' ? tarball : `git+${pathToFileURL(repository)}`;
  const flags = [`--ignore-scripts=${scripts === 'off'}`, '--prefer-offline', '--no-audit', '--no-fund'];
  // Newer versions of Fastify's light-my-request need Node 22. That is why package.json pins it.
  flags.push('--engine-strict');
  run([...user.prefix, 'npm', 'install', '--prefix', app, ...flags, from], { cwd: app, env: user.env });
  mkdirSync(join(app, 'workflows'));
  writeFileSync(join(app, 'workflows/double.ts'), WORKFLOW);
  user.own(join(app, 'workflows'));
  await tryDemo(user, app);
  rmSync(folder, { recursive: true });
}

function allCases() {
  const isRoot = process.getuid?.() === 0;
  if (!isRoot) console.log('Run this as root to check that user too.');
  const users = isRoot ? [myself, nobody()] : [myself];
  return ['packed', 'git'].flatMap((source) =>
    users.flatMap((user) => ['off', 'on'].map((scripts) => ({ source, user, scripts }))),
  );
}

try {
  chmodSync(scratch, 0o755);
  const nameOf = ({ source, user, scripts }) => `${source} as ${user.name} with scripts ${scripts}`;
  const offered = values.all ? allCases() : [{ source: 'packed', user: myself, scripts: 'off' }];
  const cases = offered.filter((one) => words.every((word) => nameOf(one).split(' ').includes(word)));
  assert(cases.length > 0, `No case has the words ${words.join(', ')}.`);
  for (const one of cases) {
    // A signal that came during a blocking command is heard only now.
    await sleep(10);
    const began = Date.now();
    try {
      await check(one);
      console.log(`ok      ${nameOf(one)} (${Math.round((Date.now() - began) / 1000)} s)`);
    } catch (error) {
      console.log(`FAILED  ${nameOf(one)}\n${error.message}`);
      process.exitCode = 1;
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
