// All that the gateway needs of Kafka. kafkajs is no longer maintained, so only this folder knows it.

export interface TopicPartition {
  topic: string;
  partition: number;
}

/** `next` is the offset of the first record that has not been read. */
export interface Position extends TopicPartition {
  next: number;
}

/** A partition has the offsets from `low` up to, but not including, `high`. */
export interface OffsetRange extends TopicPartition {
  low: number;
  high: number;
}

export interface KafkaRecord {
  offset: number;
  key: Buffer | null;
  value: Buffer | null;
  headers: Record<string, Buffer | string | (Buffer | string)[] | undefined>;
}

/** `records` is empty if the offsets up to `next` held only the markers of transactions. */
export interface RecordBatch extends Position {
  /** The offset at which the batch before it ended. */
  from: number;
  records: KafkaRecord[];
  /** How often in a row a batch from this offset has failed. */
  failures: number;
}

export interface Subscription {
  groupId: string;
  topics: string[];
  /** Asked whenever the consumer may be at another offset than its last batch ended at. */
  positions(): Promise<Position[]>;
  /** The offset is committed when this resolves. If it throws, the partition pauses and goes on at its position. */
  take(batch: RecordBatch): Promise<void>;
}

export interface GroupMember {
  /** Why a partition is paused, if one is. */
  readonly fault: unknown;
  /** Resolves with the error if the member has left its group without being stopped. */
  readonly crashed: Promise<unknown>;
  /** Finishes the batches in progress, and leaves the group. */
  stop(): Promise<void>;
}

export interface KafkaClient {
  /** The other methods connect by themselves. */
  connect(): Promise<void>;
  join(subscription: Subscription): Promise<GroupMember>;
  /** Empty if the topic does not exist. */
  rangesOf(topic: string): Promise<OffsetRange[]>;
  /** Leaves out the partitions for which the group has committed nothing. */
  committed(groupId: string, topic: string): Promise<Position[]>;
  send(topic: string, record: Omit<KafkaRecord, 'offset'>): Promise<void>;
  /** Also cuts the connections of members that have not stopped. */
  close(): Promise<void>;
}
