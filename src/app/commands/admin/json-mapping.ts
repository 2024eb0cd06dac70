import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { parsePartnerJson } from '../../../adapters/mapped-json/expressions/parse.ts';
import { getKept } from '../../../adapters/mapped-json/kept.ts';
import {
  getMapping,
  mappingRequest,
  removeMapping,
  saveMapping,
} from '../../../adapters/mapped-json/mappings.ts';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import { readTextFile } from '../../../platform/env-file.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { plainText, toJson } from '../../terminal/output.ts';
import { done, withDatabase } from '../context.ts';

export function jsonMappingCommands(channels: Command): void {
  const mapping = channels
    .command('json-mapping')
    .description("manage the JSONata mapping for a partner's own JSON");

  withDatabase(
    mapping.command('set <id> <file>').description('check a mapping and save it'),
    async ({ db, actor }, [id = '', file = '']) => {
      const { expression } = parseInput(mappingRequest, { expression: readTextFile(file) });
      return {
        data: await saveMapping(db, actor, await getChannel(db, id), expression),
        text: 'Saved. To book the messages that were kept: runs replay --workflow map-message',
      };
    },
  );

  withDatabase(mapping.command('show <id>').description('print the mapping'), async ({ db }, [id = '']) => {
    const data = await getMapping(db, (await getChannel(db, id)).id);
    return {
      data,
      text: plainText(data.expression.replace(/\r\n?/g, '\n').replaceAll('\t', '  ').trimEnd()),
    };
  });

  withDatabase(
    mapping.command('remove <id>').description('stop taking own JSON'),
    async ({ db, actor }, [id = '']) => {
      await removeMapping(db, actor, await getChannel(db, id));
      return done('Removed.');
    },
  );

  const trial = mapping
    .command('try <id> [sample]')
    .description('show the bookings that a sample file would give, without effect')
    .option('--mapping <file>', 'try this one in place of the saved one')
    .option('--run <id>', 'in place of a sample, the message that is kept with this run')
    .option('--hotel <code>', 'as in the URL that the partner posts to');
  withDatabase(trial, async ({ db }, [id = '', sample], { mapping, ...options }) => {
    const { trialRequest, tryMapping } = await import('../../../adapters/mapped-json/try-mapping.ts');
    const request = parseInput(trialRequest, {
      ...options,
      expression: typeof mapping === 'string' ? readTextFile(mapping) : undefined,
      sample: sample && parsePartnerJson(readFileSync(sample)),
    });
    const data = await tryMapping(db, await getChannel(db, id), request);
    if (data.problem) process.exitCode = 1;
    const warnings = data.warnings.map(({ path, message }) => `Warning: ${path}: ${message}`);
    const verdict = data.problem ?? `Bookings: ${data.bookings.length}. Nothing was stored.`;
    return { data, text: plainText([toJson(data.bookings), ...warnings, verdict].join('\n')) };
  });

  withDatabase(
    mapping.command('message <run>').description('print the message that is kept with a map-message run'),
    async ({ db }, [run = '']) => {
      const data = await getKept(db, run);
      return { data, text: toJson(data.message) };
    },
  );
}
