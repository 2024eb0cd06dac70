import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const testFolder = fileURLToPath(new URL('../', import.meta.url));

/** An import that brings a database, a browser or another process with it. */
const HEAVY = /\bfreshDatabase\b|\buseEmbeddedPostgres\b|\/support\/processes\.ts|'playwright-core'/;

/** A type import loads nothing. */
const IMPORTS = /^import (?!type )[^;]*?'([^']+)';/gm;

function isHeavy(file: string, seen = new Set<string>()): boolean {
  if (seen.has(file) || !file.startsWith(testFolder) || !existsSync(file)) return false;
  seen.add(file);
  return [...readFileSync(file, 'utf8').matchAll(IMPORTS)].some(
    ([statement, from]) => HEAVY.test(statement) || isHeavy(join(dirname(file), from), seen),
  );
}

/** The test files that import nothing heavy, also not through a helper. */
export const quickFiles = () =>
  readdirSync(testFolder, { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.test.ts') && !isHeavy(join(testFolder, path)))
    .map((path) => `test/${path.replaceAll(sep, '/')}`);
