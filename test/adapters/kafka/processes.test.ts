import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { afterTest, eventually } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';
import { startServe } from '../../support/processes.ts';
import { booking, openHotel } from '../../support/world.ts';
import { startBrokers } from './support.ts';

const RECORDS = 60;

describeWith('kcat', 'two processes that share topics', () => {
  it('lose and double nothing through a rebalance, a kill -9 inside a batch, and a group that is behind', async () => {
    const kafka = await startBrokers(afterTest);
    const world = await openHotel();
    await world.gateway.setRoles(['api']);
    const env = {
      ...world.env,
      KAFKA_BROKERS: kafka.brokers,
      KAFKA_SESSION_SECONDS: '6',
      KAFKA_BATCH_RECORDS: '3',
      WORKFLOWS_DIR: fileURLToPath(new URL('workflows', import.meta.url)),
    };
    const start = () => startServe(env, ['--workflows', 'count']);
    const first = await start();
    const path = `/admin/v1/channels/${world.channel.id}/kafka`;
    const request = { topics: ['bookings'], groupId: 'two', startAt: 'earliest' };
    expect((await world.operator.put(path, request)).data.code).toBe('kafka_not_set_up');
    await world.operator.put(first.url + path, request);

    let sent = 0;
    async function send() {
      const numbers = Array.from({ length: RECORDS / 3 }, () => sent++);
      await kafka.produce(
        'bookings',
        numbers.map((number) => booking({ id: `K${number}` })),
      );
      await kafka.produce(
        'numbers',
        numbers.map((number) => ({ number, voucher: '4111111111111111' })),
      );
    }
    const stored = async () =>
      (
        await world.sql(`select (select count(*)::int from messages where type = 'Kafka record' and key_id is not null) as bookings,
        (select count(*)::int from runs where workflow = 'count') as runs`)
      )[0];
    const caughtUp = () =>
      eventually(async () => expect(await stored()).toEqual({ bookings: sent, runs: sent }), 90_000);
    await send();
    await caughtUp();

    // Each batch now stops at its commit, after it has written its records and its offset.
    await world.sql(`create table gate (); create function wait_at_gate() returns trigger language plpgsql as $$
      begin while not exists (select from gate) loop perform pg_sleep(0.05); end loop; return null; end $$;
      create constraint trigger gate after update of next_offset on kafka_offsets initially deferred
      for each row execute function wait_at_gate()`);
    await send();
    await eventually(async () =>
      expect(
        await world.sql(
          "select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'",
        ),
      ).not.toEqual([]),
    );
    const second = await start();
    await first.stop('SIGKILL');
    // Postgres finishes those commits, of which Kafka will never hear.
    await world.sql('insert into gate default values');
    await caughtUp();

    const third = await start();
    await send();
    await kafka.produce('numbers', ['not JSON']);
    await caughtUp();
    expect((await second.stop()).code).toBe(0);

    const numbers = Array.from({ length: RECORDS }, (_, number) => number);
    const booked = await world.sql('select number from bookings');
    expect(booked.map(({ number }) => number).sort()).toEqual(numbers.map((number) => `K${number}`).sort());
    await eventually(async () =>
      expect(
        await world.sql(
          "select result from runs where workflow = 'count' order by (input ->> 'number')::int",
        ),
      ).toEqual(
        numbers.map((number) => ({
          result: { number, account: 'DEMO', trigger: { type: 'topic', topic: 'numbers' } },
        })),
      ),
    );
    const [{ id }] = await world.sql("select id from runs where workflow = 'count' limit 1");
    expect((await world.operator.get(`/admin/v1/runs/${id}`)).data).toMatchObject({
      input: { voucher: '[card withheld]' },
      masked: [{ place: 'input', path: 'voucher' }],
    });
    await eventually(async () =>
      expect((await world.operator.get('/admin/v1/messages?failed=true')).data.items).toMatchObject([
        { channel: null, code: 'invalid_json' },
      ]),
    );
    expect(await kafka.records('no-numbers')).toMatchObject([{ payload: 'not JSON' }]);
    expect((await third.stop()).code).toBe(0);
  });
});
