import { sql } from 'kysely';
import { z } from 'zod';
import { openKafka } from '../../clients/kafka/open.ts';
import { issueInternalKey } from '../../domain/channels/api-keys.ts';
import { lockChannel } from '../../domain/channels/hotels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { kafkaName } from '../../platform/fields.ts';
import type { Logger } from '../../platform/log.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import type { Settings } from '../../platform/settings.ts';
import { alignOffsets } from './offsets.ts';
import { KAFKA_FORMATS, START_AT } from './tables.ts';

const MOST_TOPICS = 20;
const BROKER_WAIT_MS = 5000;

export const kafkaInputRequest = z
  .strictObject({
    topics: z
      .array(kafkaName)
      .min(1, 'must name a topic')
      .max(MOST_TOPICS, `must name at most ${MOST_TOPICS} topics`)
      .transform((topics) => [...new Set(topics)]),
    groupId: kafkaName.describe('The consumer group. No other channel or workflow may use it'),
    startAt: z.enum(START_AT).default('earliest').describe('Where to start without a valid offset'),
    format: z
      .enum(KAFKA_FORMATS)
      .default('json')
      .describe('A record holds the body of `/v1/bookings`, `/v1/ota` or `/v1/own-json`'),
    deadLetterTopic: kafkaName.nullish().describe('Gets a copy of each refused record'),
  })
  .refine(({ topics, deadLetterTopic }) => !topics.includes(deadLetterTopic ?? ''), {
    path: ['deadLetterTopic'],
    error: 'must not be one of the topics that are read',
  });

export const kafkaInputSchema = z
  .object({
    topics: z.array(z.string()),
    groupId: z.string(),
    startAt: z.enum(START_AT),
    format: z.enum(KAFKA_FORMATS),
    deadLetterTopic: z.string().nullable(),
    problem: z.string().nullable().describe('Why records are not being read'),
    seenAt: z.date().nullable().describe('When a worker last reported'),
    partitions: z.array(
      z.object({
        topic: z.string(),
        partition: z.number(),
        nextOffset: z.number(),
        lag: z.number().describe('Records not read yet, as of `seenAt`'),
      }),
    ),
  })
  .meta({ id: 'KafkaInput' });

export type KafkaInput = z.output<typeof kafkaInputSchema>;

export async function findKafkaInput(db: Database, channelId: string): Promise<KafkaInput | undefined> {
  const input = await db
    .selectFrom('kafkaConsumers')
    .select(['topics', 'groupId', 'startAt', 'format', 'deadLetterTopic', 'problem', 'seenAt'])
    .where('channelId', '=', channelId)
    .executeTakeFirst();
  if (!input?.format) return undefined;
  const partitions = await db
    .selectFrom('kafkaOffsets')
    .select([
      'topic',
      'partition',
      'nextOffset',
      sql<number>`greatest(end_offset - next_offset, 0)`.as('lag'),
    ])
    .where('groupId', '=', input.groupId)
    .where('topic', 'in', input.topics)
    .orderBy('topic')
    .orderBy('partition')
    .execute();
  return { ...input, format: input.format, partitions };
}

export async function getKafkaInput(db: Database, channelId: string): Promise<KafkaInput> {
  const input = await findKafkaInput(db, channelId);
  if (!input) throw notFound(`Kafka input for the channel ${channelId}`);
  return input;
}

const deleteInput = (db: Database, channelId: string) =>
  db.deleteFrom('kafkaConsumers').where('channelId', '=', channelId).returning('keyId').executeTakeFirst();

export async function saveKafkaInput(
  { db: pool, settings, log }: { db: Database; settings: Settings; log: Logger },
  actor: Actor,
  { id, account }: Channel,
  request: z.output<typeof kafkaInputRequest>,
) {
  if (!settings.KAFKA_BROKERS)
    throw new Refusal(
      409,
      'kafka_not_set_up',
      'Set KAFKA_BROKERS on every process, and restart the gateway.',
    );
  await pool.transaction().execute(async (db) => {
    await lockChannel(db, id);
    const keyId = (await deleteInput(db, id))?.keyId ?? (await issueInternalKey(db, id, 'Kafka'));
    // A removed channel gives up its group. Its successor goes on at the group's offsets.
    await db
      .deleteFrom('kafkaConsumers')
      .where('channelId', 'in', db.selectFrom('channels').select('id').where('removedAt', 'is not', null))
      .execute();
    const stored = await db
      .insertInto('kafkaConsumers')
      .values({
        ...request,
        deadLetterTopic: request.deadLetterTopic ?? null,
        channelId: id,
        keyId,
        updatedAt: now,
      })
      .onConflict((conflict) => conflict.doNothing())
      .returning('groupId')
      .executeTakeFirst();
    if (!stored)
      throw new Refusal(
        409,
        'group_taken',
        `Another channel or a workflow reads in the group ${request.groupId}. Choose another.`,
      );
    await audit(db, actor, 'channel.kafka_set', account, { id, ...request });
  });
  // `latest` means now, and not when a worker gets to it. If the brokers do not answer, the worker reports that.
  const kafka = await openKafka(settings, log);
  await endsWithin(
    BROKER_WAIT_MS,
    alignOffsets(pool, kafka, request).catch(() => {}),
  );
  await kafka.close();
  return getKafkaInput(pool, id);
}

export function removeKafkaInput(pool: Database, actor: Actor, { id, account }: Channel): Promise<void> {
  return pool.transaction().execute(async (db) => {
    if (await deleteInput(db, id)) await audit(db, actor, 'channel.kafka_removed', account, { id });
  });
}
