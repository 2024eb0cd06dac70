// Writes the manual's generated tables. Their sources are .env.example, the sandbox's switches and
// scripts/docs/problem-codes.mjs.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pages, withFreshTables } from './docs/tables.mjs';
import { getReady, root } from './ready.mjs';

getReady();
const { settingsSchema } = await import('../dist/src/sandbox/base/settings.js');

for (const page of pages()) {
  const text = readFileSync(join(root, page), 'utf8');
  const fresh = withFreshTables(text, settingsSchema);
  if (fresh === text) continue;
  writeFileSync(join(root, page), fresh);
  console.log(`Wrote ${page}`);
}
