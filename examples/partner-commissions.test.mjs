// Run it with: node --test examples/partner-commissions.test.mjs
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startTestGateway } from 'apaleo-gateway/testing';

test("answers the partner's nightly file with the commission on each stay", async (t) => {
  const gateway = await startTestGateway({
    workflows: fileURLToPath(new URL('.', import.meta.url)),
    folders: ['partner'],
  });
  t.after(gateway.close);

  const run = await gateway.dropFile(
    'partner/in/monday.csv',
    'Booking;Guest;Total\nB-1;Ada Lovelace;200,00\nB-2;Alan Turing;unknown\n',
  );

  assert.deepEqual(run.result, { records: 1, skipped: 1 });
  assert.deepEqual((await gateway.readFile('partner/out/monday-result.csv')).trim().split('\r\n'), [
    'booking,guest,commission,error',
    'B-1,Ada Lovelace,24.00,',
    ',,,Line 3: total: must be an amount such as 120.50',
  ]);
});
