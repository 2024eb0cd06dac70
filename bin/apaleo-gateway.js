#!/usr/bin/env node
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const inPackage = (path) => new URL(`../${path}`, import.meta.url);
const built = inPackage('dist/src/cli.js');

if (existsSync(built)) {
  await import(built.href);
} else {
  // From a git URL with install scripts off, npm builds nothing. The sources are compiled as they load.
  const { createJiti } = await import('jiti');
  // Not the usual cache, which can be a temporary folder that other users can write to.
  const fsCache = fileURLToPath(inPackage('node_modules/.cache/sources'));
  await createJiti(import.meta.url, { fsCache }).import(inPackage('src/cli.ts').href);
}
