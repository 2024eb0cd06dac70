import type { KafkaClient, KafkaRecord, RecordBatch } from '../../clients/kafka/client.ts';
import type { BookingFormat, Noting } from '../../domain/bookings/intake/format.ts';
import type { RequestEntry } from '../../domain/channels/messages/entry.ts';
import { entryOfRecord } from '../../domain/channels/messages/log-records.ts';
import type { MessageLog } from '../../domain/channels/messages/message-log.ts';
import type { RequestNote } from '../../domain/channels/messages/request-note.ts';
import type { Engine } from '../../engine/work.ts';
import { mapWithYields } from '../../platform/event-loop.ts';
import type { Logger } from '../../platform/log.ts';
import { messageOf, Refusal } from '../../platform/refusal.ts';
import { advanceOffset } from './offsets.ts';
import type { ConsumerSetUp } from './tables.ts';

export interface Intake {
  engine: Engine;
  kafka: KafkaClient;
  messages: MessageLog;
  log: Logger;
  setUp: ConsumerSetUp;
  format: BookingFormat;
  logsAccepted: boolean;
}

interface Item {
  record: KafkaRecord;
  notes: RequestNote;
  note: Noting;
  read?: unknown;
  refusal?: Refusal;
}

/** These are faults of our own set-up. The record is good, and waits until they are mended. */
const PASSING_REFUSALS = ['channel_inactive', 'no_json_mapping'];

const isForGood = (error: unknown): error is Refusal =>
  error instanceof Refusal &&
  error.status < 500 &&
  error.status !== 429 &&
  !PASSING_REFUSALS.includes(error.code);

function bytesOf({ value }: KafkaRecord, { largestBytes }: BookingFormat): Buffer {
  if (!value?.length) throw new Refusal(400, 'bad_request', 'The record has no value.');
  if (value.length <= largestBytes) return value;
  const limit = `${largestBytes / 2 ** 20} MB`;
  throw new Refusal(413, 'body_too_large', `The record is larger than the limit of ${limit}.`);
}

async function readRecord(record: KafkaRecord, format: BookingFormat): Promise<Item> {
  const notes: RequestNote = {};
  const item: Item = { record, notes, note: (more) => Object.assign(notes, more) };
  try {
    return { ...item, read: await format.read(bytesOf(record, format), item.note) };
  } catch (error) {
    if (!isForGood(error)) throw error;
    return { ...item, refusal: error };
  }
}

/** Returns why the copy could not be sent. The partition goes on all the same, since the topic has the original. */
async function sendDeadLetter(
  { kafka, setUp }: Intake,
  batch: RecordBatch,
  record: KafkaRecord,
  entry: RequestEntry,
) {
  if (!setUp.deadLetterTopic) return undefined;
  const { key, value } = record;
  const headers = {
    ...record.headers,
    'gateway-topic': batch.topic,
    'gateway-partition': String(batch.partition),
    'gateway-offset': String(record.offset),
    'gateway-code': entry.code,
    'gateway-reason': entry.error ?? undefined,
  };
  return kafka.send(setUp.deadLetterTopic, { key, value, headers }).then(
    () => undefined,
    (error) => `The dead-letter topic ${setUp.deadLetterTopic} did not take it: ${messageOf(error)}`,
  );
}

/** Commits the records, their entries in the message log and the offset `next` together. */
function commit(intake: Intake, batch: RecordBatch, items: Item[], next: number): Promise<void> {
  const { engine, setUp, format, log } = intake;
  const entryOf = ({ record, notes }: Item, outcome: Refusal | boolean) =>
    entryOfRecord(
      {
        id: `${batch.topic}/${batch.partition}/${record.offset}`,
        keyId: setUp.keyId,
        at: engine.clock.now(),
        log,
      },
      notes,
      outcome,
    );
  return engine.commit(async (work) => {
    const before = await advanceOffset(work.db, setUp.groupId, { ...batch, next });
    const unread = items.filter(({ record }) => record.offset >= before);
    const good = unread.flatMap((item) => (item.refusal ? [] : { ...item, read: item.read }));
    const news = good.length > 0 ? await format.accept(work, good) : [];
    const entries = intake.logsAccepted ? good.map((item, index) => entryOf(item, news[index] ?? false)) : [];
    // Last, so that a batch which is then taken record by record has sent no copy yet.
    let unsent: string | undefined;
    for (const item of unread) {
      if (!item.refusal) continue;
      const entry = entryOf(item, item.refusal);
      // After one failure the others are not tried, because each would keep the transaction open for seconds.
      const failure = unsent ?? (await sendDeadLetter(intake, batch, item.record, entry));
      if (item.refusal.status !== 413) unsent = failure;
      entries.push(failure ? { ...entry, error: `${entry.error} ${failure}` } : entry);
    }
    await intake.messages.writeWith(work.db, entries);
  });
}

/** Stores a batch, or throws and has stored only its first records. */
export async function takeBatch(intake: Intake, batch: RecordBatch): Promise<void> {
  const items = await mapWithYields(batch.records, (record) => readRecord(record, intake.format));
  try {
    return await commit(intake, batch, items, batch.next);
  } catch (error) {
    if (!isForGood(error)) throw error;
  }
  // One of them conflicts with what is stored, and has rolled back the others.
  for (const [index, item] of items.entries()) {
    const next = items[index + 1]?.record.offset ?? batch.next;
    await commit(intake, batch, [item], next).catch((refusal) => {
      if (!isForGood(refusal)) throw refusal;
      return commit(intake, batch, [{ ...item, refusal }], next);
    });
  }
}
