import type { Command } from 'commander';
import {
  getKafkaInput,
  type KafkaInput,
  kafkaInputRequest,
  removeKafkaInput,
  saveKafkaInput,
} from '../../../adapters/kafka/channel-input.ts';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import { createLogger } from '../../../platform/log.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { plainText } from '../../terminal/output.ts';
import { done, type Result, withDatabase, withSettings } from '../context.ts';

function shown(data: KafkaInput): Result {
  const { topics, groupId, format, deadLetterTopic, problem, partitions } = data;
  const lines = [
    `Reads ${format} from ${topics.join(', ')} in the group ${groupId}.`,
    ...(deadLetterTopic ? [`Refused records are copied to ${deadLetterTopic}.`] : []),
    ...(problem ? [`Failing: ${problem}`] : []),
    ...partitions.map(
      ({ topic, partition, nextOffset, lag }) => `${topic}/${partition}: at offset ${nextOffset}, lag ${lag}`,
    ),
  ];
  return { data, text: plainText(lines.join('\n')) };
}

export function kafkaCommands(channels: Command): void {
  const kafka = channels.command('kafka').description("take a channel's bookings from Kafka topics");

  const set = kafka
    .command('set <id> <topics...>')
    .description('read these topics')
    .requiredOption('--group-id <name>', 'the consumer group')
    .option('--start-at <place>', 'without a valid offset: earliest (default) or latest')
    .option('--format <name>', 'json (default), opentravel or own-json')
    .option('--dead-letter-topic <name>', 'gets a copy of each refused record');
  withSettings(set, async ({ db, settings, actor }, [id = '', ...topics], options) => {
    const request = parseInput(kafkaInputRequest, { ...options, topics });
    const parts = { db, settings, log: createLogger('warn') };
    return shown(await saveKafkaInput(parts, actor, await getChannel(db, id), request));
  });

  withDatabase(
    kafka.command('show <id>').description('show the topics and their lag'),
    async ({ db }, [id = '']) => shown(await getKafkaInput(db, (await getChannel(db, id)).id)),
  );

  withDatabase(kafka.command('remove <id>').description('stop reading'), async ({ db, actor }, [id = '']) => {
    await removeKafkaInput(db, actor, await getChannel(db, id));
    return done('Removed.');
  });
}
