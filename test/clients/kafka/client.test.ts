import { once } from 'node:events';
import { createServer } from 'node:tls';
import { gzipSync } from 'node:zlib';
import snappy from 'snappyjs';
import { expect, it } from 'vitest';
import { unpackGzip, unpackSnappy } from '../../../src/clients/kafka/codecs.ts';
import { openKafka } from '../../../src/clients/kafka/open.ts';
import { kafkaSettings } from '../../../src/platform/kafka-settings.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { readSettings } from '../../../src/platform/settings.ts';
import { certificate } from '../../platform/proxy/support.ts';
import { afterTest } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';

it("unpacks Snappy in the blocks of Java's producer", async () => {
  const blocks = ['one ', 'two'].map((text) => snappy.compress(Buffer.from(text)));
  const header = Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1');
  const packed = Buffer.concat([
    header,
    ...blocks.flatMap((block) => [Buffer.of(0, 0, 0, block.length), block]),
  ]);
  expect(String(await unpackSnappy(packed))).toBe('one two');
});

it('refuses a batch that unpacks to too much', async () => {
  const megabyte = gzipSync(Buffer.alloc(2 ** 20));
  await expect(unpackGzip(Buffer.concat(Array(129).fill(megabyte)))).rejects.toThrow('more than 128 MB');
});

it.for([
  [{ KAFKA_BROKERS: 'kafka://one:9092' }, 'KAFKA_BROKERS must list brokers as host:port'],
  [{ KAFKA_SASL_USERNAME: 'gateway' }, 'KAFKA_SASL_PASSWORD is missing'],
  [{ KAFKA_TLS_CA: '-----BEGIN CERTIFICATE-----' }, 'KAFKA_TLS must be on'],
  [{ KAFKA_TLS: 'on', KAFKA_TLS_CA: 'ca.pem' }, 'add _FILE'],
  [{ KAFKA_SASL_PASSWORD_FILE: 'no-such-file' }, 'KAFKA_SASL_PASSWORD cannot be read'],
] as const)('names the fault in %j', ([settings, fault]) => {
  expect(() => readSettings(settings)).toThrow(fault);
});

describeWith('openssl', 'a broker behind TLS', () => {
  it('is trusted only with its CA, and is shown the client certificate', async () => {
    const { cert, key } = certificate();
    const clients: boolean[] = [];
    const server = createServer({ cert, key, ca: cert, requestCert: true }, (socket) => {
      clients.push(socket.authorized);
      socket.destroy();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => server.close());
    async function connect(more: object) {
      const settings = { KAFKA_BROKERS: `127.0.0.1:${server.address().port}`, KAFKA_TLS: 'on', ...more };
      const kafka = await openKafka(kafkaSettings.parse(settings), createLogger('silent'));
      return kafka.connect().finally(() => kafka.close());
    }

    await expect(connect({})).rejects.toThrow(/self.signed certificate/);
    expect(clients).toEqual([]);
    const pem = { KAFKA_TLS_CA: String(cert), KAFKA_TLS_CERT: String(cert), KAFKA_TLS_KEY: String(key) };
    await expect(connect(pem)).rejects.toThrow(/Closed connection|ECONNRESET/);
    expect(clients[0]).toBe(true);
  });
});
