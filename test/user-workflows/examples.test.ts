import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startTestGateway, type TestGateway } from '../../src/testing.ts';
import { day, freshDatabase, httpClient, query } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import { startService } from './support.ts';

const cleanUps: (() => unknown)[] = [];
const later = (cleanUp: () => unknown) => void cleanUps.unshift(cleanUp);
let gateway: TestGateway;
let service: Awaited<ReturnType<typeof startService>>;
let databaseUrl: string;
let pagerStatus = 503;

beforeAll(async () => {
  service = await startService(
    (call) => ({ status: call.endsWith('/pages') ? pagerStatus : 200, body: { id: 'T-1' } }),
    later,
  );
  databaseUrl = await freshDatabase({ later });
  gateway = await startTestGateway({
    workflows: join(repoRoot, 'examples'),
    secrets: { 'digest-url': `${service.url}/digest`, 'desk-url': `${service.url}/desk` },
    settings: { DATABASE_URL: databaseUrl, ARI_DAYS: '2' },
  });
  later(gateway.close);
});

afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
});

it("posts a day's arrivals when asked, and for each account when its timer fires", async () => {
  const booked = await gateway.book();
  await gateway.book({}, { arrival: day(2), departure: day(3) });
  const run = await gateway.run('arrivals-digest', { date: day(1) });
  expect(run).toMatchObject({ state: 'succeeded', result: { arrivals: 1 } });
  expect(service.calls.splice(0).map(({ body }) => body)).toContainEqual({
    account: 'DEMO',
    property: 'MUC',
    date: day(1),
    arrivals: [{ id: booked.apaleo.reservations[0].id, adults: 2 }],
  });

  await query(databaseUrl, `update timers set next_at = now() where "group" = 'arrivals-digest'`);
  const runs = await gateway.runsOf('arrivals-digest', 3);
  expect(runs.slice(1)).toMatchObject([{ account: null }, { account: 'DEMO', state: 'succeeded' }]);
  expect(service.calls.splice(0).map(({ body }) => body)).toContainEqual({
    account: 'DEMO',
    property: 'MUC',
    date: day(0),
    arrivals: [],
  });
});

it('withdraws the ticket of a held booking when nobody can be paged, and opens another on replay', async () => {
  const { id } = await gateway.book({}, { roomType: 'SUITE' });
  const [run] = await gateway.runsOf('escalate-held-booking');
  expect(run).toMatchObject({ state: 'failed', problem: { code: 'rolled_back' } });
  const calls = service.calls.splice(0);
  expect(calls.map(({ call }) => call)).toEqual([
    'POST /desk/tickets',
    ...Array(3).fill('POST /desk/pages'),
    'DELETE /desk/tickets/T-1',
  ]);
  expect(calls[0].body).toMatchObject({ title: `Booking ${id} at MUC is held` });

  pagerStatus = 200;
  await httpClient(gateway.url, gateway.operatorToken).post(`/admin/v1/runs/${run.id}/replay`);
  expect(await gateway.runsOf('escalate-held-booking')).toMatchObject([
    { state: 'succeeded', result: { ticket: 'T-1' } },
  ]);
  expect(service.calls.map(({ call }) => call)).toEqual(['POST /desk/tickets', 'POST /desk/pages']);
  expect(service.calls[0].key).not.toBe(calls[0].key);
});
