import type { KafkaClient, KafkaRecord, RecordBatch } from '../../clients/kafka/client.ts';
import type { BookingFormat, Noting } from '../../domain/bookings/intake/format.ts';
import { entryOfRecord } from '../../domain/channels/messages/log-records.ts';
import type { MessageLog } from '../../domain/channels/messages/message-log.ts';
import type { RequestNote } from '../../domain/channels/messages/request-note.ts';
import type { Engine, Work } from '../../engine/work.ts';
import { type Database, mayBeOfValues } from '../../platform/database/database.ts';
import { mapWithYields } from '../../platform/event-loop.ts';
import type { Logger } from '../../platform/log.ts';
import { messageOf, Refusal } from '../../platform/refusal.ts';
import { sendDeadLetter } from './dead-letters.ts';
import { advanceOffset } from './offsets.ts';
import type { ConsumerSetUp } from './tables.ts';

const FAILURES_BEFORE_SETTING_ASIDE = 2;
/** More failing records in a row than this are a fault of ours. */
const MOST_TRIED = 20;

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

const mayBeOfRecord = (error: unknown) => !(error instanceof Refusal) && mayBeOfValues(error);

const idOf = ({ topic, partition }: RecordBatch, { offset }: KafkaRecord) =>
  `${topic}/${partition}/${offset}`;

function itemOf(record: KafkaRecord): Item {
  const notes: RequestNote = {};
  return { record, notes, note: (more) => Object.assign(notes, more) };
}

function bytesOf({ value }: KafkaRecord, { largestBytes }: BookingFormat): Buffer {
  if (!value?.length) throw new Refusal(400, 'bad_request', 'The record has no value.');
  if (value.length <= largestBytes) return value;
  const limit = `${largestBytes / 2 ** 20} MB`;
  throw new Refusal(413, 'body_too_large', `The record is larger than the limit of ${limit}.`);
}

async function readRecord(record: KafkaRecord, format: BookingFormat): Promise<Item> {
  const item = itemOf(record);
  try {
    return { ...item, read: await format.read(bytesOf(record, format), item.note) };
  } catch (error) {
    if (!isForGood(error)) throw error;
    return { ...item, refusal: error };
  }
}

/** A channel without hotels refuses every record, and so does a set-up that was replaced a moment ago. */
async function requireSetUp(
  db: Database,
  { groupId, channelId, keyId, format }: ConsumerSetUp,
): Promise<void> {
  if (channelId === null) return;
  const found = await db
    .selectFrom('kafkaConsumers')
    .innerJoin('channelHotels', 'channelHotels.channelId', 'kafkaConsumers.channelId')
    .select('groupId')
    .where((eb) => eb.and({ groupId, keyId, format }))
    .limit(1)
    .executeTakeFirst();
  if (!found)
    throw new Refusal(503, 'unavailable', 'The channel has no hotel, or its Kafka input has changed.');
}

/** Stores the records, their entries in the message log and the offset `next` together. */
async function store(
  work: Work,
  intake: Intake,
  batch: RecordBatch,
  items: Item[],
  next: number,
): Promise<void> {
  const { engine, kafka, setUp, format, log } = intake;
  const { keyId, deadLetterTopic } = setUp;
  const entryOf = ({ record, notes }: Item, outcome: Refusal | boolean) =>
    entryOfRecord({ id: idOf(batch, record), keyId, at: engine.clock.now(), log }, notes, outcome);
  const before = await advanceOffset(work.db, setUp.groupId, { ...batch, next });
  // A standby that has taken over may lack the last commits.
  if (before < batch.from)
    throw new Refusal(503, 'unavailable', 'The database has lost records, which are now read again.');
  const unread = items.filter(({ record }) => record.offset >= before);
  if (unread.some(({ refusal }) => refusal)) await requireSetUp(work.db, setUp);
  const good = unread.flatMap((item) => (item.refusal ? [] : { ...item, read: item.read }));
  const news = good.length > 0 ? await format.accept(work, good) : [];
  const entries = intake.logsAccepted ? good.map((item, index) => entryOf(item, news[index] ?? false)) : [];
  // Last, so that a batch which is then taken record by record has sent no copy yet.
  let unsent: string | undefined;
  for (const item of unread) {
    if (!item.refusal) continue;
    const entry = entryOf(item, item.refusal);
    // After one failure the others are not tried, because each would keep the transaction open for seconds.
    const failure =
      unsent ??
      (deadLetterTopic
        ? await sendDeadLetter(kafka, deadLetterTopic, { ...batch, ...item.record }, entry)
        : undefined);
    if (item.refusal.status !== 413) unsent = failure;
    entries.push(failure ? { ...entry, error: `${entry.error} (${failure})` } : entry);
  }
  await intake.messages.writeWith(work.db, entries);
}

const commit = (intake: Intake, batch: RecordBatch, items: Item[], next: number) =>
  intake.engine.commit((work) => store(work, intake, batch, items, next));

/** Says whether one of the records after the first would be accepted. Nothing is kept. */
async function laterOneWorks(intake: Intake, batch: RecordBatch): Promise<boolean> {
  const worked = new Error('A trial is rolled back.');
  async function trial(record: KafkaRecord) {
    const item = await readRecord(record, intake.format);
    if (item.refusal) return;
    await intake.engine.commit(async (work) => {
      await store(work, intake, batch, [item], batch.from);
      throw worked;
    });
  }
  for (const record of batch.records.slice(1, MOST_TRIED + 1))
    if (await trial(record).catch((error) => error === worked)) return true;
  return false;
}

/**
 * Finds the record that has failed a batch. A fault that is no refusal may be ours, and then all records must wait.
 * So a record is set aside only if it keeps failing, and does so right after a later one has worked.
 */
async function takeOneByOne(intake: Intake, batch: RecordBatch): Promise<void> {
  const maySetAside = batch.failures >= FAILURES_BEFORE_SETTING_ASIDE && (await laterOneWorks(intake, batch));
  for (const [index, record] of batch.records.entries()) {
    const next = batch.records[index + 1]?.offset ?? batch.next;
    let item = itemOf(record);
    try {
      item = await readRecord(record, intake.format);
      await commit(intake, batch, [item], next).catch((refusal) => {
        if (!isForGood(refusal)) throw refusal;
        return commit(intake, batch, [{ ...item, refusal }], next);
      });
    } catch (error) {
      if (!mayBeOfRecord(error)) throw error;
      const message = `The gateway failed on the record ${idOf(batch, record)}: ${messageOf(error)}`;
      if (index > 0 || !maySetAside) throw new Error(message);
      // Its body is left out of the log, because that may be what fails.
      const notes = { subjects: item.notes.subjects ?? [] };
      await commit(
        intake,
        batch,
        [{ ...item, notes, refusal: new Refusal(500, 'internal_error', message) }],
        next,
      );
    }
  }
}

/** Stores a batch, or throws and has stored only its first records. */
export async function takeBatch(intake: Intake, batch: RecordBatch): Promise<void> {
  try {
    const items = await mapWithYields(batch.records, (record) => readRecord(record, intake.format));
    await commit(intake, batch, items, batch.next);
  } catch (error) {
    if (batch.records.length === 0 || !(isForGood(error) || mayBeOfRecord(error))) throw error;
    await takeOneByOne(intake, batch);
  }
}
