import { existsSync } from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { readTextFile } from '../../platform/env-file.ts';
import { newEncryptionKey } from '../../platform/keyring.ts';

const memorySchema = z.object({
  encryptionKey: z.string(),
  operatorToken: z.string().optional(),
  apiKey: z.string().optional(),
  seeded: z.boolean().optional(),
});

/** Replaced in one step, so that a kill leaves the old file or the new one. */
export async function writePrivately(path: string, text: string): Promise<void> {
  await writeFile(`${path}.new`, text, { mode: 0o600, flush: true });
  await rename(`${path}.new`, path);
}

/** Stores the secrets that the demo prints on every start, since the database has only their hashes. */
export async function openMemory(dataDir: string) {
  const path = join(dataDir, 'demo.json');
  const known = memorySchema.parse(
    existsSync(path) ? JSON.parse(readTextFile(path)) : { encryptionKey: newEncryptionKey() },
  );
  const keep = (more: Partial<typeof known>) =>
    writePrivately(path, JSON.stringify(Object.assign(known, more)));
  await keep({});
  return { known, keep };
}

export type Memory = Awaited<ReturnType<typeof openMemory>>;
