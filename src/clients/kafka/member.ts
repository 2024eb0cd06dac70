import type { Consumer, EachBatchPayload } from 'kafkajs';
import type { GroupMember, RecordBatch, Subscription, TopicPartition } from './client.ts';

const PAUSE_MS = 2000;
const PARTITIONS_AT_ONCE = 2;

const nameOf = ({ topic, partition }: TopicPartition) => `${topic}/${partition}`;

/** Reads from the subscription's positions. The offsets that the group has committed only follow those. */
export class Member implements GroupMember {
  readonly crashed: Promise<unknown>;
  readonly #consumer: Consumer;
  readonly #subscription: Subscription;
  readonly #batchSize: number;
  /** For each partition, where its next fetch begins unless a rebalance or a reset has moved it. */
  readonly #expected = new Map<string, number>();
  readonly #faults = new Map<string, unknown>();
  readonly #timers = new Set<NodeJS.Timeout>();
  #isStopped = false;

  constructor(consumer: Consumer, subscription: Subscription, batchSize: number) {
    this.#consumer = consumer;
    this.#subscription = subscription;
    this.#batchSize = batchSize;
    const { CRASH, GROUP_JOIN, END_BATCH_PROCESS } = consumer.events;
    this.crashed = new Promise((resolve) => consumer.on(CRASH, ({ payload }) => resolve(payload.error)));
    consumer.on(GROUP_JOIN, ({ payload }) => this.#takeOver(payload.memberAssignment));
    consumer.on(END_BATCH_PROCESS, async ({ payload: { topic, partition, batchSize, lastOffset } }) => {
      // kafkajs skips a batch that has only transaction markers. Unless we follow, they would count as lag.
      if (batchSize > 0 || !this.#expected.has(nameOf({ topic, partition }))) return;
      const batch = { topic, partition, next: Number(lastOffset) + 1, records: [] };
      this.#expected.set(nameOf(batch), batch.next);
      await subscription.take(batch);
    });
  }

  get fault(): unknown {
    return this.#faults.values().next().value;
  }

  async start(): Promise<void> {
    await this.#consumer.connect();
    await this.#consumer.subscribe({ topics: this.#subscription.topics, fromBeginning: true });
    await this.#consumer.run({
      autoCommit: false,
      eachBatchAutoResolve: false,
      partitionsConsumedConcurrently: PARTITIONS_AT_ONCE,
      eachBatch: (payload) => this.#read(payload),
    });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    for (const timer of this.#timers) clearTimeout(timer);
    await this.#consumer.disconnect();
  }

  #later(action: () => unknown): void {
    if (this.#isStopped) return;
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      action();
    }, PAUSE_MS).unref();
    this.#timers.add(timer);
  }

  /** After a restore the group is ahead of the database, and no new record may come to show that. */
  async #takeOver(assignment: Record<string, number[]>): Promise<void> {
    this.#expected.clear();
    this.#faults.clear();
    const seek = async (): Promise<void> => {
      try {
        const positions = await this.#subscription.positions();
        const own = positions.filter(({ topic, partition }) => assignment[topic]?.includes(partition));
        for (const position of own) if (!this.#expected.has(nameOf(position))) this.#seek(position);
        // The member before us may have been killed between the database's commit and Kafka's.
        const offsets = own.map(({ next, ...partition }) => ({ ...partition, offset: String(next) }));
        if (offsets.length > 0) await this.#consumer.commitOffsets(offsets).catch(() => {});
      } catch {
        this.#later(seek);
      }
    };
    await seek();
  }

  #seek({ topic, partition, next }: Omit<RecordBatch, 'records'>): void {
    this.#consumer.seek({ topic, partition, offset: String(next) });
    this.#expected.set(nameOf({ topic, partition }), next);
  }

  async #seekBack(name: string): Promise<void> {
    const position = (await this.#subscription.positions()).find((known) => nameOf(known) === name);
    if (!position) throw new Error(`The brokers do not list the partition ${name}.`);
    this.#seek(position);
  }

  /** Says whether `action` succeeded. If not, the partition pauses. */
  async #orPause({ batch, pause }: EachBatchPayload, action: () => Promise<void>): Promise<boolean> {
    try {
      await action();
      this.#faults.delete(nameOf(batch));
      return true;
    } catch (error) {
      this.#faults.set(nameOf(batch), error);
      if (!this.#isStopped) this.#later(pause());
      return false;
    }
  }

  async #read(payload: EachBatchPayload): Promise<void> {
    const { batch, isRunning, isStale } = payload;
    const { topic, partition, messages } = batch;
    const name = nameOf(batch);
    // kafkajs's types leave this field out.
    const { fetchedOffset } = batch as typeof batch & { fetchedOffset: string };
    if (Number(fetchedOffset) !== this.#expected.get(name)) {
      if (!isStale()) await this.#orPause(payload, () => this.#seekBack(name));
      return;
    }
    for (let start = 0; start < messages.length && isRunning() && !isStale(); start += this.#batchSize) {
      const records = messages
        .slice(start, start + this.#batchSize)
        .map(({ offset, key, value, headers = {} }) => ({ offset: Number(offset), key, value, headers }));
      const last = Number(records.at(-1)?.offset);
      const next = (start + this.#batchSize < messages.length ? last : Number(batch.lastOffset())) + 1;
      const take = () => this.#subscription.take({ topic, partition, next, records });
      if (!(await this.#orPause(payload, take))) return;
      payload.resolveOffset(String(last));
      this.#expected.set(name, next);
      const partitions = [{ partition, offset: String(next) }];
      await payload.commitOffsetsIfNecessary({ topics: [{ topic, partitions }] });
      await payload.heartbeat();
    }
  }
}
