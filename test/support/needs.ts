import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, it } from 'vitest';
import { findProgram } from './machine.ts';

export const repoRoot = fileURLToPath(new URL('../../', import.meta.url));

export const sharedPath = (path = '') => join(repoRoot, '..', 'shared', path);

export const findChromium = () => findProgram('chromium', 'chromium-browser', 'google-chrome');

const needs = {
  'redis-server': { found: () => findProgram('redis-server'), missing: 'redis-server is not on the PATH' },
  promtool: { found: () => findProgram('promtool'), missing: 'promtool is not on the PATH' },
  xmllint: { found: () => findProgram('xmllint'), missing: 'xmllint is not on the PATH' },
  openssl: { found: () => findProgram('openssl'), missing: 'openssl is not on the PATH' },
  kcat: { found: () => findProgram('kcat'), missing: 'kcat is not on the PATH' },
  'systemd-analyze': {
    found: () => findProgram('systemd-analyze'),
    missing: 'systemd-analyze is not on the PATH',
  },
  chromium: { found: findChromium, missing: 'Chromium is not on the PATH' },
  'openapi-typescript': {
    found: () => existsSync(join(repoRoot, 'test/reference/client/node_modules/openapi-typescript')),
    missing: 'test/reference/client has not been installed',
  },
  shared: {
    found: () => existsSync(sharedPath('specs')),
    missing: "the vendors' schemas are not beside the checkout",
  },
};

/** A suite that needs something from outside the repository: skipped without it, failed without it in CI. */
export function describeWith(need: keyof typeof needs, title: string, suite: () => void) {
  const { found, missing } = needs[need];
  if (found()) return describe(title, suite);
  describe(title, () => {
    it(`needs ${need}`, ({ skip }) => {
      if (process.env.CI === 'true') throw new Error(`CI skips nothing, but ${missing}`);
      process.stderr.write(`Skipped "${title}": ${missing}\n`);
      skip(missing);
    });
  });
}
