import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));
const executable = join(root, 'dist/src/cli.js');
const compiler = join(root, 'node_modules/typescript/bin/tsc');

/** Its output goes to standard error, because `demo --json` owns standard output. */
function run(command, args) {
  const shell = command === 'npm' && process.platform === 'win32';
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], shell });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function newestSource() {
  const files = ['src', 'workflows'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((file) => join(root, folder, file)),
  );
  return Math.max(...files.map(changedAt));
}

const NPM_CI = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];

const isInstalled = (folder) =>
  changedAt(join(folder, 'node_modules/.package-lock.json')) >= changedAt(join(folder, 'package-lock.json'));

export function installIfNeeded() {
  if (existsSync(compiler) && isInstalled(root)) return;
  process.stderr.write('Installing dependencies…\n');
  run('npm', NPM_CI);
}

/** The client generator needs TypeScript 5, so it has a package of its own. If that fails to install, its test is skipped. */
export function installClientGenerator() {
  const folder = join(root, 'test/reference/client');
  if (isInstalled(folder)) return;
  const shell = process.platform === 'win32';
  spawnSync('npm', NPM_CI, { cwd: folder, stdio: ['ignore', 2, 2], shell });
}

export function build() {
  if (!existsSync(compiler)) installIfNeeded();
  // Workflows are found by listing a folder, so the output of a deleted one must not linger.
  rmSync(join(root, 'dist/workflows'), { recursive: true, force: true });
  run(process.execPath, [compiler, '--noEmitOnError']);
  chmodSync(executable, 0o755);
}

/** Installs and builds what is missing or out of date. */
export function getReady() {
  installIfNeeded();
  if (changedAt(executable) < newestSource()) build();
}
