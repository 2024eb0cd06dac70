import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { describe, expect, inject, it } from 'vitest';
import { isUnreachable, openPool } from '../../src/platform/database/database.ts';
import { createLogger } from '../../src/platform/log.ts';
import { afterTest, day, eventually, freshDatabase, httpClient, query } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { startRedis } from '../support/processes.ts';
import { booking, type HotelWorld, openHotel, room } from '../support/world.ts';
import { openEngine } from './support.ts';

/** More than the system's socket buffers take. */
const LARGE_BYTES = 64_000_000;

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

/** A way to a server that can fail over as clouds do: the old connections get no reset, and never an answer. */
async function relayTo(server: string) {
  const url = new URL(server);
  const port = Number(url.port);
  const pairs: [Socket, Socket][] = [];
  const relay = createServer((client) => {
    const onward = connect(port, url.hostname);
    for (const end of [client, onward]) end.on('error', () => {});
    client.pipe(onward).pipe(client);
    pairs.push([client, onward]);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void relay.close());
  url.port = String((relay.address() as AddressInfo).port);
  function failOver() {
    for (const [client, onward] of pairs.splice(0)) {
      onward.unpipe(client).destroy();
      client.unpipe(onward).resume();
    }
  }
  /** Holds up what the open connections send, as a slow line would, until the result is called. */
  function stall() {
    const stalled = [...pairs];
    for (const [client, onward] of stalled) client.unpipe(onward);
    return () => {
      for (const [client, onward] of stalled) client.pipe(onward);
    };
  }
  return { url: url.href, failOver, stall };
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

  it('gives up connections that have gone silent', async () => {
    const relay = await relayTo((await startRedis()).url);
    const { work, start, until, read } = await openEngine(relay.url);
    work({ greet: async () => {} });
    await until(await start('greet'), 'succeeded');
    relay.failOver();
    const id = await start('greet');
    // Each of the worker's two connections is found out in its turn.
    await eventually(async () => expect((await read(id)).state).toBe('succeeded'), 90_000);
  }, 120_000);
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

  it('leaves a server that takes no writes, as an old primary does after a failover', async () => {
    const world = await openHotel();
    await world.gateway.setRoles(['api']);
    const database = new URL(world.env.DATABASE_URL).pathname.slice(1);
    const admin = (text: string) => query(inject('postgresUrl'), text);
    await admin(`alter database ${database} set default_transaction_read_only = on`);
    await admin(`select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = '${database}'`);
    await eventually(async () => expect((await world.channel.api.get('/v1/hotels')).status).toBe(200));
    const refused = await world.channel.post(booking());
    expect([refused.status, refused.data.code]).toEqual([503, 'unavailable']);

    // Connections that are open keep the setting.
    await admin(`alter database ${database} reset default_transaction_read_only`);
    await eventually(async () => expect((await world.channel.post(booking())).status).toBe(202));
  });

  it('gives up queries on connections that have gone silent, and none that waits for a lock or a slow line', async () => {
    const url = await freshDatabase();
    const relay = await relayTo(url);
    const log = createLogger('silent');
    const [relayed, direct] = [openPool(relay.url, log, 1), openPool(url, log, 2)];
    // This role is not shown what the login's own connections are doing.
    const blind = openPool(`${url}?options=-c+role=pg_signal_backend`, log, 1);
    const line = await relayTo(url);
    const slow = openPool(line.url, log, 1);
    afterTest(() => Promise.all([relayed, direct, blind, slow].map((pool) => pool.end())));
    const measure = (text: string) =>
      slow.query({ name: 'measure', text: 'select length($1)', values: [text] });
    await measure('');
    await relayed.query('select');
    const holder = await direct.connect();
    try {
      await holder.query('select pg_advisory_lock(1)');
      const waiting = [direct, blind].map((pool) =>
        pool.query('select 1 as got from pg_advisory_xact_lock(1)').catch((error) => error),
      );
      const resume = line.stall();
      const sending = measure('x'.repeat(LARGE_BYTES)).catch((error) => error);
      relay.failOver();
      await expect(relayed.query('select')).rejects.toSatisfy(isUnreachable).finally(resume);
      await relayed.query('select');
      expect(await sending).toMatchObject({ rows: [{ length: LARGE_BYTES }] });
      await holder.query('select pg_advisory_unlock(1)');
      for (const answer of await Promise.all(waiting)) expect(answer).toMatchObject({ rows: [{ got: 1 }] });
    } finally {
      holder.release(true);
    }
  });
});
