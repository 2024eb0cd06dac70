import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { KafkaClient } from '../../clients/kafka/client.ts';
import { openKafka } from '../../clients/kafka/open.ts';
import type { OpenFormat } from '../../domain/bookings/intake/format.ts';
import type { MessageLog } from '../../domain/channels/messages/message-log.ts';
import type { Engine } from '../../engine/work.ts';
import { endsWithin } from '../../platform/deadline.ts';
import type { Logger } from '../../platform/log.ts';
import type { Settings } from '../../platform/settings.ts';
import { Consumer } from './consumer.ts';
import { CONSUMER_COLUMNS, type ConsumerSetUp, type KafkaFormat } from './tables.ts';
import { takeBatch } from './take.ts';
import { workflowInput } from './workflow-input.ts';

const LOOK_EVERY_MS = 2000;

interface Parts {
  engine: Engine;
  settings: Settings;
  messages: MessageLog;
  log: Logger;
  formats: Record<KafkaFormat, OpenFormat>;
  /** The workflows whose topics this process reads. */
  workflows: string[];
}

/** Keeps a consumer running for each group in the database. Kafka shares the partitions among the processes. */
export class Consumers {
  readonly #parts: Parts;
  readonly #running = new Map<string, { consumer: Consumer; kafka: KafkaClient }>();
  readonly #stopping = new AbortController();
  readonly #ended: Promise<void>;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#ended = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([endsWithin(LOOK_EVERY_MS, this.#ended), this.#stopAllBut([])]);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await this.#follow().catch((err) =>
        this.#parts.log.debug({ err }, 'the Kafka consumers could not be read'),
      );
      await sleep(LOOK_EVERY_MS, undefined, { signal }).catch(() => {});
    }
  }

  /** The records of a channel that is switched off wait in their topic. */
  #wanted(): Promise<ConsumerSetUp[]> {
    const { engine, workflows } = this.#parts;
    const active = engine.db
      .selectFrom('channels')
      .select('id')
      .where('active', '=', true)
      .where('removedAt', 'is', null);
    return engine.db
      .selectFrom('kafkaConsumers')
      .select(CONSUMER_COLUMNS)
      .where((eb) =>
        eb.or([eb('channelId', 'in', active), eb('workflow', '=', eb.fn.any(eb.val(workflows)))]),
      )
      .execute();
  }

  async #follow(): Promise<void> {
    const wanted = await this.#wanted();
    await this.#stopAllBut(wanted);
    for (const setUp of wanted) if (!this.#running.has(setUp.groupId)) await this.#start(setUp);
  }

  /** Each has a client of its own, because a topic that is missing can fail a client's calls about all others. */
  async #start(setUp: ConsumerSetUp): Promise<void> {
    const { engine, settings, messages, formats } = this.#parts;
    const { groupId, channelId, workflow, keyId, format } = setUp;
    const log = this.#parts.log.child({ groupId, channelId, workflow });
    const kafka = await openKafka(settings, log);
    if (this.#stopping.signal.aborted) return;
    const logsAccepted = keyId !== null && settings.MESSAGE_LOG === 'all';
    const intake = () => ({
      ...{ engine, kafka, messages, log, setUp, logsAccepted },
      format: keyId && format ? formats[format](engine.db, keyId) : workflowInput(setUp),
    });
    const consumer = new Consumer(setUp, {
      db: engine.db,
      kafka,
      log,
      take: (batch) => takeBatch(intake(), batch),
    });
    this.#running.set(groupId, { consumer, kafka });
  }

  async #stopAllBut(wanted: ConsumerSetUp[]): Promise<void> {
    const { KAFKA_STOP_SECONDS, SHUTDOWN_SECONDS } = this.#parts.settings;
    const stopping = [...this.#running.values()]
      .filter(({ consumer }) => !wanted.some((setUp) => isDeepStrictEqual(setUp, consumer.setUp)))
      .map(async ({ consumer, kafka }) => {
        await endsWithin(Math.min(KAFKA_STOP_SECONDS, SHUTDOWN_SECONDS) * 1000, consumer.stop());
        await kafka.close();
        this.#running.delete(consumer.setUp.groupId);
      });
    await Promise.all(stopping);
  }
}
