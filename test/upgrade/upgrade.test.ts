import { expect, test } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import { openPool } from '../../src/platform/database/database.ts';
import { migrate } from '../../src/platform/database/migrate.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { untilHeldUp } from '../domain/accounts/support.ts';
import { afterTest, httpClient, pooledQuery, query } from '../support/basics.ts';
import { booking } from '../support/world.ts';
import { databaseOf, FIXTURES, withClient } from './support.ts';

test('the first release has a fixture', () => expect(FIXTURES[0].version).toBe('0.1.0'));

test.for(FIXTURES)('the data of version $version is opened whole, and answers as it did', async (fixture) => {
  const url = await databaseOf(fixture);
  // No fixture has a refused OpenTravel reservation.
  const refusals =
    'ota_refusals' in fixture.rows
      ? await query(
          url,
          "insert into ota_refusals (key_id, number, reason) select id, 'R1', 'No.' from api_keys limit 1 returning number as id, hotel, reason",
        )
      : [];
  // The recorded ARI lacks a room that a checkout kept for a few minutes.
  if ('checkout_holds' in fixture.rows)
    await query(
      url,
      "update room_holds set expires_at = now() + interval '1 hour' where expires_at is not null",
    );
  const listener = await Listener.open('127.0.0.1', 0);
  const settings = readSettings({
    // Without a worker nothing is called. If it were, it would be the gateway itself.
    ...sandboxSettings(listener.url),
    PUBLIC_URL: listener.url,
    DATABASE_URL: url,
    ENCRYPTION_KEYS: fixture.encryptionKey,
    PAYMENTS: 'on',
    IMPORT_DIR: 'off',
  });
  const gateway = await startGateway({ settings, listener, roles: ['api'], log: createLogger('silent') });
  afterTest(gateway.stop);
  const { db, secrets, workflows } = gateway.services;

  const counts = Object.keys(fixture.rows).map((table) => `(select count(*)::int from ${table}) as ${table}`);
  const rows = { ...fixture.rows };
  // The refusal is copied to the message log.
  for (const table of ['ota_refusals', 'messages']) if (table in rows) rows[table] += refusals.length;
  expect(await query(url, `select ${counts}`)).toEqual([rows]);

  for (const { account, name } of await db.selectFrom('secrets').select(['account', 'name']).execute())
    expect(await secrets.get(db, account, name), name).toBeTruthy();

  const callers = {
    channel: httpClient(listener.url, fixture.apiKey),
    operator: httpClient(listener.url, fixture.operatorToken),
  };
  for (const [caller, http] of Object.entries(callers)) {
    for (const [path, answer] of Object.entries<object>(fixture.answers[caller]))
      expect((await http.get(path)).data, path).toMatchObject(answer);
  }

  const deliveries = 'messages' in fixture.rows ? "messages where direction = 'out'" : 'deliveries';
  const delivered = await query(url, `select id::text, error from ${deliveries} order by at desc`);
  expect((await callers.operator.get('/admin/v1/messages?direction=out')).data.items).toMatchObject(
    delivered,
  );

  expect((await callers.operator.get('/admin/v1/ota-refusals')).data.items).toMatchObject(refusals);

  const { all } = await workflows();
  // The files of users' own workflows are not part of a fixture.
  const unfinished = await query(
    url,
    "select * from runs where state not in ('succeeded', 'discarded') and workflow not in (select name from workflows)",
  );
  expect(unfinished.length).toBeGreaterThan(5);
  for (const { workflow, input } of unfinished)
    expect(all.get(workflow)?.input.safeParse(input).success, workflow).toBe(true);

  // A booking is still known by its number and its revisions, and takes a further message.
  const cancel = (id: string, revision: number) =>
    callers.channel.post('/v1/bookings', booking({ id, revision, status: 'cancelled', rooms: undefined }));
  expect((await cancel('CHANGED', 3)).status).toBe(409);
  const [{ confirmation }] = fixture.answers.channel['/v1/bookings?hotel=MUC&id=CHANGED'].items;
  expect(await cancel('CHANGED', 4)).toMatchObject({ status: 202, data: { confirmation } });
});

test('a migration that deadlocks with the work of the old version is tried again', async () => {
  const url = await databaseOf(FIXTURES.find(({ version }) => version === '0.2.0'));
  const pool = openPool(url, createLogger('silent'), 4);
  afterTest(() => pool.end());
  const database = { sql: pooledQuery(url) };

  const applied = await withClient(url, (recount) =>
    withClient(url, async (reader) => {
      // The reader only sets the order, so that it is the migration which closes the circle and is thrown out.
      await reader.query('begin; select from ari_nights');
      await recount.query("begin; set local deadlock_timeout = '1h'; select from room_holds");
      const migrating = migrate(pool).catch((error) => error);
      await untilHeldUp(database, '');
      const recounting = recount.query('select from ari_nights; commit').catch((error) => error);
      await untilHeldUp(database, '', 2);
      await reader.query('commit');
      expect(await recounting).not.toBeInstanceOf(Error);
      return migrating;
    }),
  );
  expect(applied).toEqual(expect.arrayContaining(['015-ari-falls']));
});
