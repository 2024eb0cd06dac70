import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { newEncryptionKey } from '../../src/platform/keyring.ts';
import { readSettings, SETTING_NAMES } from '../../src/platform/settings.ts';
import { repoRoot } from '../support/needs.ts';

// What can be checked of the container files without a Docker engine.

const read = (file: string) => readFileSync(join(repoRoot, file), 'utf8');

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
