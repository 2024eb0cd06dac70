// Run it with: node --test examples/message-before-arrival.test.mjs
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startTestGateway } from 'apaleo-gateway/testing';

const DAY_MS = 86_400_000;
const day = (days) => new Date(Date.now() + days * DAY_MS).toISOString().slice(0, 10);
const stayFrom = (days) => ({ arrival: day(days), departure: day(days + 1) });

test('messages the guest before a moved arrival, and takes it back when they cancel', async (t) => {
  const calls = [];
  const service = createServer((request, response) => {
    calls.push(request.method);
    response.end();
  }).listen(0, '127.0.0.1');
  await once(service, 'listening');
  t.after(() => service.close());
  const gateway = await startTestGateway({
    workflows: fileURLToPath(new URL('.', import.meta.url)),
    workflowSettings: { 'messages-url': `http://127.0.0.1:${service.address().port}` },
  });
  t.after(gateway.close);

  const booking = { id: 'STAY-1', booker: { lastName: 'Lovelace', email: 'ada@example.com' } };
  await gateway.book({ ...booking, revision: 1 }, stayFrom(10));
  await gateway.advance(5 * DAY_MS);
  await gateway.book({ ...booking, revision: 2 }, stayFrom(20));
  await gateway.advance(10 * DAY_MS);
  assert.deepEqual(calls, []);

  await gateway.advance(3 * DAY_MS);
  assert.deepEqual(calls, ['PUT']);

  await gateway.book({ ...booking, revision: 3, status: 'cancelled' }, stayFrom(20));
  const [run] = await gateway.runsOf('message-before-arrival');
  assert.equal(run.problem.code, 'cancelled');
  assert.deepEqual(calls, ['PUT', 'DELETE']);
});
