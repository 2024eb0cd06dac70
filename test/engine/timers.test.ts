import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { listRuns } from '../../src/engine/find-runs.ts';
import {
  cancelTimer,
  declareTimers,
  listTimers,
  readTimer,
  setTimer,
} from '../../src/engine/timers/timers.ts';
import { eventually } from '../support/basics.ts';
import { gate, openEngine } from './support.ts';

const HOUR = 3_600_000;
const note = async () => {};

async function openTimers() {
  const parts = await openEngine();
  const { db, engine } = parts;
  const turns = async (name: string) =>
    (await listRuns(db, {}, 1000)).filter(({ trigger }) => trigger?.name === name).reverse();
  return {
    ...parts,
    turns,
    set: (name: string, fields: object, setBy?: string) =>
      engine.commit((work) => setTimer(work, { group: 'g', name, workflow: 'note', ...fields }, setBy)),
    cancel: (name: string, account: string | null = null) =>
      engine.commit((work) => cancelTimer(work, { group: 'g', name, account })),
    timer: (name: string, account: string | null = null) => readTimer(db, { group: 'g', name, account }),
    fired: (name: string, count = 1) =>
      eventually(async () => {
        const runs = await turns(name);
        expect(runs.length).toBeGreaterThanOrEqual(count);
        return runs;
      }),
    /** As if so much time had passed without a worker. */
    skip: (hours: number) =>
      sql`update timers set next_at = next_at - make_interval(hours => ${hours})`.execute(db),
  };
}

describe('timers', () => {
  it('fire each turn once across workers, in step, without waiting for the next sweep', async () => {
    const { work, set, fired, turns, cancel, until } = await openTimers();
    const names = Array.from({ length: 12 }, (_, index) => `once-${index}`);
    const at = new Date(Date.now() + 300);
    await Promise.all(names.map((name) => set(name, { at, account: 'DEMO', payload: { name } })));
    await set('cancelled', { at });
    await cancel('cancelled');
    const { timer } = await set('rate', { at, everyMs: 1000 });
    for (let count = 0; count < 3; count++) work({ note }, { timing: { sweepEveryMs: HOUR } });

    const beats = (await fired('rate', 2)).map(({ trigger }) => trigger);
    const due = beats.map(({ scheduledAt }) => Date.parse(scheduledAt));
    expect(due[0]).toBe(Number(timer.nextAt));
    expect(new Set(due).size).toBe(due.length);
    expect(due.filter((moment) => (moment - +at) % 1000 !== 0)).toEqual([]);
    expect(beats.filter(({ scheduledAt, firedAt }) => firedAt < scheduledAt)).toEqual([]);
    for (const name of names)
      expect(await turns(name)).toMatchObject([
        {
          account: 'DEMO',
          input: { name },
          priority: 'bulk',
          trigger: { type: 'timer', group: 'g', scheduledAt: at.toISOString() },
        },
      ]);
    await until((await turns('once-0'))[0].id, 'succeeded');
    expect(await turns('cancelled')).toEqual([]);
  });

  it('fire once after downtime, past a broken one, and do not pile up behind a slow run', async () => {
    const { work, set, fired, turns, timer, skip, db, until } = await openTimers();
    const { nextAt } = (await set('rate', { everyMs: HOUR })).timer;
    await set('cron', { cron: '0 0 1 1 *' });
    await set('broken', { cron: '* * * * *' });
    await set('elsewhere', { everyMs: HOUR, workflow: 'other' });
    await sql`update timers set schedule = schedule || '{"timeZone":"Nowhere/Known"}' where name = 'broken'`.execute(
      db,
    );
    await skip(30_000);
    const slow = gate();
    work({ note: () => slow.opened });

    const [first] = await fired('rate');
    expect(Date.parse(first.trigger.scheduledAt)).toBe(Number(nextAt) - 30_000 * HOUR);
    expect(await timer('rate')).toMatchObject({ nextAt, lastTurn: { runId: first.id } });
    expect(await turns('cron')).toHaveLength(1);
    expect(Number((await timer('cron')).nextAt)).toBeGreaterThan(Date.now());
    expect(await timer('broken')).toMatchObject({ state: 'failed', problem: { code: 'timer_failed' } });

    await until(first.id, 'running');
    for (let turn = 0; turn < 2; turn++) {
      await skip(1);
      await eventually(async () => expect((await timer('rate')).nextAt).toEqual(nextAt));
    }
    expect((await turns('rate')).map(({ state }) => state)).toEqual(['running', 'queued']);
    expect((await timer('rate')).skippedTurns).toBe(1);
    expect(await turns('elsewhere')).toEqual([]);
    slow.open();
  });

  it('can be set again without moving or firing twice', async () => {
    const { work, set, fired, timer, cancel } = await openTimers();
    const later = { delayMs: HOUR, account: 'DEMO' };
    const results = await Promise.all([
      set('later', { ...later, payload: { a: 1, bb: 2 } }),
      set('later', { ...later, payload: { bb: 2, a: 1 } }),
    ]);
    expect(results.map(({ change }) => change).sort()).toEqual(['created', 'none']);
    expect(results[0].timer).toEqual(results[1].timer);
    expect((await set('later', later)).change).toBe('replaced');

    const restarted = await set('later', later, 'step 1');
    expect(restarted.change).toBe('replaced');
    expect(await set('later', later, 'step 1')).toEqual({ ...restarted, change: 'none' });
    expect(await cancel('later', 'DEMO')).toMatchObject({ state: 'cancelled', nextAt: null });
    expect((await set('later', later)).timer.state).toBe('active');

    work({ note });
    await set('at', { at: '2020-01-01T12:00Z' });
    await set('delay', { delayMs: 0 }, 'step 1');
    await fired('delay');
    expect((await timer('at')).state).toBe('fired');
    expect((await set('at', { at: '2020-01-01T13:00+01:00' })).change).toBe('none');
    expect((await set('delay', { delayMs: 0 }, 'step 1')).change).toBe('none');
    expect((await set('delay', { at: new Date(), payload: { attempt: 3 } }, 'step 1')).change).toBe('none');
    await set('delay', { delayMs: 0 }, 'step 2');
    expect(await fired('delay', 2)).toHaveLength(2);
  });

  it('of one group and name belong each to its account, and do not wait for each other', async () => {
    const { work, set, fired, timer, cancel, db, until } = await openTimers();
    for (const account of ['DEMO', 'ALPS', 'LAKE', null])
      expect((await set('same', { account, delayMs: 0, payload: { account } })).change).toBe('created');
    await cancel('same', 'LAKE');
    expect(await cancel('same', 'NONE')).toBeUndefined();
    expect(await timer('same', 'NONE')).toBeUndefined();
    expect(await listTimers(db, { account: 'ALPS' }, 10)).toMatchObject([{ payload: { account: 'ALPS' } }]);
    expect(await listTimers(db, { account: 'ALPS' }, 10, { group: 'g', name: 'same' })).toEqual([]);

    const slow = gate();
    work({ note: () => slow.opened });
    const runs = await fired('same', 3);
    expect(runs.map(({ account }) => account).sort()).toEqual(['ALPS', 'DEMO', null]);
    for (const { id, account, input } of runs) {
      expect(input).toEqual({ account });
      await until(id, 'running');
    }
    slow.open();
  });

  it("follow their workflow's file", async () => {
    const { engine, set, timer, cancel, db } = await openTimers();
    const declare = (rates: Record<string, number>) =>
      engine.commit((work) =>
        declareTimers(
          work,
          'note',
          Object.entries(rates).map(([name, everyMs]) => ({ group: 'g', name, everyMs })),
        ),
      );
    const all = { kept: HOUR, stopped: HOUR, changed: HOUR, dropped: HOUR };
    await Promise.all([declare(all), declare(all), set('own', { everyMs: HOUR })]);
    const kept = await timer('kept');
    await cancel('stopped');

    await declare({ kept: HOUR, stopped: HOUR, changed: 2 * HOUR });
    expect(await listTimers(db, {}, 10)).toMatchObject([
      { name: 'changed', schedule: { everyMs: 2 * HOUR } },
      kept,
      { name: 'own', declared: false },
      { name: 'stopped', state: 'cancelled' },
    ]);
    await expect(set('kept', { everyMs: 1000 })).rejects.toMatchObject({ code: 'timer_declared' });
    expect((await set('stopped', { everyMs: HOUR })).timer).toMatchObject({
      state: 'active',
      declared: true,
    });
    await declare({});
    expect(await listTimers(db, {}, 10)).toMatchObject([{ name: 'own' }]);
  });
});
