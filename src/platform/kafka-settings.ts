import { z } from 'zod';
import type { Environment } from './env-file.ts';
import { oneOf, splitList, wholeNumber } from './setting-types.ts';

const isBroker = (text: string) => /^[\w.-]+:\d{1,5}$/.test(text);

const pem = z
  .string()
  .includes('-----BEGIN ', 'must be the text of a PEM file; to give its path, add _FILE to the name')
  .optional();

export const kafkaSettings = z.object({
  KAFKA_BROKERS: z
    .string()
    .transform(splitList)
    .refine(
      (brokers) => brokers.length > 0 && brokers.every(isBroker),
      'must list brokers as host:port, without a scheme',
    )
    .optional(),
  KAFKA_TLS: oneOf(['off', 'on'], 'off'),
  KAFKA_TLS_CA: pem,
  KAFKA_TLS_CERT: pem,
  KAFKA_TLS_KEY: pem,
  KAFKA_SASL_MECHANISM: oneOf(['plain', 'scram-sha-256', 'scram-sha-512'], 'plain'),
  KAFKA_SASL_USERNAME: z.string().optional(),
  KAFKA_SASL_PASSWORD: z.string().optional(),
  KAFKA_BATCH_RECORDS: wholeNumber(1, 1000, 200),
  KAFKA_FETCH_KB: wholeNumber(1, 65_536, 1024),
  KAFKA_SESSION_SECONDS: wholeNumber(6, 300, 10),
  KAFKA_STOP_SECONDS: wholeNumber(1, 600, 10),
});

export type KafkaSettings = z.output<typeof kafkaSettings>;

const TLS_SETTINGS = ['KAFKA_TLS_CA', 'KAFKA_TLS_CERT', 'KAFKA_TLS_KEY'];

export const KAFKA_SECRETS = [...TLS_SETTINGS, 'KAFKA_SASL_USERNAME', 'KAFKA_SASL_PASSWORD'];

const NEEDS = {
  KAFKA_TLS_CERT: 'KAFKA_TLS_KEY',
  KAFKA_TLS_KEY: 'KAFKA_TLS_CERT',
  KAFKA_SASL_USERNAME: 'KAFKA_SASL_PASSWORD',
  KAFKA_SASL_PASSWORD: 'KAFKA_SASL_USERNAME',
};

/** The settings that do not fit the others, each with its fault. */
export function kafkaFaults(values: Environment): [string, string][] {
  const faults = Object.entries(NEEDS)
    .filter(([name, other]) => values[name] && !values[other])
    .map(([name, other]): [string, string] => [other, `is missing: ${name} needs it`]);
  const needsTls = TLS_SETTINGS.find((name) => values[name]);
  if (needsTls && values.KAFKA_TLS?.toLowerCase() !== 'on')
    faults.push(['KAFKA_TLS', `must be on, because ${needsTls} is set`]);
  return faults;
}
