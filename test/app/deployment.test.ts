import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { newEncryptionKey } from '../../src/platform/keyring.ts';
import { readSettings, SETTING_NAMES } from '../../src/platform/settings.ts';
import { describeWith, repoRoot } from '../support/needs.ts';

// What can be checked of the deployment files without a Docker engine or a running systemd.

const read = (file: string) => readFileSync(join(repoRoot, file), 'utf8');

function folderWith(files: Record<string, string>) {
  const folder = mkdtempSync(join(tmpdir(), 'apaleo-gateway-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

const run = ([program, ...args]: string[], cwd?: string) =>
  spawnSync(program, args, { cwd, encoding: 'utf8' });

describeWith('systemd-analyze', 'the systemd unit', () => {
  const unit = read('deploy/apaleo-gateway.service').replace(
    /^ExecStart=\S+/m,
    `ExecStart=${process.execPath}`,
  );
  const analyze = (text: string, ...args: string[]) =>
    run(
      ['systemd-analyze', ...args, './apaleo-gateway.service'],
      folderWith({ 'apaleo-gateway.service': text }),
    );

  it('is verified without a remark, which a mistyped one is not', () => {
    expect(analyze(unit, 'verify')).toMatchObject({
      status: 0,
      stderr: expect.not.stringContaining('apaleo-gateway'),
    });
    expect(analyze(unit.replace('ProtectHome', 'ProtectHoem'), 'verify').stderr).toContain('ProtectHoem');
  });

  it('has an exposure of at most 2 out of 10', () => {
    const { status, stdout } = analyze(unit, 'security', '--offline=true', '--threshold=20');
    expect(status, stdout).toBe(0);
  });
});

describe('the Dockerfile', () => {
  const dockerfile = read('Dockerfile');

  it('copies only files that exist and that .dockerignore lets through', () => {
    const sources = [...dockerfile.matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, paths]) =>
      paths.split(' '),
    );
    expect(sources).toContain('workflows');
    for (const source of sources) {
      expect(existsSync(join(repoRoot, source)), source).toBe(true);
      expect(read('.dockerignore').split('\n')).toContain(`!${source}`);
    }
  });

  it("runs the package's executable, and not as root", () => {
    expect(dockerfile).toContain(`ln -s /app/${JSON.parse(read('package.json')).bin['apaleo-gateway']} `);
    expect(dockerfile.match(/^USER .*/gm)).toEqual(['USER node']);
  });
});

describe('docker-compose.yml', () => {
  const { services } = parse(
    read('docker-compose.yml').replace(/\$\{POSTGRES_PASSWORD[^}]*\}/g, 'password'),
    { merge: true },
  );

  it('gives the gateway settings that it knows and accepts', () => {
    const { environment } = services.worker;
    expect(SETTING_NAMES).toEqual(expect.arrayContaining(Object.keys(environment)));
    const required = {
      PUBLIC_URL: 'https://gateway.example',
      ENCRYPTION_KEYS: newEncryptionKey(),
      APALEO_CLIENT_ID: 'a',
      APALEO_CLIENT_SECRET: 'b',
    };
    const settings = readSettings({ ...required, ...environment });
    expect([settings.DATABASE_URL, settings.REDIS_URL].map((url) => new URL(url).hostname)).toEqual([
      'postgres',
      'redis',
    ]);
    expect(Number.parseInt(services.worker.stop_grace_period, 10)).toBeGreaterThan(
      settings.SHUTDOWN_SECONDS + 10,
    );
  });

  it("keeps the worker's watched folders in a volume that its user may write to", () => {
    const dockerfile = read('Dockerfile');
    const folder = `${/DATA_DIR=(\S+)/.exec(dockerfile)?.[1]}/imports`;
    expect(services.worker.volumes).toEqual([`imports:${folder}`]);
    expect(/install -d -o node -g node (.+)/.exec(dockerfile)?.[1].split(' ')).toContain(folder);
  });

  const compose = [['docker', 'compose'], ['docker-compose']].find(
    (command) => run([...command, 'version']).status === 0,
  );
  it.skipIf(!compose)('is accepted by Compose itself, where that is installed', () => {
    const folder = folderWith({
      'docker-compose.yml': read('docker-compose.yml'),
      '.env': 'POSTGRES_PASSWORD=test\n',
    });
    const { status, stdout, stderr } = run([...compose, 'config', '--services'], folder);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(stdout.trim().split('\n').sort()).toEqual(['api', 'postgres', 'redis', 'worker']);
  });

  it('checks the health of every service, and keeps Redis from evicting jobs', () => {
    expect(Object.keys(services).filter((name) => services[name].healthcheck.test)).toEqual([
      'api',
      'worker',
      'postgres',
      'redis',
    ]);
    expect(services.redis.command.join(' ')).toContain('--maxmemory-policy noeviction');
  });
});
