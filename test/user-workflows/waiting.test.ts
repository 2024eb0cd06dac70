import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { checkWorkflows } from '../../src/app/commands/doctor/workflows.ts';
import { deleteBatch, expiredRows } from '../../src/operations/upkeep/prune.ts';
import { openDatabase } from '../../src/platform/database/database.ts';
import { startTestGateway, type TestGateway } from '../../src/testing.ts';
import { day, eventually, freshDatabase, httpClient, query } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import { folderWith, START, script, source, startService } from './support.ts';

const HOUR_MS = 3_600_000;
const cleanUps: (() => unknown)[] = [];
const later = (cleanUp: () => unknown) => void cleanUps.unshift(cleanUp);
let gateway: TestGateway;
let operator: ReturnType<typeof httpClient>;
let databaseUrl: string;
let pool: pg.Pool;

beforeAll(async () => {
  databaseUrl = await freshDatabase({ later });
  gateway = await startTestGateway({
    workflows: join(repoRoot, 'test/user-workflows/waiting'),
    workflowSettings: { folder: 'for-all' },
    settings: { DATABASE_URL: databaseUrl, ARI_DAYS: '2' },
  });
  later(gateway.close);
  operator = httpClient(gateway.url, gateway.operatorToken);
  pool = new pg.Pool({ connectionString: databaseUrl, max: 2 });
  later(() => pool.end());
}, 120_000);

afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
});

const run = (code: Parameters<typeof script>[0]) => gateway.run('scripted', script(code));
const read = async (id: string) => (await operator.get(`/admin/v1/runs/${id}`)).data;
const until = (id: string, fields: object) =>
  eventually(async () => expect(await read(id)).toMatchObject(fields));

/** Starts a run without skipping its sleeps. */
async function start(code: Parameters<typeof script>[0], account = 'DEMO') {
  const { data } = await operator.post(START, script(code), { params: { account } });
  await gateway.advance(0);
  return data.id as string;
}

const EVENT = 'payment.near_expiry';
const announce = (payment: string, client: Pick<pg.Pool, 'query'> = pool, account = 'DEMO') =>
  client.query('insert into events (account, type, data) values ($1, $2, $3)', [account, EVENT, { payment }]);

describe('step.waitFor', () => {
  it('wakes only the run that an event matches, and times the other out', async () => {
    const waitFor = (id: string) =>
      run(({ step }) => step.waitFor('sync', { event: 'booking.synced', match: { id }, timeoutMs: HOUR_MS }));
    const [mine, other] = [await waitFor('MINE'), await waitFor('OTHER')];
    expect(mine).toMatchObject({ state: 'waiting', problem: { code: 'waiting_for_event' } });
    const { confirmation } = await gateway.book({ id: 'MINE' });
    await until(mine.id, { state: 'succeeded', result: { confirmation } });
    await gateway.advance(HOUR_MS / 2);
    expect((await read(other.id)).attempts).toHaveLength(1);
    await gateway.advance(HOUR_MS / 2);
    expect(await read(other.id)).toMatchObject({ state: 'succeeded' });
    expect((await read(other.id)).result).toBeUndefined();
  });

  it('gives each wait the next event that committed after the run began, also after pruning', async () => {
    await announce('too early');
    const slow = await pool.connect();
    await slow.query('begin');
    await announce('began earlier', slow);
    const id = await start(async ({ step }) => {
      await step.sleep('first', HOUR_MS);
      const seen = [];
      for (const name of ['a', 'b', 'c']) {
        const filter = ({ data }) => data.payment !== 'unwanted';
        seen.push((await step.waitFor(name, { event: EVENT, filter, timeoutMs: HOUR_MS }))?.payment);
      }
      return seen;
    });
    await announce('unwanted');
    await announce('began later');
    await slow.query('commit');
    slow.release();
    await pool.query(`update workflow_events set committed_at = committed_at - interval '9 days';
      update runs set created_at = created_at - interval '9 days' where id = '${id}'`);
    for (const rows of expiredRows(90, new Date())) await deleteBatch(openDatabase(pool), rows);
    expect(
      (await pool.query(`select from workflow_events where data ->> 'payment' = 'too early'`)).rowCount,
    ).toBe(0);
    await gateway.advance(2 * HOUR_MS);
    expect(await read(id)).toMatchObject({ result: ['began later', 'began earlier', null] });
  });

  it('does not count the event that started the run', async () => {
    script(async ({ step, input }) => {
      const match = { confirmation: input.confirmation };
      return (await step.waitFor('the next revision', { event: 'booking.synced', match }))?.revision;
    }, 'on-change');
    await gateway.book({ id: 'FOLLOWED', revision: 1 });
    expect(await gateway.runsOf('on-change')).toMatchObject([{ state: 'waiting' }]);
    await gateway.book({ id: 'FOLLOWED', revision: 2 }, { adults: 1 });
    const [first, second] = await gateway.runsOf('on-change', 2);
    expect([first.result, second.state]).toEqual([2, 'waiting']);
    await operator.post(`/admin/v1/runs/${second.id}/discard`);
    script(async () => {}, 'on-change');
  });

  it("subscribes to an event of apaleo's that no trigger names", async () => {
    const { id } = await run(({ step }) => step.waitFor('new', { event: 'apaleo.booking.*' }));
    await gateway.advance(0);
    const { apaleo } = await gateway.book();
    await until(id, { result: { topic: 'booking', entityId: apaleo.bookingId } });
  });

  it('fails on a misspelt event', async () => {
    const { problem } = await run(({ step }) => step.waitFor('x', { event: 'booking.cancelled' }));
    expect(problem).toMatchObject({
      code: 'workflow_error',
      message: expect.stringContaining('is no event'),
    });
  });
});

describe('cancelling', () => {
  const twoSteps = (undone: string[], payment: string) =>
    start(async ({ step }) => {
      await step.cancelOn('expiry', { event: EVENT, match: { payment } });
      for (const name of ['a', 'b']) await step(name, () => name, { undo: (result) => undone.push(result) });
      await step.sleep('long', 1000 * HOUR_MS);
    });

  it('undoes the steps, newest first, when its event comes', async () => {
    const undone: string[] = [];
    const id = await twoSteps(undone, 'cancels');
    await announce('cancels');
    await until(id, { state: 'discarded', problem: { code: 'cancelled' } });
    expect(undone).toEqual(['b', 'a']);
  });

  it('undoes them once for an operator, but not on a discard', async () => {
    const undone: string[] = [];
    await operator.post(`/admin/v1/runs/${await twoSteps(undone, 'never')}/discard`);
    const id = await twoSteps(undone, 'never');
    for (const _ of [1, 2]) {
      expect((await operator.post(`/admin/v1/runs/${id}/cancel`, { reason: 'Wrong guest' })).status).toBe(
        200,
      );
      await until(id, { state: 'discarded', problem: { code: 'cancelled', message: 'Wrong guest' } });
    }
    expect(undone).toEqual(['b', 'a']);
  });
});

it("reads a booking with its guest and channel, and no other account's", async () => {
  const booker = { lastName: 'Noether', email: 'emmy@example.com' };
  const { confirmation, id, apaleo } = await gateway.book({ booker });
  const code = ({ step }) =>
    step('read', async ({ bookings }) => [
      await bookings.get(confirmation),
      ...(await bookings.find({ id })),
      ...(await bookings.find({ reservationId: apaleo.reservations[0].id })),
    ]);
  const booking = {
    booker,
    total: '120.00',
    channel: { name: expect.any(String) },
    property: { id: 'MUC', timeZone: 'Europe/Berlin' },
    rooms: [{ primaryGuest: { lastName: 'Noether' } }],
    inApaleo: { status: 'Confirmed' },
  };
  expect((await run(code)).result).toMatchObject([booking, booking, booking]);
  await query(
    databaseUrl,
    `insert into accounts select (jsonb_populate_record(accounts, '{"code": "ELSE"}')).* from accounts`,
  );
  await until(await start(code, 'ELSE'), { result: [null] });
});

it("reads the account's setting, or else the one for all, unmasked", async () => {
  const code = ({ step }) =>
    step('read', async ({ setting }) => [await setting('folder'), await setting('x', 'y')]);
  await operator.put('/admin/v1/settings/folder?account=DEMO', { value: 'for-demo' });
  expect((await run(code)).result).toEqual(['for-demo', 'y']);
  await operator.delete('/admin/v1/settings/folder?account=DEMO');
  expect((await run(code)).result).toEqual(['for-all', 'y']);
  expect((await operator.put('/admin/v1/settings/card', { value: '4111111111111111' })).status).toBe(422);
});

it('fires each occurrence of a timer, and one that a run sets on the way, as time advances', async () => {
  const fired: string[] = [];
  const timer = (name: string) => ({
    group: 'advance',
    name,
    workflow: 'scripted',
    payload: script(async () => fired.push(name)),
  });
  await start(async ({ step }) => {
    await step('repeat', ({ timers }) => timers.create({ ...timer('repeats'), everyMs: 2 * HOUR_MS }));
    await step.sleep('a while', HOUR_MS);
    await step('once', ({ timers }) => timers.create({ ...timer('once'), delayMs: 2 * HOUR_MS }));
  });
  await gateway.advance(5 * HOUR_MS);
  expect(fired).toEqual(['repeats', 'once', 'repeats']);
  await operator.delete('/admin/v1/timers/advance/repeats?account=DEMO');
});

describe('a workflow that starts itself', () => {
  const stopped = (workflow: string) =>
    eventually(async () => {
      const { data } = await operator.get('/admin/v1/runs', { params: { workflow, state: 'failed' } });
      expect(data.items.map(({ problem }) => problem.code)).toContain('workflow_loop');
    });
  const frontDesk = (id: string) => `${gateway.sandboxUrl}/_sandbox/accounts/DEMO/reservations/${id}`;
  const edit = (lastName: string) => ({ primaryGuest: { lastName } });

  // The sandbox's API cannot patch a reservation, so the front desk's control makes the change for that call.
  it("is stopped when apaleo's events bring its changes back", async () => {
    const { apaleo } = await gateway.book({}, { arrival: day(5), departure: day(6) });
    let changes = 0;
    async function change({ apaleo, http, idempotencyKey }, id: string) {
      if (changes % 2) await http.patch(frontDesk(id), edit(idempotencyKey));
      else {
        await apaleo
          .patch(`/booking/v1/reservations/${id}`, [])
          .catch((error) => error.status ?? Promise.reject(error));
        await httpClient('').patch(frontDesk(id), edit(idempotencyKey));
      }
      changes++;
    }
    script(
      ({ step, input }) => step('change', (tools) => change(tools, input.entityId), { onFailure: 'ignore' }),
      'on-change',
    );
    await httpClient('').patch(frontDesk(apaleo.reservations[0].id), edit('First'));
    await stopped('on-change');
    expect(changes).toBe(25);
  }, 90_000);

  it("is not stopped for passing a booking's revisions on to another system", async () => {
    const { url, calls } = await startService(() => ({ status: 200 }), later);
    script(async ({ step, input: { confirmation } }) => {
      if (confirmation) await step('tell', ({ http }) => http.put(`${url}/${confirmation}`, {}));
    }, 'on-change');
    for (const revision of [3, 4]) {
      await gateway.book({ id: 'FOLLOWED', revision }, { adults: 1, total: `${revision}00.00` });
      await gateway.advance(0);
      // This stands for many earlier revisions.
      await pool.query(`update workflow_effects set chain = array_fill(workflow, '{25}')`);
    }
    expect(calls).toHaveLength(2);
  });

  it('is stopped when each run starts the next', async () => {
    let runs = 0;
    const again = script(({ step }) =>
      step('start', ({ start }) => start('scripted', again).then(() => runs++)),
    );
    await operator.post(START, again, { params: { account: 'DEMO' } });
    await stopped('scripted');
    expect(runs).toBe(100);
  }, 90_000);

  it.each(['input', 'state'])(
    'is not stopped while it works through pages, with the cursor in its %s',
    async (place) => {
      let last = 0;
      const next = script(({ step, input }) =>
        step('page', async ({ start, state }) => {
          last = (place === 'input' ? input.nights : await state.get<number>('page')) ?? 1;
          if (place === 'state') await state.set('page', last + 1);
          if (last < 103)
            await start('scripted', place === 'input' ? { ...next, nights: `${last + 1}` } : next);
        }),
      );
      await operator.post(START, next, { params: { account: 'DEMO' } });
      await gateway.advance(0);
      expect(last).toBe(103);
    },
    90_000,
  );

  it('is not stopped for starting many runs that end', async () => {
    let done = 0;
    const leaf = script(async () => done++);
    const child = script(({ step }) => step('start', ({ start }) => start('scripted', leaf)));
    await start(({ step }) =>
      step('start', async ({ start }) => {
        for (let count = 0; count < 110; count++) await start('scripted', child);
      }),
    );
    expect(done).toBe(110);
  }, 90_000);
});

it('has doctor warn when a new schema does not read a waiting run or a timer', async () => {
  const payload = script(async () => {});
  await run(async ({ step }) => {
    await step('set', ({ timers }) =>
      timers.create({ group: 'g', name: 'n', workflow: 'scripted', payload, delayMs: HOUR_MS }),
    );
    await step.waitFor('ever', { event: 'ari.silent' });
  });
  const check = async (input: string) =>
    checkWorkflows(openDatabase(pool), {
      WORKFLOWS_DIR: await folderWith({ 'a.ts': source('scripted', input) }),
    });
  expect(await check('')).toMatchObject([{ status: 'ok' }]);
  expect(await check('input: z.object({ guest: z.string() })')).toMatchObject([
    { status: 'warning', detail: expect.stringMatching(/1 waiting run\..*guest/) },
    { status: 'warning', detail: expect.stringMatching(/1 waiting timer\..*DEMO\/g\/n/) },
  ]);
});

it("passes the example's own test", async () => {
  const test = ['--test', '--test-reporter=tap', 'examples/message-before-arrival.test.mjs'];
  const { stdout } = await promisify(execFile)(process.execPath, test, { cwd: repoRoot });
  expect(stdout).toContain('# pass 1');
}, 120_000);
