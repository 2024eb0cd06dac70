import { describe, expect, it } from 'vitest';
import { hastenRuns } from '../../src/engine/change-runs.ts';
import { Work } from '../../src/engine/work.ts';
import { eventually, query } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { startRedis } from '../support/processes.ts';
import { gate, openEngine } from './support.ts';

const HOUR_MS = 3_600_000;

type Parts = Awaited<ReturnType<typeof openEngine>>;

const makeOverdue = ({ databaseUrl }: Parts) =>
  query(databaseUrl, "update runs set due_at = now(), sweep_at = now() where state = 'queued'");

async function expectSweptUp(parts: Parts, id: string) {
  await makeOverdue(parts);
  parts.work({ greet: async () => {} });
  await eventually(async () => expect((await parts.read(id)).state).toBe('succeeded'), 10_000);
}

async function queued(parts: Parts, options = {}) {
  const id = await parts.start('greet', options);
  await parts.engine.queue.flushed();
  return id;
}

/** The run's delay is ended, and the job that should say so never reaches the queue. */
async function expectHastened(parts: Parts) {
  const id = await queued(parts, { delayMs: HOUR_MS });
  await hastenRuns(new Work(parts.db, parts.engine), 'greet');
  await expectSweptUp(parts, id);
}

describeWith('redis-server', 'a job that Redis knows but will not hand out', () => {
  async function open() {
    const redis = await startRedis();
    const parts = await openEngine(redis.url);
    const [{ id }] = await query(parts.databaseUrl, 'select id from installation');
    return { redis, parts, key: (name: string) => `apaleo-gateway:${id}:runs:${name}` };
  }

  it.each([
    { list: 'wait', options: { priority: 'urgent' } },
    { list: 'prioritized', options: {} },
    { list: 'delayed', options: { delayMs: HOUR_MS } },
  ])('is replaced when its entry in $list is lost', async ({ list, options }) => {
    const { redis, parts, key } = await open();
    const id = await queued(parts, options);
    expect(await redis.command('del', key(list))).toBe(1);
    await expectSweptUp(parts, id);
  });

  it('is replaced when a worker took it and its entry in active is lost', async () => {
    const { redis, parts, key } = await open();
    const id = await queued(parts, { priority: 'urgent' });
    expect(await redis.command('rpoplpush', key('wait'), key('active'))).toBe(`${id}_0`);
    await redis.command('set', key(`${id}_0:lock`), 'token');
    await redis.command('del', key('active'));
    await expectSweptUp(parts, id);
  });

  it('is replaced when its hash is lost and its entry is not', async () => {
    const { redis, parts, key } = await open();
    const id = await queued(parts);
    expect(await redis.command('del', key(`${id}_0`))).toBe(1);
    await expectSweptUp(parts, id);
  });

  it('is replaced when it is delayed and its run is due', async () => expectHastened((await open()).parts));

  it('is told from one that only waits its turn, which keeps its place and gets no twin', async () => {
    const { redis, parts, key } = await open();
    const busy = gate();
    parts.work({ busy: () => busy.opened, greet: async () => {} }, { concurrency: 1 });
    await parts.until(await parts.start('busy'), 'running');
    for (const priority of ['urgent', 'urgent', 'live', 'live']) await queued(parts, { priority });
    const entries = async () => [
      await redis.command('lrange', key('wait'), '0', '-1'),
      await redis.command('zrange', key('prioritized'), '0', '-1', 'withscores'),
    ];
    const before = await entries();
    await makeOverdue(parts);
    await eventually(async () => {
      const events = JSON.stringify(await redis.command('xrange', key('events'), '-', '+'));
      expect(events.match(/duplicated/g)?.length).toBeGreaterThanOrEqual(4);
    });
    expect(await entries()).toEqual(before);
  });
});

describe('a job that the queue in Postgres knows but will not hand out', () => {
  it.each(['completed', 'failed', 'active'])(
    'is replaced when it was left %s, with no lock',
    async (state) => {
      const parts = await openEngine();
      const id = await queued(parts);
      await query(parts.databaseUrl, 'update bullmq.job set state = $1', [state]);
      await expectSweptUp(parts, id);
    },
  );

  it('is replaced when it is delayed and its run is due', async () => expectHastened(await openEngine()));
});
