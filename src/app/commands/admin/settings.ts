import type { Command } from 'commander';
import { deleteSetting, listSettings, setSetting } from '../../../user-workflows/tools/named-settings.ts';
import { table } from '../../terminal/output.ts';
import { done, withDatabase } from '../context.ts';
import { addressOf, forAccount } from './secrets.ts';

export function settingCommands(settings: Command): void {
  withDatabase(settings.command('list', { isDefault: true }).description('list them'), async ({ db }) => {
    const items = await listSettings(db);
    const text = table(
      items,
      { name: (row) => row.name, account: (row) => row.account ?? 'all', value: (row) => row.value },
      'No setting yet. "settings set <name> <value>" stores one.',
    );
    return { data: { items, next: null }, text };
  });

  withDatabase(
    forAccount(settings.command('set <name> <value>')).description(
      'store or replace one; it is not encrypted',
    ),
    async ({ db, actor }, [name, value = ''], options) => {
      await setSetting(db, actor, addressOf(name, options), value);
      return done('Stored.');
    },
  );

  withDatabase(
    forAccount(settings.command('delete <name>')).description('delete one'),
    async ({ db, actor }, [name], options) => {
      await deleteSetting(db, actor, addressOf(name, options));
      return done('Deleted.');
    },
  );
}
