import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { Transport } from '../../src/clients/apaleo/transport.ts';
import { causedBy } from '../../src/platform/cause.ts';
import { createLogger } from '../../src/platform/log.ts';
import { freePort } from '../support/machine.ts';

it('keeps why a call failed, without its token or body', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const transport = new Transport({ api: url, distribution: url, webhook: url, payment: url }, 1000);
  const call = { host: 'api', method: 'POST', path: '/bookings', body: { lastName: 'Private' } } as const;
  const error = await transport.send(call, 'secret-token', createLogger('silent')).catch((error) => error);
  transport.close();
  expect(error).toMatchObject({ code: 'apaleo_unreachable', cause: { code: 'ECONNREFUSED' } });
  expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(/secret-token|Private/);
});

it('masks credentials and cards in the message of a cause', () => {
  const inner = new Error('postgres://gateway:hunter2@db refused 4111 1111 1111 1111');
  const { cause } = causedBy(new Error('outer', { cause: inner }), new Error('ours'));
  expect(cause.cause.message).toBe('postgres://gateway:[redacted]@db refused [card withheld]');
});
