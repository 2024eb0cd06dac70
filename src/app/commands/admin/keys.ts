import type { Command } from 'commander';
import { audit } from '../../../platform/database/audit.ts';
import { RepeatedRequests } from '../../../platform/database/repeated-requests.ts';
import { Keyring, newEncryptionKey } from '../../../platform/keyring.ts';
import { table } from '../../terminal/output.ts';
import { withSettings } from '../context.ts';

export function keyCommands(keys: Command): void {
  withSettings(
    keys.command('list', { isDefault: true }).description('show how many secrets each key holds'),
    async ({ db, secrets }) => {
      const items = await secrets.keysInUse(db);
      return {
        data: { items, next: null },
        text: table(
          items,
          { fingerprint: (key) => key.fingerprint, role: (key) => key.role, secrets: (key) => key.secrets },
          '',
        ),
      };
    },
  );

  keys
    .command('new')
    .description('print a fresh key for ENCRYPTION_KEYS')
    .action(() => void process.stdout.write(`${newEncryptionKey()}\n`));

  withSettings(
    keys
      .command('rotate')
      .description('re-encrypt every secret under the first key; safe while serving, and safe to repeat'),
    async ({ db, secrets, settings, actor }) => {
      const rotated = await secrets.rotate(db);
      await new RepeatedRequests(db, new Keyring(settings.ENCRYPTION_KEYS)).rotate();
      await audit(db, actor, 'keys.rotated', null, { rotated });
      return {
        data: { rotated },
        text: `Re-encrypted ${rotated} secret(s). Remove an old key once "keys list" shows none under it.`,
      };
    },
  );
}
