import type { Command } from 'commander';
import { rotationRequest } from '../../channels/schemas.ts';
import { createSignInLink, LINK_MINUTES } from '../../operations/operator-sessions.ts';
import {
  createOperatorToken,
  listOperatorTokens,
  revokeOperatorToken,
  rotateOperatorToken,
} from '../../operations/operator-tokens.ts';
import { audit } from '../../platform/audit.ts';
import { line, uuid } from '../../platform/fields.ts';
import { newEncryptionKey } from '../../platform/keyring.ts';
import { parseInput } from '../../platform/refusal.ts';
import { facts, table } from '../output.ts';
import { done, type Result, withCore, withOverlap, withServices } from './context.ts';

const issued = (token: { id: string; token: string }): Result => ({
  data: token,
  text: facts({ id: token.id, 'token, shown only now': token.token }),
});

export function operatorCommands(program: Command): void {
  const operators = program
    .command('operators')
    .description('manage the tokens that open the admin API and the console');

  withCore(
    operators.command('list', { isDefault: true }).description('list the tokens that work'),
    async ({ db }) => {
      const items = await listOperatorTokens(db);
      const text = table(
        items,
        {
          id: (row) => row.id,
          name: (row) => row.name,
          created: (row) => row.createdAt,
          expires: (row) => row.expiresAt,
        },
        'No token yet. "operators create <name>" issues one.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withCore(
    operators.command('create <name>').description('issue a token; its name appears in the audit log'),
    async ({ db, actor }, [name]) =>
      issued(await createOperatorToken(db, actor, parseInput(line(100), name))),
  );

  withServices(
    operators
      .command('link')
      .description(`print a link that signs in to the console, once, within ${LINK_MINUTES} minutes`)
      .argument('[token]', 'the name or id of the token to act as; not needed if there is only one'),
    async ({ db, actor, publicUrl }, [token]) => {
      const link = await createSignInLink(db, actor, publicUrl, token);
      return { data: link, text: link.url };
    },
  );

  withCore(
    withOverlap(operators.command('rotate <id>')).description('issue a successor'),
    async ({ db, actor }, [id], options) =>
      issued(
        await rotateOperatorToken(
          db,
          actor,
          parseInput(uuid, id),
          parseInput(rotationRequest, options).overlapSeconds,
        ),
      ),
  );

  withCore(
    operators.command('revoke <id>').description('end a token and its console sessions at once'),
    async ({ db, actor }, [id]) => {
      await revokeOperatorToken(db, actor, parseInput(uuid, id));
      return done('Revoked.');
    },
  );
}

export function keyCommands(program: Command): void {
  const keys = program.command('keys').description('manage the keys that encrypt stored secrets');

  withServices(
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

  withServices(
    keys
      .command('rotate')
      .description('re-encrypt every secret under the first key; safe while serving, and safe to repeat'),
    async ({ db, secrets, actor }) => {
      const rotated = await secrets.rotate(db);
      await audit(db, actor, 'keys.rotated', null, { rotated });
      return {
        data: { rotated },
        text: `Re-encrypted ${rotated} secret(s). Remove an old key once "keys list" shows none under it.`,
      };
    },
  );
}
