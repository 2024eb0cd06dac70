import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import type { Command } from 'commander';
import { deleteSecret, listSecrets, MAX_SECRET_BYTES, setSecret } from '../../automation/named-secrets.ts';
import { forgetWorkflow, listWorkflows } from '../../automation/registry.ts';
import { decodeText } from '../../platform/text.ts';
import { table } from '../output.ts';
import { done, withCore, withServices } from './context.ts';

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

/** Not an argument, which the shell's history and the process list would show. */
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

const addressOf = (name = '', { account }: Record<string, unknown>) => ({
  name,
  account: typeof account === 'string' ? account : undefined,
});

function secretCommands(program: Command): void {
  const secrets = program.command('secrets').description('manage the secrets that your workflows read');
  const forAccount = (command: Command) =>
    command.option('--account <code>', 'for this account alone (default: for all)');

  withCore(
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

  withServices(
    forAccount(secrets.command('set <name>')).description(
      'store or replace one; its value is read from standard input',
    ),
    async (parts, [name], options) => {
      await setSecret(parts, parts.actor, addressOf(name, options), await readValue());
      return done('Stored.');
    },
  );

  withCore(
    forAccount(secrets.command('delete <name>')).description('delete one'),
    async ({ db, actor }, [name], options) => {
      await deleteSecret(db, actor, addressOf(name, options));
      return done('Deleted.');
    },
  );
}

export function workflowCommands(program: Command): void {
  secretCommands(program);
  const workflows = program
    .command('workflows')
    .description('see which workflows of your own the gateway knows');

  withCore(
    workflows.command('list', { isDefault: true }).description('list them, with their events'),
    async ({ db }) => {
      const items = await listWorkflows(db);
      const text = table(
        items,
        { name: (row) => row.name, events: (row) => row.events.join(', '), folder: (row) => row.folder },
        'None yet. Set WORKFLOWS_DIR and restart.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withCore(
    workflows.command('forget <name>').description('stop the triggers of one whose folder is no longer used'),
    async ({ engine, actor }, [name = '']) => {
      await forgetWorkflow(engine, actor, name);
      return done('Forgotten. It returns if a process starts with its file.');
    },
  );
}
