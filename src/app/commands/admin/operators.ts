import { type Command, Option } from 'commander';
import { rotationRequest } from '../../../domain/channels/schemas.ts';
import { OPERATOR_ROLES, type OperatorRole } from '../../../operations/operators/roles.ts';
import { createSignInLink, LINK_MINUTES } from '../../../operations/operators/sessions.ts';
import {
  createOperatorToken,
  listOperatorTokens,
  revokeOperatorToken,
  rotateOperatorToken,
} from '../../../operations/operators/tokens.ts';
import { line, uuid } from '../../../platform/fields.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { facts, table } from '../../terminal/output.ts';
import { done, type Result, withDatabase, withOverlap, withSettings } from '../context.ts';

const issued = (token: { id: string; token: string }): Result => ({
  data: token,
  text: facts({ id: token.id, 'token, shown only now': token.token }),
});

export function operatorCommands(operators: Command): void {
  withDatabase(
    operators.command('list', { isDefault: true }).description('list the tokens that work'),
    async ({ db }) => {
      const items = await listOperatorTokens(db);
      const text = table(
        items,
        {
          id: (row) => row.id,
          name: (row) => row.name,
          role: (row) => row.role,
          created: (row) => row.createdAt,
          expires: (row) => row.expiresAt,
        },
        'No token yet. "operators create <name>" issues one.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withDatabase(
    operators
      .command('create <name>')
      .description('issue a token; its name appears in the audit log')
      .addOption(new Option('--role <role>', 'what it may do').choices(OPERATOR_ROLES).default('admin')),
    async ({ db, actor }, [name], { role }) =>
      issued(await createOperatorToken(db, actor, parseInput(line(100), name), role as OperatorRole)),
  );

  withSettings(
    operators
      .command('link')
      .description(`print a link that signs in to the console, once, within ${LINK_MINUTES} minutes`)
      .argument('[token]', 'the name or id of the token to act as; not needed if there is only one'),
    async ({ db, actor, publicUrl }, [token]) => {
      const link = await createSignInLink(db, actor, publicUrl, token);
      return { data: link, text: link.url };
    },
  );

  withDatabase(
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

  withDatabase(
    operators.command('revoke <id>').description('end a token and its console sessions at once'),
    async ({ db, actor }, [id]) => {
      await revokeOperatorToken(db, actor, parseInput(uuid, id));
      return done('Revoked.');
    },
  );
}
