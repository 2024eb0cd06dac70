import { describe, expect, inject, it } from 'vitest';
import { day, eventually, httpClient, query } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { startRedis } from '../support/processes.ts';
import { booking, type HotelWorld, openHotel, room } from '../support/world.ts';

async function postMany(world: HotelWorld, prefix: string, count: number) {
  for (let index = 0; index < count; index++) {
    const rooms = [room({ arrival: day(index % 20), departure: day((index % 20) + 2) })];
    expect((await world.channel.post(booking({ id: `${prefix}-${index}`, rooms }))).status).toBe(202);
  }
}

async function expectEachOnce(world: HotelWorld, count: number) {
  const pending = () => world.operator.get('/admin/v1/bookings', { params: { sync: 'pending' } });
  await eventually(async () => expect((await pending()).data.items).toEqual([]), 50_000);
  const { bookings } = await world.sandbox.state();
  expect(new Set(bookings.map(({ reservations }) => reservations[0].externalId)).size).toBe(count);
  expect(bookings).toHaveLength(count);
}

describeWith('redis-server', 'when Redis fails', () => {
  it('delivers every booking once, through a flush and a restart, and keeps its schedules', async () => {
    const redis = await startRedis();
    const world = await openHotel({ env: { REDIS_URL: redis.url } });
    await world.gateway.setRoles(['api']);
    await postMany(world, 'flushed', 100);
    await world.gateway.services.engine.queue.flushed();
    await redis.command('flushall');
    await world.gateway.setRoles(['api', 'worker']);

    await redis.stop();
    await postMany(world, 'while-down', 10);
    expect((await world.anyone.get('/readyz')).data).toEqual({ status: 'ok', queue: 'down' });
    await redis.start();
    await postMany(world, 'after', 10);

    await expectEachOnce(world, 120);
    await world.tick('prune');
  }, 120_000);

  it('starts while Redis is down, accepts bookings, and works once it is up', async () => {
    const redis = await startRedis();
    const world = await openHotel({ env: { REDIS_URL: redis.url } });
    await redis.stop();
    await world.restart();
    const worker = await world.join(['worker']);
    expect((await httpClient(worker.url).get('/readyz')).data).toMatchObject({
      status: 503,
      code: 'queue_down',
    });

    await postMany(world, 'early', 3);
    await redis.start();
    await expectEachOnce(world, 3);
  });
});

describe('when Postgres fails', () => {
  it('acknowledges nothing meanwhile, and carries on without a restart', async () => {
    const world = await openHotel();
    const database = new URL(world.env.DATABASE_URL).pathname.slice(1);
    const admin = (text: string) => query(inject('postgresUrl'), text);
    await admin(`alter database ${database} connection limit 0 allow_connections false`);
    await admin(`select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = '${database}'`);

    const refused = await world.channel.post(booking());
    expect([refused.status, refused.data.code]).toEqual([503, 'unavailable']);
    expect((await world.anyone.get('/readyz')).data.code).toBe('database_down');
    expect((await world.anyone.get('/healthz')).status).toBe(200);

    await admin(`alter database ${database} connection limit -1 allow_connections true`);
    await postMany(world, 'after', 3);
    await expectEachOnce(world, 3);
  });
});
