import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import type { Command } from 'commander';
import { decodeText } from '../../../platform/text.ts';
import {
  deleteSecret,
  listSecrets,
  MAX_SECRET_BYTES,
  setSecret,
} from '../../../user-workflows/tools/named-secrets.ts';
import { table } from '../../terminal/output.ts';
import { done, withDatabase, withSettings } from '../context.ts';

async function askUnseen(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, next) => next() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  process.stderr.write(question);
  try {
    return (await terminal.question('')).trim();
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}

/**
 * The value is read from standard input, because an argument would show in the shell's history and the
 * process list.
 */
async function readValue(): Promise<string> {
  if (process.stdin.isTTY) return askUnseen('Value (not shown): ');
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of process.stdin) {
    bytes += chunk.length;
    if (bytes > MAX_SECRET_BYTES) throw new Error('A secret can have at most 64 KB.');
    chunks.push(chunk);
  }
  try {
    const text = decodeText(Buffer.concat(chunks));
    if (!text.includes('\0')) return text.trim();
  } catch {
    // Reported below.
  }
  throw new Error('The value is not UTF-8 text. Encode a binary secret as base64.');
}

export const forAccount = (command: Command) =>
  command.option('--account <code>', 'for this account alone (default: for all)');

export const addressOf = (name = '', { account }: Record<string, unknown>) => ({
  name,
  account: typeof account === 'string' ? account : undefined,
});

export function secretCommands(secrets: Command): void {
  withDatabase(
    secrets.command('list', { isDefault: true }).description('list their names, never their values'),
    async ({ db }) => {
      const items = await listSecrets(db);
      const text = table(
        items,
        { name: (row) => row.name, account: (row) => row.account ?? 'all' },
        'No secret yet. "secrets set <name>" stores one.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withSettings(
    forAccount(secrets.command('set <name>')).description(
      'store or replace one; its value is read from standard input',
    ),
    async (parts, [name], options) => {
      await setSecret(parts, parts.actor, addressOf(name, options), await readValue());
      return done('Stored.');
    },
  );

  withDatabase(
    forAccount(secrets.command('delete <name>')).description('delete one'),
    async ({ db, actor }, [name], options) => {
      await deleteSecret(db, actor, addressOf(name, options));
      return done('Deleted.');
    },
  );
}
