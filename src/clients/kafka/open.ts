import type { KafkaSettings } from '../../platform/kafka-settings.ts';
import type { Logger } from '../../platform/log.ts';
import type { KafkaClient } from './client.ts';

/** Loads the library only now, so a gateway without Kafka never does. Nothing is connected yet. */
export const openKafka = async (settings: KafkaSettings, log: Logger): Promise<KafkaClient> =>
  new (await import('./kafkajs.ts')).KafkajsClient(settings, log);
