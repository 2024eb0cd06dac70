import { openKafka } from '../../../clients/kafka/open.ts';
import { workflowConsumerFaults } from '../../../operations/health/rules/kafka.ts';
import type { Database } from '../../../platform/database/database.ts';
import { createLogger } from '../../../platform/log.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { type Check, failed, ok } from './report.ts';

/** Signs in at a broker, and reads nothing. No check where Kafka is off. */
export async function checkBrokers(settings: Settings | undefined): Promise<Check[]> {
  if (!settings?.KAFKA_BROKERS) return [];
  const kafka = await openKafka(settings, createLogger('silent'));
  const verdict = await kafka.connect().then(
    () => ok('A broker answers.'),
    (error) => failed(messageOf(error), 'Check KAFKA_BROKERS, and the settings for TLS and SASL.'),
  );
  await kafka.close();
  return [{ name: 'kafka', ...verdict }];
}

/** A channel's consumer is part of the channel's health. */
export async function checkWorkflowConsumers(db: Database): Promise<Check[]> {
  const { rows } = await workflowConsumerFaults.execute(db);
  return [...new Set(rows.map(({ fault }) => fault))].map((fault) => ({
    name: 'kafka',
    ...failed(fault, "Check the brokers and the workflow's topic."),
  }));
}
