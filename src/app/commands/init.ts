import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { newEncryptionKey } from '../../platform/keyring.ts';
import { PACKAGE_ROOT } from '../../platform/package.ts';
import { Refusal } from '../../platform/refusal.ts';

/** Writes the explained example settings, with a fresh encryption key. */
export async function init(file = '.env'): Promise<void> {
  const example = await readFile(join(PACKAGE_ROOT, '.env.example'), 'utf8');
  const settings = example.replace(/^ENCRYPTION_KEYS=.*$/m, `ENCRYPTION_KEYS=${newEncryptionKey()}`);
  await writeFile(file, settings, { flag: 'wx', mode: 0o600 }).catch((error) => {
    if (error.code !== 'EEXIST') throw error;
    throw new Refusal(
      409,
      'file_exists',
      `${file} exists and was left alone: replacing its key would lock every hotel out.`,
    );
  });
  process.stdout.write(`Wrote ${file} with a fresh encryption key. Back that key up apart from the database.
Next: fill in PUBLIC_URL, APALEO_CLIENT_ID and APALEO_CLIENT_SECRET, then run "apaleo-gateway serve".\n`);
}
