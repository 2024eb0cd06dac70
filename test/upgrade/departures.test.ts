import { expect, test } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { afterTest, day, eventually, httpClient, query } from '../support/basics.ts';
import { databaseOf, FIXTURES } from './support.ts';

test('a departure restriction that 0.3.0 published a day early moves, and the feed says so', async () => {
  const fixture = FIXTURES.find(({ version }) => version === '0.3.0');
  const url = await databaseOf(fixture);
  await query(
    url,
    `insert into ari_nights (subscription_id, rate_plan_id, date, unit_group_id, available, restrictions, version, stated_version)
    select min(id), 'MUC-FLEX-DBL', night.date, 'MUC-DBL', 5, night.restrictions, 1, 1
    from ari_subscriptions, (values
      ('${day(900)}'::date, '{"closedOnDeparture": true}'::jsonb), ('${day(901)}', '{}')) night (date, restrictions)
    where account = 'DEMO' group by night.date, night.restrictions`,
  );
  async function start(role: 'api' | 'worker') {
    const listener = await Listener.open('127.0.0.1', 0);
    const settings = readSettings({
      // The fixture's unfinished work finds nothing here but the gateway itself.
      ...sandboxSettings(listener.url),
      PUBLIC_URL: listener.url,
      DATABASE_URL: url,
      ENCRYPTION_KEYS: fixture.encryptionKey,
      IMPORT_DIR: 'off',
      SHUTDOWN_SECONDS: '1',
    });
    afterTest((await startGateway({ settings, listener, roles: [role], log: createLogger('silent') })).stop);
    return httpClient(listener.url, fixture.apiKey);
  }
  const api = await start('api');
  const changes = async (cursor?: string) =>
    (await api.get('/v1/ari/changes', { params: { hotel: 'MUC', cursor } })).data;
  const farAhead = ({ items }) => items.filter(({ from }) => from >= day(900));
  const before = await changes();
  expect(farAhead(before)).toMatchObject([{ closedOnDeparture: true }, { closedOnDeparture: false }]);

  // The fixture's endpoints are ports that belong to nobody here.
  await query(url, 'delete from channel_endpoints');
  await start('worker');
  await eventually(async () =>
    expect(farAhead(await changes(before.next))).toMatchObject([
      { from: day(900), closedOnDeparture: false },
      { from: day(901), closedOnDeparture: true },
    ]),
  );
});
