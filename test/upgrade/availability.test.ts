import { expect, test } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import { countPushedRooms, countReadRooms } from '../../src/domain/ari/availability/counting.ts';
import { storePushedCounts, storeReadCounts } from '../../src/domain/ari/availability/figures.ts';
import { publishRooms } from '../../src/domain/ari/availability/on-sale.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { afterTest, day, httpClient, query } from '../support/basics.ts';
import { databaseOf, FIXTURES } from './support.ts';

const PROPERTY = { account: 'DEMO', propertyId: 'MUC' };
const NIGHT = { unitGroupId: 'MUC-DBL', date: day(900) };
const price = (gross: string) => JSON.stringify([{ adults: 1, gross, beforeTax: gross, afterTax: gross }]);

/**
 * Version 0.3.0 has published 7 of apaleo's 10 rooms: one is under a cap, one is delivered and waits for its cap, and
 * one is not delivered. apaleo's figure counts a fourth already. The next night costs nothing.
 */
async function upgraded() {
  const fixture = FIXTURES.find(({ version }) => version === '0.3.0');
  const url = await databaseOf(fixture);
  await query(
    url,
    `insert into ari_nights (subscription_id, rate_plan_id, date, unit_group_id, available, prices, held, cap,
      first_capped_at, last_capped_at, version, stated_version)
    select id, 'MUC-FLEX-DBL', date, 'MUC-DBL', 10, prices, held, cap, now() - interval '1 minute', now(), 1, 1
    from (select min(id) as id from ari_subscriptions where account = 'DEMO') subscription, (values
      ('${day(900)}'::date, '${price('90.00')}'::jsonb, 2, 9), ('${day(901)}', '${price('0.00')}', 0, null)) night(date, prices, held, cap);
    insert into room_holds (confirmation, unit_group_id, date, account, property_id, wanted, delivered, capped, delivered_at, dirty)
    select name, 'MUC-DBL', '${day(900)}', 'DEMO', 'MUC', 1, delivered, capped, now() - age, false
    from (values ('counted', 1, 1, interval '1 day'), ('capped', 1, 1, '1 minute'), ('delivered', 1, 0, '0'), ('accepted', 0, 0, null))
      hold(name, delivered, capped, age)`,
  );
  const listener = await Listener.open('127.0.0.1', 0);
  const settings = readSettings({
    // Without a worker nothing is called.
    ...sandboxSettings(listener.url),
    PUBLIC_URL: listener.url,
    DATABASE_URL: url,
    ENCRYPTION_KEYS: fixture.encryptionKey,
    IMPORT_DIR: 'off',
  });
  const gateway = await startGateway({ settings, listener, roles: ['api'], log: createLogger('silent') });
  afterTest(gateway.stop);
  const get = async (path: string) => (await httpClient(listener.url, fixture.apiKey).get(path)).data.items;
  return {
    url,
    operator: httpClient(listener.url, fixture.operatorToken),
    /** In the snapshot, and in the feed. */
    nights: async (date = day(900)) => [
      (await get(`/v1/ari?hotel=MUC&from=${date}`))[0],
      (await get('/v1/ari/changes?hotel=MUC')).find(({ from }) => from === date),
    ],
    change: (write) =>
      gateway.services.engine.commit((work) => publishRooms(work, PROPERTY, () => write(work.db))),
  };
}

const both = (values: object) => [values, values];

test('rooms that 0.3.0 holds stay off the market until a read counts them', async () => {
  const { nights, change } = await upgraded();
  expect(await nights()).toMatchObject(both({ available: 7 }));
  const read = (figure: number, beganAt: Date) =>
    change(async (db) => {
      const changed = await storeReadCounts(db, PROPERTY, [{ ...NIGHT, figure, overbooked: 0 }], true);
      await countReadRooms(db, PROPERTY, beganAt.toISOString(), 600_000);
      return changed;
    });
  await read(10, new Date());
  expect(await nights()).toMatchObject(both({ available: 7 }));
  await read(8, new Date(Date.now() + 601_000));
  expect(await nights()).toMatchObject(both({ available: 7 }));
});

test('an upgraded hotel goes by pushes, and is exact a quarter of an hour later', async () => {
  const { url, operator, nights, change } = await upgraded();
  const { properties } = (await operator.get('/admin/v1/accounts/DEMO')).data;
  expect(properties[0].availability).toEqual({ source: 'pushes', reason: 'scope_missing' });
  const push = (available: number) =>
    change(
      async (db) =>
        (await storePushedCounts(db, { ...PROPERTY, receivedAt: new Date() }, [{ ...NIGHT, available }]))
          .changed,
    );
  await push(11);
  await change((db) => countPushedRooms(db, PROPERTY));
  expect(await nights()).toMatchObject(both({ available: 8 }));

  await push(9);
  await query(url, "update room_holds set delivered_at = delivered_at - interval '10 minutes'");
  await change((db) => countPushedRooms(db, PROPERTY));
  expect(await nights()).toMatchObject(both({ available: 8 }));
});

test('a night that 0.3.0 sold for nothing is closed, with a new version for the feed', async () => {
  const { url, nights } = await upgraded();
  expect(await nights(day(901))).toMatchObject(both({ closed: true, prices: [] }));
  expect(
    await query(url, `select stated_version > 1 as is_new from ari_nights where date = '${day(901)}'`),
  ).toEqual([{ is_new: true }]);
});
