import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { GroupMember, KafkaClient, RecordBatch } from '../../clients/kafka/client.ts';
import { maskReason } from '../../domain/channels/messages/masking.ts';
import { type Database, fromNow, now } from '../../platform/database/database.ts';
import type { Logger } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';
import { alignOffsets } from './offsets.ts';
import type { ConsumerSetUp } from './tables.ts';

const REPORT_EVERY_MS = 5000;
/** A problem that no process has repeated for this long is over. */
const PROBLEM_LASTS_MS = 30_000;

interface Parts {
  db: Database;
  kafka: KafkaClient;
  log: Logger;
  take(batch: RecordBatch): Promise<void>;
}

/** This process's part in one consumer group. It joins again after every fault, and reports its lag and its problem. */
export class Consumer {
  readonly setUp: ConsumerSetUp;
  readonly #parts: Parts;
  readonly #stopping = new AbortController();
  readonly #ended: Promise<void>;
  #member: GroupMember | undefined;
  #crash: unknown;
  #reported: string | undefined;

  constructor(setUp: ConsumerSetUp, parts: Parts) {
    this.setUp = setUp;
    this.#parts = parts;
    this.#ended = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.#member?.stop().catch(() => {}), this.#ended]);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const fault = await this.#check().catch((error) => error);
      if (signal.aborted) break;
      await this.#report(fault).catch((err) =>
        this.#parts.log.debug({ err }, 'no report on a Kafka consumer'),
      );
      await sleep(REPORT_EVERY_MS, undefined, { signal }).catch(() => {});
    }
    // It may have joined while it was being stopped.
    await this.#member?.stop().catch(() => {});
  }

  /** Returns or throws what is wrong. */
  async #check(): Promise<unknown> {
    const { db, kafka, take } = this.#parts;
    const positions = () => alignOffsets(db, kafka, this.setUp);
    await positions();
    // A member that crashes at every start must not look well in between.
    const crash = this.#crash;
    this.#crash = undefined;
    if (!this.#member && !this.#stopping.signal.aborted) {
      const member = await kafka.join({ ...this.setUp, positions, take });
      this.#member = member;
      void member.crashed.then((error) => {
        [this.#member, this.#crash] = [undefined, error];
        return member.stop().catch(() => {});
      });
    }
    return crash ?? this.#member?.fault;
  }

  async #report(fault: unknown): Promise<void> {
    const { db, log } = this.#parts;
    const problem = fault === undefined ? undefined : maskReason(messageOf(fault));
    const wasOurs = this.#reported !== undefined;
    if (problem && problem !== this.#reported) log.warn({ problem }, 'Kafka records are not being read');
    if (!problem && wasOurs) log.info('Kafka records are being read again');
    this.#reported = problem;

    const row = db
      .updateTable('kafkaConsumers')
      .set({ seenAt: now })
      .where('groupId', '=', this.setUp.groupId);
    if (problem) {
      await row.set({ problem, failedAt: now, failingSince: sql`coalesce(failing_since, now())` }).execute();
      return;
    }
    // Another process may be failing on its partitions.
    const lasts = sql`not ${wasOurs} and failed_at > ${fromNow(-PROBLEM_LASTS_MS)}`;
    await row
      .set('problem', sql`case when ${lasts} then problem end`)
      .set('failingSince', sql`case when ${lasts} then failing_since end`)
      .execute();
  }
}
