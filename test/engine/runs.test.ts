import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { Blocked, Failure, Pause } from '../../src/engine/model/outcomes.ts';
import { eventually } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { startRedis } from '../support/processes.ts';
import { gate, openEngine, outcomesOf } from './support.ts';

const problem = { code: 'not_yet', message: 'Not yet.' };
/** With this, only the engine's own hand-overs can move a run on. */
const NO_SWEEPER = { timing: { sweepEveryMs: 3_600_000 } };

function runsOn(open: () => ReturnType<typeof openEngine>) {
  it('retries with growing pauses, and does not repeat a finished step', async () => {
    const { work, start, until } = await open();
    const calls: string[] = [];
    const retry = { attempts: 4, minBackoffMs: 50, maxBackoffMs: 1000 };
    async function run({ step }) {
      const first = await step('first', async () => calls.push('first') && { at: new Date(0) });
      await step.fresh('second', async () => {
        if (calls.push(`second ${first.at}`) < 5) throw new Error('flaky');
      });
    }
    work({ flaky: { retry, run } }, NO_SWEEPER);

    const done = await until(await start('flaky'), 'succeeded');
    expect(calls).toEqual(['first', ...Array(4).fill('second 1970-01-01T00:00:00.000Z')]);
    expect(outcomesOf(done)).toEqual(['retrying', 'retrying', 'retrying', 'succeeded']);
    expect(done.attempts[3].steps.map(({ outcome }) => outcome)).toEqual(['reused', 'done']);
    expect(done.attempts[3].startedAt - done.attempts[2].endedAt).toBeGreaterThanOrEqual(100);
  });

  it('fails when its attempts are used up, and a replay resumes at the failed step', async () => {
    const { work, start, until, replay } = await open();
    const calls = { first: 0, second: 0 };
    work({
      async broken({ step }) {
        await step('first', async () => calls.first++);
        await step('second', async () => {
          if (++calls.second <= 4) throw new Error('postgres://user:hunter2@db is down');
        });
      },
    });

    const failed = await until(await start('broken'), 'failed');
    expect(failed.problem).toEqual({
      code: 'unexpected_error',
      message: 'postgres://user:[redacted]@db is down',
    });
    expect(calls).toEqual({ first: 1, second: 3 });
    await Promise.all([replay(failed.id), replay(failed.id)]);
    await until(failed.id, 'succeeded');
    expect(calls).toEqual({ first: 1, second: 5 });
  });

  it('keeps no run from a transaction that rolls back', async () => {
    const { engine, db } = await open();
    const attempt = engine.commit(async (work) => {
      await work.start({ workflow: 'never' });
      throw new Error('changed my mind');
    });
    await expect(attempt).rejects.toThrow('changed my mind');
    expect(await db.selectFrom('runs').selectAll().execute()).toEqual([]);
  });

  it('executes runs that share a key one at a time, across workers', async () => {
    const { work, start, until, db } = await open();
    const inside = { now: 0, most: 0 };
    async function keyed() {
      inside.most = Math.max(inside.most, ++inside.now);
      await db.selectFrom('runs').select('id').execute();
      inside.now -= 1;
    }
    work({ keyed }, NO_SWEEPER);
    work({ keyed }, NO_SWEEPER);

    const ids = await Promise.all(Array.from({ length: 25 }, () => start('keyed', { key: 'one' })));
    for (const id of ids) expect((await until(id, 'succeeded')).attempts).toHaveLength(1);
    expect(inside.most).toBe(1);
  });

  it('lets neither a failed nor a waiting run block its key or the only slot', async () => {
    const { work, start, until } = await open();
    const workflows = {
      fails: () => Promise.reject(new Failure(problem)),
      sleeps: () => Promise.reject(new Pause(problem, 3_600_000)),
      works: async () => {},
    };
    work(workflows, { concurrency: 1 });
    await until(await start('fails', { key: 'one' }), 'failed');
    const sleeping = await until(await start('sleeps', { key: 'one' }), 'waiting');
    await until(await start('works', { key: 'one' }), 'succeeded');
    expect(sleeping.dueAt - Date.now()).toBeGreaterThan(3_000_000);
  });

  it('uses no attempt for a pause or a condition, and resumes when the condition is signalled', async () => {
    const { work, start, until, engine, read } = await open();
    let [pauses, ready] = [0, false];
    async function patient() {
      if (pauses++ < 5) throw new Pause(problem, 1);
      if (!ready) throw new Blocked(problem, { name: 'ready', isMet: async () => ready });
    }
    work({ patient }, NO_SWEEPER);

    const id = await start('patient');
    await eventually(async () => expect(outcomesOf(await read(id))).toEqual(Array(6).fill('waiting')));
    expect(await read(id)).toMatchObject({ state: 'waiting', problem, dueAt: undefined });
    ready = true;
    await engine.commit((work) => work.signal('ready'));
    await until(id, 'succeeded');
  });

  it('does not miss a signal that comes while the run is still running', async () => {
    const { work, start, until, engine } = await open();
    let ready = false;
    async function overtaken() {
      if (ready) return;
      ready = true;
      await engine.commit((work) => work.signal('ready'));
      throw new Blocked(problem, { name: 'ready', isMet: async () => ready });
    }
    work({ overtaken }, NO_SWEEPER);
    expect(outcomesOf(await until(await start('overtaken'), 'succeeded'))).toEqual([
      'interrupted',
      'succeeded',
    ]);
  });

  it('takes a run from a silent worker, which then changes nothing', async () => {
    const { work, start, until, db } = await open();
    const stall = gate();
    const writes: string[] = [];
    async function stalls({ attempt }) {
      if (attempt.number === 1) await stall.opened;
      await attempt
        .commit(async () => writes.push(`attempt ${attempt.number}`))
        .catch((error) => writes.push(error.message));
    }
    work({ stalls });

    const id = await start('stalls');
    await until(id, 'running');
    await db
      .updateTable('runs')
      .set({ sweepAt: new Date(0) })
      .execute();
    await until(id, 'succeeded');
    stall.open();
    await eventually(() => expect(writes).toEqual(['attempt 2', 'This attempt no longer holds the run.']));
    expect(outcomesOf(await until(id, 'succeeded'))).toEqual(['lost', 'succeeded']);
  });

  it('fails a run that stalls every worker, and runs it again on replay', async () => {
    const { work, start, until, db, replay, read } = await open();
    const stall = gate();
    let mended = false;
    work({ stalls: { retry: { attempts: 1 }, run: async () => mended || stall.opened } });

    const id = await start('stalls');
    await until(id, 'running');
    await db
      .updateTable('runs')
      .set({ sweepAt: new Date(0) })
      .execute();
    expect((await until(id, 'failed')).problem?.code).toBe('worker_lost');
    mended = true;
    await replay(id);
    await until(id, 'succeeded');
    expect(outcomesOf(await read(id))).toEqual(['lost', 'failed', 'succeeded']);
  });

  it('renews the lease of a run that takes long', async () => {
    const { work, start, until, db } = await open();
    const slow = gate();
    work({ slow: () => slow.opened }, { timing: { leaseMs: 3000 } });
    const id = await start('slow');
    await until(id, 'running');
    const leaseEnd = async () =>
      Number((await db.selectFrom('runs').select('sweepAt').executeTakeFirstOrThrow()).sweepAt);
    const first = await leaseEnd();
    await eventually(async () => expect(await leaseEnd()).toBeGreaterThan(first));
    slow.open();
    expect(outcomesOf(await until(id, 'succeeded'))).toEqual(['succeeded']);
  });

  it('finishes what it can when stopped, and hands back the rest at the deadline', async () => {
    const { work, start, until, read } = await open();
    const quick = gate();
    const endless = ({ attempt }) =>
      new Promise((_, reject) => attempt.signal.addEventListener('abort', reject));
    const worker = work({ quick: () => quick.opened, endless });
    const ids = [await start('quick'), await start('endless')];
    for (const id of ids) await until(id, 'running');

    const stopped = worker.stop(500);
    quick.open();
    await stopped;
    expect([(await read(ids[0])).state, (await read(ids[1])).state]).toEqual(['succeeded', 'queued']);
    work({ endless: async () => {} });
    expect(outcomesOf(await until(ids[1], 'succeeded'))).toEqual(['interrupted', 'succeeded']);
  });

  it("puts urgent work first, a quiet account's run before another's backlog, and bulk work last", async () => {
    const { work, engine, start } = await open();
    await start('note', { account: 'BULK', priority: 'bulk' });
    await engine.commit(async (work) => {
      for (let count = 0; count < 120; count++) await work.start({ workflow: 'note', account: 'BUSY' });
    });
    await start('note', { account: 'QUIET' });
    await start('note', { account: 'PAYING', priority: 'urgent' });
    await engine.queue.flushed();

    const order: string[] = [];
    work(
      { note: async ({ attempt }) => void order.push(attempt.account) },
      { concurrency: 1, ...NO_SWEEPER },
    );
    await eventually(() => expect(order).toHaveLength(123));
    expect(order[0]).toBe('PAYING');
    expect(order.indexOf('QUIET')).toBeLessThan(60);
    expect(order.at(-1)).toBe('BULK');
  });
}

describe('runs, with the queue in Postgres', () => runsOn(() => openEngine()));

describeWith('redis-server', 'runs, with the queue in Redis', () =>
  runsOn(async () => openEngine((await startRedis()).url)),
);

describe('workflows', () => {
  it('closes the earlier stopped runs of a converging workflow, and only those', async () => {
    const { work, start, until, read } = await openEngine();
    const run = async ({ input }) => input.fails && Promise.reject(new Failure(problem));
    work({ converging: { converges: true, run }, other: run });
    const stopped = [
      await start('converging', { key: 'one', input: { fails: true } }),
      await start('converging', { key: 'two', input: { fails: true } }),
      await start('other', { key: 'one', input: { fails: true } }),
    ];
    for (const id of stopped) await until(id, 'failed');

    await until(await start('converging', { key: 'one' }), 'succeeded');
    const runs = await Promise.all(stopped.map(read));
    expect(runs.map(({ state, problem }) => `${state} ${problem?.code}`)).toEqual([
      'discarded superseded',
      'failed not_yet',
      'failed not_yet',
    ]);
  });

  it.each(['before', 'while'])(
    'keeps a waiting run open that was left a change %s another of its key succeeds',
    async (when) => {
      const { work, start, until, read, replay, engine, db } = await openEngine();
      const [busy, committing, relied] = [gate(), gate(), gate()];
      const seen: string[] = [];
      let state = 'old';
      async function run({ input, attempt }) {
        if (input.pauses && attempt.number === 1) throw new Pause(problem, 3_600_000);
        seen.push(state);
        await busy.opened;
      }
      work({ sync: { converges: true, run } });
      const { id: waiting } = await until(
        await start('sync', { key: 'one', input: { pauses: true } }),
        'waiting',
      );
      const running = await start('sync', { key: 'one' });
      await eventually(() => expect(seen).toEqual(['old']));

      state = 'new';
      const change = engine.commit(async (work) => {
        const id = await work.start({ workflow: 'sync', key: 'one', unless: 'pending' });
        relied.open();
        if (when === 'while') await committing.opened;
        return id;
      });
      await (when === 'while' ? relied.opened : change);
      busy.open();
      // Either the success is written, or it is held up by the change's lock.
      await eventually(async () => {
        const blocked = await sql`select from pg_stat_activity
          where datname = current_database() and wait_event_type = 'Lock'`.execute(db);
        expect(blocked.rows.length > 0 || (await read(running)).state === 'succeeded').toBe(true);
      });
      committing.open();
      expect(await change).toBe(waiting);
      await until(running, 'succeeded');
      expect((await read(waiting)).state).toBe('waiting');
      await replay(waiting);
      await until(waiting, 'succeeded');
      expect(seen).toEqual(['old', 'new']);
    },
  );

  it('lets a queued run stand in for another, but not one that has begun or is due later', async () => {
    const { work, start, until } = await openEngine();
    const later = await start('job', { key: 'one', delayMs: 3_600_000 });
    const first = await start('job', { key: 'one', unless: 'queued' });
    expect(first).not.toBe(later);
    expect(await start('job', { key: 'one', unless: 'queued' })).toBe(first);

    const busy = gate();
    work({ job: () => busy.opened });
    await until(first, 'running');
    expect(await start('job', { key: 'one', unless: 'queued' })).not.toBe(first);
  });

  it('starts a scheduled workflow once across workers, and once after downtime', async () => {
    const { work, db } = await openEngine();
    let runs = 0;
    const workflows = { hourly: { everyMs: 3_600_000, run: async () => void runs++ } };
    work(workflows);
    work(workflows);
    await eventually(() => expect(runs).toBe(1));
    await db
      .updateTable('schedules')
      .set({ nextAt: new Date(0) })
      .execute();
    await eventually(() => expect(runs).toBe(2));
    expect(await db.selectFrom('runs').select('id').execute()).toHaveLength(2);
  });

  it('says why a run with bad input stopped', async () => {
    const { work, start, until } = await openEngine();
    work({ strict: { input: z.object({ count: z.number() }), run: async () => {} } });
    expect((await until(await start('strict'), 'failed')).problem).toMatchObject({
      code: 'invalid_input',
      message: expect.stringContaining('count'),
    });
  });
});
