import { expect, test } from 'vitest';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import { ACCESS_TOKEN, REFRESH_TOKEN } from '../../src/domain/accounts/access/grants.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { keyed, payment } from '../domain/payments/support.ts';
import { openSandbox } from '../sandbox/support.ts';
import { afterTest, eventually, httpClient, query } from '../support/basics.ts';
import { booking } from '../support/world.ts';
import { databaseOf, FIXTURES } from './support.ts';

const fixture = FIXTURES.find(({ version }) => version === '0.3.0');
const SIMPLE_CLIENT = { APALEO_CLIENT_TYPE: 'simple', APALEO_CLIENT_ID: 'DEMO-SP-GATEWAY' };

/** The data of version 0.3.0, and an apaleo whose client has just the scopes that were granted then. */
async function before() {
  const url = await databaseOf(fixture);
  const [{ scopes }] = await query(url, 'select scopes from accounts');
  const settings = { allowedScopes: scopes, lookupDelayMs: 0, captureDelayMs: 0, transactionDelayMs: 0 };
  return { url, scopes: scopes as string[], sandbox: await openSandbox({ settings }) };
}

/** Starts this version without a worker. */
async function upgrade(
  { url, sandbox }: Awaited<ReturnType<typeof before>>,
  env: Record<string, string> = {},
) {
  const listener = await Listener.open('127.0.0.1', 0);
  // The partner of that data set is gone, and nothing may be sent to its address.
  await query(url, 'delete from channel_endpoints');
  const settings = readSettings({
    ...sandboxSettings(sandbox.url),
    PUBLIC_URL: listener.url,
    DATABASE_URL: url,
    ENCRYPTION_KEYS: fixture.encryptionKey,
    PAYMENTS: 'on',
    IMPORT_DIR: 'off',
    ARI_DAYS: '2',
    SHUTDOWN_SECONDS: '1',
    ...env,
  });
  const gateway = await startGateway({ settings, listener, roles: ['api'], log: createLogger('silent') });
  afterTest(gateway.stop);
  const channel = httpClient(listener.url, fixture.apiKey);
  const account = async () =>
    (await httpClient(listener.url, fixture.operatorToken).get('/admin/v1/accounts/DEMO')).data;

  async function expectPaidBooking() {
    await gateway.setRoles(['api', 'worker']);
    const { data } = await channel.post('/v1/payments', payment(), keyed());
    expect(data).toMatchObject({ status: 'authorised' });
    expect((await channel.post('/v1/bookings', booking({ id: 'UPGRADED', payment: data.id }))).status).toBe(
      202,
    );
    await eventually(async () =>
      expect((await channel.get(`/v1/payments/${data.id}`)).data.status).toBe('captured'),
    );
    expect(await account()).toMatchObject({ status: 'connected', missingScopes: [] });
  }
  return { ...gateway.services, account, expectPaidBooking };
}

test('a grant of version 0.3.0 is refreshed and takes a payment, with no reconnect', async () => {
  const old = await before();
  const tokens = await old.sandbox.connect('DEMO', { scope: old.scopes.join(' ') });
  const { db, secrets, account, expectPaidBooking } = await upgrade(old);
  // The stored tokens came from another sandbox.
  await secrets.put(db, 'DEMO', ACCESS_TOKEN, 'expired');
  await secrets.put(db, 'DEMO', REFRESH_TOKEN, tokens.refresh_token);
  await expectPaidBooking();
  expect((await account()).scopes).toEqual(old.scopes);
});

test.each([
  ['that has rateplans.read', false],
  ['whose APALEO_SCOPES names rateplans.read in vain', true],
])('a simple client of version 0.3.0 %s connects and takes a payment', async (_, isSpelledOut) => {
  const old = await before();
  await query(old.url, "update accounts set client_type = 'simple', client_id = 'DEMO-SP-GATEWAY'");
  await query(old.url, "delete from secrets where name = 'refresh-token'");
  const allowedScopes = old.scopes.map((scope) =>
    isSpelledOut ? scope.replace('rateplans.read', 'setup.read') : scope,
  );
  await old.sandbox.control('PATCH', '/settings', { allowedScopes });
  const env = isSpelledOut ? { ...SIMPLE_CLIENT, APALEO_SCOPES: old.scopes.join(' ') } : SIMPLE_CLIENT;
  const { account, expectPaidBooking } = await upgrade(old, env);
  await expectPaidBooking();
  // Processes of version 0.3 that still run take no payment unless rateplans.read is listed.
  expect(new Set((await account()).scopes)).toEqual(
    new Set([...allowedScopes.filter((scope) => scope.includes('.')), 'rateplans.read']),
  );
});
