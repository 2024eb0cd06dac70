import { sql } from 'kysely';
import type { KafkaClient, OffsetRange, Position, TopicPartition } from '../../clients/kafka/client.ts';
import { type Database, json, now } from '../../platform/database/database.ts';
import type { ConsumerSetUp } from './tables.ts';

type Group = Pick<ConsumerSetUp, 'groupId' | 'topics' | 'startAt'>;

const readPositions = (db: Database, { groupId, topics }: Pick<Group, 'groupId' | 'topics'>) =>
  db
    .selectFrom('kafkaOffsets')
    .select(['topic', 'partition', 'nextOffset as next'])
    .where('groupId', '=', groupId)
    .where('topic', 'in', topics)
    .execute();

const at = <Item extends TopicPartition>(items: Item[], { topic, partition }: TopicPartition) =>
  items.find((item) => item.topic === topic && item.partition === partition);

/** Stores the ends of partitions. `next` counts only for a partition that is new to the table. */
async function storeEnds(
  db: Database,
  groupId: string,
  partitions: (OffsetRange & Position)[],
): Promise<void> {
  await sql`
    insert into kafka_offsets as known (group_id, topic, partition, next_offset, end_offset, awaited_offset)
    select ${groupId}, topic, partition, next, high, high
    from json_to_recordset(${json(partitions)}) as given(topic text, partition integer, next bigint, high bigint)
    order by topic, partition
    on conflict (group_id, topic, partition) do update set
      end_offset = excluded.end_offset,
      awaited_offset = case when known.next_offset < known.awaited_offset then known.awaited_offset else excluded.end_offset end,
      awaited_since = case when known.next_offset < known.awaited_offset then known.awaited_since else now() end
    where known.end_offset <> excluded.end_offset or known.next_offset < excluded.end_offset
  `.execute(db);
}

async function resetOffset(db: Database, { groupId, startAt }: Group, range: OffsetRange & Position) {
  const { topic, partition, low, high, next } = range;
  const start = startAt === 'earliest' ? low : high;
  const cause =
    next < low
      ? `The records from offset ${next} to ${start - 1} were not read, and Kafka has deleted those before ${low}.`
      : `We had read up to offset ${next}, but it ends at ${high}. The topic was cut short or made anew.`;
  const gap = `${topic}, partition ${partition}: ${cause} Reading goes on at ${start}.`;
  // If the offset has moved since we read it, another process is reading, and the range may be older than that.
  await db
    .updateTable('kafkaOffsets')
    .set({ nextOffset: start, awaitedOffset: high, awaitedSince: now, gap, gapAt: now })
    .where((eb) => eb.and({ groupId, topic, partition, nextOffset: next }))
    .execute();
}

async function alignTopic(db: Database, kafka: KafkaClient, group: Group, topic: string, stored: Position[]) {
  const ranges = await kafka.rangesOf(topic);
  if (ranges.length === 0) {
    // With this row, the topic's partitions count as added later, so that `latest` skips none of their records.
    if (stored.length === 0)
      await storeEnds(db, group.groupId, [{ topic, partition: 0, low: 0, high: 0, next: 0 }]);
    return false;
  }
  const hasNew = ranges.some((range) => !at(stored, range));
  const committed = hasNew ? await kafka.committed(group.groupId, topic) : [];
  const startsAtEnd = group.startAt === 'latest' && stored.length === 0;
  const partitions = ranges.map((range) => ({
    ...range,
    next: (at(stored, range) ?? at(committed, range))?.next ?? (startsAtEnd ? range.high : range.low),
  }));
  await storeEnds(db, group.groupId, partitions);
  for (const range of partitions)
    if (range.next < range.low || range.next > range.high) await resetOffset(db, group, range);
  return true;
}

/**
 * Gives every partition a stored offset that is in its range, and notes its end. Kafka's own `latest` would be
 * found anew at each rebalance until a first record is read, and skip what came meanwhile.
 */
export async function alignOffsets(db: Database, kafka: KafkaClient, group: Group): Promise<Position[]> {
  // The offsets are read before the ranges, so that a busy partition never seems to be read past its end.
  const stored = await readPositions(db, group);
  const missing: string[] = [];
  for (const topic of group.topics) {
    const ofTopic = stored.filter((position) => position.topic === topic);
    if (!(await alignTopic(db, kafka, group, topic, ofTopic))) missing.push(topic);
  }
  if (missing.length > 0) throw new Error(`The brokers have no topic ${missing.join(' and no ')}.`);
  return readPositions(db, group);
}

/**
 * Moves a partition's offset forward, and returns where it was. The lock lasts until the records are committed,
 * so in a rebalance the second reader waits, and then skips them.
 */
export async function advanceOffset(db: Database, groupId: string, position: Position): Promise<number> {
  const { topic, partition, next } = position;
  const { rows } = await sql<{ before: number }>`
    with locked as (
      select next_offset as before from kafka_offsets
      where (group_id, topic, partition) = (${groupId}, ${topic}, ${partition}) for update
    )
    update kafka_offsets set next_offset = greatest(before, ${next}) from locked
    where (group_id, topic, partition) = (${groupId}, ${topic}, ${partition}) returning before
  `.execute(db);
  if (!rows[0]) throw new Error(`No offset is stored for ${topic}, partition ${partition}.`);
  return rows[0].before;
}
