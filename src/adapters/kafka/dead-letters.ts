import type { KafkaClient, KafkaRecord, TopicPartition } from '../../clients/kafka/client.ts';
import type { RequestEntry } from '../../domain/channels/messages/entry.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { messageOf } from '../../platform/refusal.ts';

/** A transaction is open meanwhile, and the member sends its group no heartbeat. */
const LONGEST_WAIT_MS = 4000;

/** Returns why the copy could not be sent. The partition goes on all the same, since the topic has the original. */
export async function sendDeadLetter(
  kafka: KafkaClient,
  deadLetterTopic: string,
  { topic, partition, offset, key, value, headers }: TopicPartition & KafkaRecord,
  { code, error }: RequestEntry,
): Promise<string | undefined> {
  const origin = {
    'gateway-topic': topic,
    'gateway-partition': String(partition),
    'gateway-offset': String(offset),
    'gateway-code': code,
    'gateway-reason': error ?? undefined,
  };
  const sending = kafka.send(deadLetterTopic, { key, value, headers: { ...headers, ...origin } });
  const cause = await endsWithin(LONGEST_WAIT_MS, sending).then(
    (isSent) => (isSent ? undefined : 'The brokers did not answer in time.'),
    messageOf,
  );
  return cause === undefined
    ? undefined
    : `The dead-letter topic ${deadLetterTopic} did not take it: ${cause}`;
}
