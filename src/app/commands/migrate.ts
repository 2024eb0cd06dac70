import { openStorage } from '../../platform/database/storage.ts';
import type { Environment } from '../../platform/env-file.ts';
import { createLogger } from '../../platform/log.ts';
import { readStorageSettings } from '../../platform/settings.ts';

export async function migrate(environment: Environment): Promise<void> {
  const { migrationsApplied, close } = await openStorage(
    readStorageSettings(environment),
    createLogger('warn'),
  );
  await close();
  process.stdout.write(
    migrationsApplied.length > 0
      ? `Applied ${migrationsApplied.join(', ')}.\n`
      : 'The database is up to date.\n',
  );
}
