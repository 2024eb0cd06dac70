import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import kafkajs, { type Admin, type KafkaConfig, type Producer, type SASLOptions } from 'kafkajs';
import type { KafkaSettings } from '../../platform/kafka-settings.ts';
import type { Logger } from '../../platform/log.ts';
import type { GroupMember, KafkaClient, KafkaRecord, Subscription } from './client.ts';
import { unpackGzip, unpackLz4, unpackSnappy, unpackZstd } from './codecs.ts';
import { Member } from './member.ts';

const { CompressionCodecs, CompressionTypes, Kafka, logLevel, PartitionAssigners, Partitioners } = kafkajs;

for (const [type, decompress] of [
  [CompressionTypes.GZIP, unpackGzip],
  [CompressionTypes.Snappy, unpackSnappy],
  [CompressionTypes.LZ4, unpackLz4],
  [CompressionTypes.ZSTD, unpackZstd],
] as const)
  CompressionCodecs[type] = () => ({ decompress });

const CONNECT_TIMEOUT_MS = 5000;
const KEEP_ALIVE_MS = 60_000;
const LONGEST_FETCH_WAIT_MS = 500;
/** Our callers try again by themselves, and report the fault meanwhile. */
const RETRY = { retries: 3, initialRetryTime: 200, restartOnFailure: async () => false };

const LEADER_WAIT_MS = 300;

/** librdkafka's mock cluster turns away a member that asks for its partitions after the leader has shared them out. */
const patientRoundRobin: kafkajs.PartitionAssigner = (parts) => {
  const assigner = PartitionAssigners.roundRobin(parts);
  return {
    ...assigner,
    async assign(group) {
      if (group.members.length > 1) await sleep(LEADER_WAIT_MS);
      return assigner.assign(group);
    },
  };
};

function securityOf(settings: KafkaSettings): Pick<KafkaConfig, 'ssl' | 'sasl'> {
  const { KAFKA_TLS, KAFKA_TLS_CA: ca, KAFKA_TLS_CERT: cert, KAFKA_TLS_KEY: key } = settings;
  const {
    KAFKA_SASL_MECHANISM: mechanism,
    KAFKA_SASL_USERNAME: username,
    KAFKA_SASL_PASSWORD: password,
  } = settings;
  return {
    ...(KAFKA_TLS === 'on' && { ssl: { ...(ca && { ca }), ...(cert && key && { cert, key }) } }),
    ...(username && password && { sasl: { mechanism, username, password } as SASLOptions }),
  };
}

const isUnknownTopic = (error: unknown): boolean =>
  error instanceof Error &&
  (('type' in error && error.type === 'UNKNOWN_TOPIC_OR_PARTITION') || isUnknownTopic(error.cause));

export class KafkajsClient implements KafkaClient {
  readonly #settings: KafkaSettings;
  readonly #kafka: kafkajs.Kafka;
  readonly #sockets = new Set<Socket>();
  readonly #admin: Admin;
  readonly #producer: Producer;
  #isClosed = false;

  constructor(settings: KafkaSettings, log: Logger) {
    this.#settings = settings;
    this.#kafka = new Kafka({
      clientId: 'apaleo-gateway',
      brokers: settings.KAFKA_BROKERS ?? [],
      ...securityOf(settings),
      connectionTimeout: CONNECT_TIMEOUT_MS,
      retry: RETRY,
      socketFactory: (target) => this.#openSocket(target),
      // kafkajs logs a routine rebalance as an error. Real faults reach us as exceptions.
      logLevel: log.isLevelEnabled('debug') ? logLevel.INFO : logLevel.NOTHING,
      logCreator:
        () =>
        ({ namespace, log: { message } }) =>
          log.debug({ namespace }, `kafka: ${message}`),
    });
    this.#admin = this.#kafka.admin({ retry: RETRY });
    this.#producer = this.#kafka.producer({
      createPartitioner: Partitioners.DefaultPartitioner,
      retry: RETRY,
    });
  }

  /** The sockets are ours, so that `close` need not wait for a broker that does not answer. */
  #openSocket({ host, port, ssl, onConnect }: kafkajs.ISocketFactoryArgs): Socket {
    if (this.#isClosed) throw new Error('The Kafka client is closed.');
    const socket = ssl
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...ssl }, onConnect)
      : connectPlain({ host, port }, onConnect);
    this.#sockets.add(socket);
    return socket.setKeepAlive(true, KEEP_ALIVE_MS).once('close', () => this.#sockets.delete(socket));
  }

  connect(): Promise<void> {
    return this.#admin.connect();
  }

  async join(subscription: Subscription): Promise<GroupMember> {
    const { KAFKA_SESSION_SECONDS, KAFKA_FETCH_KB, KAFKA_BATCH_RECORDS } = this.#settings;
    const consumer = this.#kafka.consumer({
      groupId: subscription.groupId,
      sessionTimeout: KAFKA_SESSION_SECONDS * 1000,
      heartbeatInterval: 1000,
      partitionAssigners: [patientRoundRobin],
      maxWaitTimeInMs: LONGEST_FETCH_WAIT_MS,
      maxBytes: KAFKA_FETCH_KB * 1024,
      maxBytesPerPartition: KAFKA_FETCH_KB * 1024,
      allowAutoTopicCreation: false,
      retry: RETRY,
    });
    const member = new Member(consumer, subscription, KAFKA_BATCH_RECORDS);
    await member.start().catch(async (error) => {
      await member.stop().catch(() => {});
      throw error;
    });
    return member;
  }

  async rangesOf(topic: string) {
    await this.connect();
    const partitions = await this.#admin.fetchTopicOffsets(topic).catch((error) => {
      if (isUnknownTopic(error)) return [];
      throw error;
    });
    return partitions.map(({ partition, low, high }) => ({
      topic,
      partition,
      low: Number(low),
      high: Number(high),
    }));
  }

  async committed(groupId: string, topic: string) {
    await this.connect();
    const [found] = await this.#admin.fetchOffsets({ groupId, topics: [topic] });
    return (found?.partitions ?? [])
      .map(({ partition, offset }) => ({ topic, partition, next: Number(offset) }))
      .filter(({ next }) => next >= 0);
  }

  async send(topic: string, record: Omit<KafkaRecord, 'offset'>): Promise<void> {
    await this.#producer.connect();
    await this.#producer.send({ topic, acks: -1, messages: [record] });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const socket of this.#sockets) socket.destroy(new Error('The Kafka client is closed.'));
    await Promise.allSettled([this.#admin.disconnect(), this.#producer.disconnect()]);
  }
}
