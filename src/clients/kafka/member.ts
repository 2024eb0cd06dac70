import type { Consumer, EachBatchPayload } from 'kafkajs';
import type { GroupMember, Position, Subscription, TopicPartition } from './client.ts';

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
  readonly #faults = new Map<string, { error: unknown; from: number; failures: number }>();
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
      const from = this.#expected.get(nameOf({ topic, partition }));
      if (batchSize > 0 || from === undefined) return;
      const batch = { topic, partition, from, next: Number(lastOffset) + 1, records: [], failures: 0 };
      this.#expected.set(nameOf(batch), batch.next);
      await subscription.take(batch);
    });
  }

  get fault(): unknown {
    return this.#faults.values().next().value?.error;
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

  #seek({ topic, partition, next }: Position): void {
    this.#consumer.seek({ topic, partition, offset: String(next) });
    this.#expected.set(nameOf({ topic, partition }), next);
  }

  async #seekBack(name: string): Promise<void> {
    const position = (await this.#subscription.positions()).find((known) => nameOf(known) === name);
    if (!position) throw new Error(`The brokers do not list the partition ${name}.`);
    this.#seek(position);
  }

  /** Says whether `action` succeeded. If not, the partition pauses. */
  async #orPause(
    { batch, pause }: EachBatchPayload,
    from: number,
    action: (failures: number) => Promise<void>,
  ): Promise<boolean> {
    const name = nameOf(batch);
    const last = this.#faults.get(name);
    const failures = last?.from === from ? last.failures : 0;
    try {
      await action(failures);
      this.#faults.delete(name);
      return true;
    } catch (error) {
      this.#faults.set(name, { error, from, failures: failures + 1 });
      if (this.#isStopped) return false;
      // A part of the batch may be stored, or the database may have lost earlier ones.
      await this.#seekBack(name).catch(() => {});
      this.#later(pause());
      return false;
    }
  }

  async #read(payload: EachBatchPayload): Promise<void> {
    const { batch, isRunning, isStale } = payload;
    const { topic, partition, messages } = batch;
    const name = nameOf(batch);
    // kafkajs's types leave this field out.
    const { fetchedOffset } = batch as typeof batch & { fetchedOffset: string };
    let from = Number(fetchedOffset);
    if (from !== this.#expected.get(name)) {
      if (!isStale()) await this.#orPause(payload, from, () => this.#seekBack(name));
      return;
    }
    for (let start = 0; start < messages.length && isRunning() && !isStale(); start += this.#batchSize) {
      const records = messages
        .slice(start, start + this.#batchSize)
        .map(({ offset, key, value, headers = {} }) => ({ offset: Number(offset), key, value, headers }));
      const last = Number(records.at(-1)?.offset);
      const next = (start + this.#batchSize < messages.length ? last : Number(batch.lastOffset())) + 1;
      const take = (failures: number) =>
        this.#subscription.take({ topic, partition, from, next, records, failures });
      if (!(await this.#orPause(payload, from, take))) return;
      from = next;
      payload.resolveOffset(String(last));
      this.#expected.set(name, next);
      const partitions = [{ partition, offset: String(next) }];
      await payload.commitOffsetsIfNecessary({ topics: [{ topic, partitions }] });
      await payload.heartbeat();
    }
  }
}
