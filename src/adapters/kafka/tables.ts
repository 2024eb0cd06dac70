import type { Generated, Selectable } from 'kysely';
import type { Tables } from '../../platform/database/database.ts';

export const KAFKA_FORMATS = ['json', 'opentravel', 'own-json'] as const;
export type KafkaFormat = (typeof KAFKA_FORMATS)[number];

export const START_AT = ['earliest', 'latest'] as const;

declare module '../../platform/database/database.ts' {
  interface Tables {
    /** A consumer group that reads for one channel or for one workflow. */
    kafkaConsumers: {
      groupId: string;
      channelId: string | null;
      /** The channel's records count as sent with this key. Nobody has it, and it has expired. */
      keyId: string | null;
      format: KafkaFormat | null;
      workflow: string | null;
      /** The account that the workflow runs for. */
      runAccount: string | null;
      topics: string[];
      startAt: (typeof START_AT)[number];
      deadLetterTopic: string | null;
      updatedAt: Generated<Date>;
      /** When a worker last reported on it. */
      seenAt: Date | null;
      problem: string | null;
      failingSince: Date | null;
      /** When a worker last reported the problem. */
      failedAt: Date | null;
    };
    /** These outlive their consumer, so that a group which is set up again repeats no record. */
    kafkaOffsets: {
      groupId: string;
      topic: string;
      partition: number;
      /** The records before it are stored. */
      nextOffset: number;
      /** Where the partition ended when it was last asked. */
      endOffset: number;
      /** Where it ended at `awaitedSince`. Both stay until we have read that far, which shows how old the lag is. */
      awaitedOffset: number;
      awaitedSince: Generated<Date>;
      /** The last time that our offset was out of range, in words. */
      gap: string | null;
      gapAt: Date | null;
    };
  }
}

export const CONSUMER_COLUMNS = [
  ...(['groupId', 'channelId', 'keyId', 'format', 'workflow', 'runAccount'] as const),
  ...(['topics', 'startAt', 'deadLetterTopic'] as const),
];

export type ConsumerSetUp = Pick<Selectable<Tables['kafkaConsumers']>, (typeof CONSUMER_COLUMNS)[number]>;
