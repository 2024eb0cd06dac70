import { Kysely, Migrator, PostgresDialect, sql } from 'kysely';
import { describe, expect, inject, it } from 'vitest';
import { chooseWorkflows } from '../../src/app/gateway/wire-workflows.ts';
import { Pause } from '../../src/engine/model/outcomes.ts';
import { forgetOldProcesses, liveProcesses } from '../../src/engine/queue/processes.ts';
import { queueFor } from '../../src/engine/queue/routes.ts';
import { newRunId } from '../../src/engine/work.ts';
import { listWithoutWorker } from '../../src/operations/runs/processes.ts';
import { openPool } from '../../src/platform/database/database.ts';
import platform from '../../src/platform/database/migrations/001-platform.ts';
import engine from '../../src/platform/database/migrations/002-engine.ts';
import { createLogger } from '../../src/platform/log.ts';
import { freshDatabase } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { gate, openEngine, outcomesOf } from './support.ts';

/** After the sweep at a worker's start, only a job in the right queue can move a run on. */
const NO_SWEEPER = { timing: { sweepEveryMs: 3_600_000 } };
const resultsOf = (run) => run.steps.map(({ result }) => result);
const idle = async () => {};

function sharesOn(redisUrl: () => string | undefined) {
  it('gives each worker its own runs, and keeps the rest untouched until theirs appears', async () => {
    const { deploy, start, until, read, db, engine } = await openEngine(redisUrl());
    const busy = gate();
    const as = (worker: string) => async () => worker;
    await deploy({ pay: as('payments'), slow: () => busy.opened }, NO_SWEEPER);
    await deploy({ push: as('ari') }, NO_SWEEPER);

    const holder = await start('slow', { key: 'one' });
    await until(holder, 'running');
    const orphan = await start('report', { key: 'one' });
    const behind = [await start('push', { key: 'one' }), await start('pay', { key: 'one' })];
    await until(await start('pay'), 'succeeded');
    await until(await start('push'), 'succeeded');
    busy.open();
    for (const id of behind) expect(outcomesOf(await until(id, 'succeeded'))).toEqual(['succeeded']);

    // A job in the wrong queue, as a process with an old list of workers could send.
    engine.queue.dispatch([
      { id: orphan, workflow: 'report', account: null, priority: 'urgent', queue: queueFor(['push']) },
    ]);
    await until(await start('push'), 'succeeded');
    expect(await read(orphan)).toMatchObject({ state: 'queued', attempts: [] });
    expect(await listWithoutWorker(db)).toEqual([{ workflow: 'report', runs: 1, timers: 0 }]);

    await sql`update runs set sweep_at = now() + interval '1 hour' where id = ${orphan}`.execute(db);
    const reports = await deploy({ report: idle }, NO_SWEEPER);
    expect(outcomesOf(await until(orphan, 'succeeded'))).toEqual(['succeeded']);
    expect(await listWithoutWorker(db)).toEqual([]);

    await reports.stop();
    engine.queue.routes.forget();
    const duringRestart = await start('report', { delayMs: 200 });
    await engine.queue.flushed();
    await deploy({ report: idle }, NO_SWEEPER);
    await until(duringRestart, 'succeeded');
  });
}

describe('workers for some workflows, with the queue in Postgres', () => sharesOn(() => undefined));

describeWith('redis-server', 'workers for some workflows, with the queue in Redis', () =>
  sharesOn(() => inject('redisUrl')),
);

describe('choosing workflows', () => {
  const loaded = new Map([
    ['b', {}],
    ['a', {}],
    ['own', { custom: true }],
  ]);

  it('keeps the standard queue for workers with just the built-in ones', () => {
    expect(chooseWorkflows(loaded, { exceptWorkflows: ['own'] })).toEqual({
      workflows: ['a', 'b'],
      queue: 'runs',
    });
    const queues = [{}, { workflows: ['a'] }, { exceptWorkflows: ['b', 'own'] }].map(
      (choice) => chooseWorkflows(loaded, choice).queue,
    );
    expect(queues).toEqual([queueFor(['own', 'b', 'a']), queueFor(['a']), queueFor(['a'])]);
  });

  it.each([
    [{ workflows: ['a', 'c'] }, /no workflow "c".*There are: a, b, own/],
    [{ exceptWorkflows: ['c'] }, /no workflow "c"/],
    [{ exceptWorkflows: ['a', 'b', 'own'] }, /leaves no workflow/],
  ])('refuses %j', (choice, reason) => {
    expect(() => chooseWorkflows(loaded, choice)).toThrow(reason);
  });
});

describe('from one version to the next', () => {
  it('finishes a run with the stored steps of a workflow that has changed, and forgets the old worker', async () => {
    const { deploy, start, until, replay, db } = await openEngine();
    const old = await deploy({
      async order({ step }) {
        await step('reserve', async () => 'by the old code');
        throw new Pause({ code: 'later', message: 'Later.' }, 3_600_000);
      },
    });
    const { id } = await until(await start('order'), 'waiting');
    await old.stop();
    const order = async ({ step }) => [
      await step('check', async () => 'new'),
      await step('reserve', async () => 'again'),
    ];
    await deploy({ order, added: idle });
    await replay(id);
    expect(resultsOf(await until(id, 'succeeded'))).toEqual(['by the old code', 'new']);

    expect(await liveProcesses(db)).toMatchObject([{ workflows: ['added', 'order'] }]);
    await sql`update processes set seen_at = now() - interval '2 days' where stopped`.execute(db);
    expect((await forgetOldProcesses(db)).sort()).toEqual(['runs', queueFor(['order'])]);
  });

  it('finishes the runs that version 0.1 left in its tables', async () => {
    const url = await freshDatabase({ migrated: false });
    const old = new Kysely({
      dialect: new PostgresDialect({ pool: openPool(url, createLogger('silent'), 1) }),
    });
    const up = (script: string) => ({ up: async (db) => void (await sql.raw(script).execute(db)) });
    const getMigrations = async () => ({ '001-platform': up(platform), '002-engine': up(engine) });
    await new Migrator({ db: old, provider: { getMigrations } }).migrateToLatest();
    const [queued, interrupted, unknown] = [newRunId(), newRunId(), newRunId()];
    await sql`
      insert into runs (id, workflow, input, priority, due_at, sweep_at, state, attempt, failures, problem) values
        (${queued}, 'order', '{}', 'live', now(), now(), 'queued', 0, 0, null),
        (${interrupted}, 'order', '{}', 'live', now(), now(), 'running', 1, 0, null),
        (${unknown}, 'order', '{}', 'live', now(), now(), 'waiting', 9, 9, '{"code":"unknown_workflow","message":"No."}')
    `.execute(old);
    await sql`insert into run_steps (run_id, name, result) values (${interrupted}, 'reserve', '"old"')`.execute(
      old,
    );
    await old.destroy();

    const { work, until } = await openEngine(undefined, url);
    work({ order: ({ step }) => step('reserve', async () => 'new') });
    const runs = await Promise.all([queued, interrupted, unknown].map((id) => until(id, 'succeeded')));
    expect(runs.flatMap(resultsOf)).toEqual(['new', 'old', 'new']);
  });
});
