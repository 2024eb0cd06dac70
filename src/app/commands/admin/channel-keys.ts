import type { Command } from 'commander';
import { z } from 'zod';
import {
  changeApiKey,
  createApiKey,
  listApiKeys,
  revokeApiKey,
  rotateApiKey,
} from '../../../domain/channels/api-keys.ts';
import { apiKeyChange, apiKeyRequest, rotationRequest } from '../../../domain/channels/schemas.ts';
import { uuid } from '../../../platform/fields.ts';
import { pageQuery } from '../../../platform/page.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { limit } from '../../gateway/options.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { done, paged, type Result, unboxed, withDatabase, withOverlap } from '../context.ts';

const issued = (key: { id: string; apiKey: string }): Result => ({
  data: key,
  text: facts({ id: key.id, 'API key, shown only now': key.apiKey }),
});

const withKeyOptions = (command: Command) =>
  command
    .option('--channels <id...>', 'the channels that it opens')
    .option('--requests-per-minute <n>', 'its limit, or "none"', limit);

export function apiKeyCommands(channels: Command): void {
  const keys = channels.command('keys').description("manage partners' API keys");

  withDatabase(
    paged(keys.command('list', { isDefault: true }))
      .description('list the keys that work')
      .option('--channel <id>', 'only those that open it'),
    async ({ db }, _, options) => {
      const page = await listApiKeys(
        db,
        parseInput(z.object({ channel: uuid.optional(), ...pageQuery(uuid) }), options),
      );
      const text = table(
        page.items,
        {
          id: (key) => key.id,
          name: (key) => key.name,
          channels: (key) => key.channels.length,
          'per minute': (key) => key.requestsPerMinute ?? 'no limit',
          'last used': (key) => key.lastUsedAt,
          expires: (key) => key.expiresAt,
        },
        'No key.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withDatabase(
    withKeyOptions(keys.command('create <name>')).description(
      'issue a key over one or more channels, of any accounts',
    ),
    async ({ db, actor }, [name], options) =>
      issued(
        await createApiKey(
          db,
          actor,
          parseInput(apiKeyRequest, {
            ...options,
            name,
            requestsPerMinute: unboxed(options.requestsPerMinute),
          }),
        ),
      ),
  );

  withDatabase(
    withKeyOptions(keys.command('set <id>')).description("change a key's channels or limit"),
    async ({ db, actor }, [id], options) => {
      const change = parseInput(apiKeyChange, {
        ...options,
        requestsPerMinute: unboxed(options.requestsPerMinute),
      });
      return { data: await changeApiKey(db, actor, parseInput(uuid, id), change), text: 'Changed.' };
    },
  );

  withDatabase(
    withOverlap(keys.command('rotate <id>')).description('issue a successor'),
    async ({ db, actor }, [id], options) =>
      issued(
        await rotateApiKey(
          db,
          actor,
          parseInput(uuid, id),
          parseInput(rotationRequest, options).overlapSeconds,
        ),
      ),
  );

  withDatabase(keys.command('revoke <id>').description('end a key at once'), async ({ db, actor }, [id]) => {
    await revokeApiKey(db, actor, parseInput(uuid, id));
    return done('Revoked.');
  });
}
