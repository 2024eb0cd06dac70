import { expect } from 'vitest';
import { eventually, query } from '../../support/basics.ts';
import type { Browser } from '../../support/browser.ts';
import type { World } from '../../support/world.ts';

let accounts = 0;

/** An account in the sandbox that no other test uses. */
export async function newAccount(world: World, properties = 1) {
  const code = `HOTEL${String(++accounts).padStart(3, '0')}`;
  await world.sandbox.control('POST', '/accounts', { code, properties });
  return code;
}

export async function connectedAccount(world: World) {
  const code = await newAccount(world);
  const { status, browser } = await world.connect(code);
  expect(status).toBe(200);
  await world.idle();
  return { code, browser };
}

export const readAccount = async (world: World, code: string) =>
  (await world.operator.get(`/admin/v1/accounts/${code}`)).data;

export const untilStatus = (world: World, code: string, status: string) =>
  eventually(async () => expect((await readAccount(world, code)).status).toBe(status));

/** Oldest first. */
export async function accountEvents(world: World, account: string): Promise<string[]> {
  const { data } = await world.operator.get('/admin/v1/events', { params: { account } });
  return data.items
    .map(({ type }) => type)
    .filter((type) => type.startsWith('account.'))
    .reverse();
}

export const tokenRequests = async (world: World, code: string): Promise<number> =>
  (await world.sandbox.state(code)).counters.tokenRequests;

export const expireTokens = (world: World, code: string) =>
  world.sandbox.control('POST', `/accounts/${code}/expire-tokens`);

/** Makes the stored access token so many minutes old. It lasts sixty. */
export const ageToken = (world: World, code: string, minutes: number) =>
  world.sql(
    `update accounts set token_issued_at = now() - make_interval(mins => $2),
       token_expires_at = now() + make_interval(mins => 60 - $2) where code = $1`,
    [code, minutes],
  );

/** Waits until so many statements that begin like this are waiting for a lock. */
export const untilHeldUp = (world: Pick<World, 'sql'>, statement: string, count = 1) =>
  eventually(async () => {
    const waiting = `select from pg_stat_activity
      where datname = current_database() and wait_event_type = 'Lock' and starts_with(query, $1)`;
    expect(await world.sql(waiting, [statement])).toHaveLength(count);
  });

/** One call to apaleo, made as a workflow makes it. Resolves to the account that apaleo took it for. */
export async function callApaleo({ services }: Pick<World['gateway'], 'services'>, code: string) {
  return (await services.apaleo.clientFor(code, services.log).currentAccount()).code;
}

/** The same, coming back whenever it is told to wait for its turn. */
export async function callInTurn(gateway: Pick<World['gateway'], 'services'>, code: string) {
  for (;;) {
    try {
      return await callApaleo(gateway, code);
    } catch (error) {
      if (error.code !== 'rate_limited') throw error;
      await new Promise((resolve) => setTimeout(resolve, error.retryAfterMs));
    }
  }
}

export async function formTokenOf(world: World, browser: Browser) {
  const { html } = await browser.visit(`${world.env.PUBLIC_URL}/console`);
  return html.match(/name="formToken" value="([^"]+)"/)?.[1] as string;
}

/** Presses a button in the console. */
export const press = async (world: World, browser: Browser, route: string) =>
  browser.visit(world.env.PUBLIC_URL + route, { formToken: await formTokenOf(world, browser) });

/** Every row of every table in every schema, by table. Byte columns are decoded. */
export async function dumpDatabase(url: string) {
  const tables = await query(
    url,
    `select format('%I.%I', schemaname, tablename) as name from pg_tables
     where schemaname not in ('pg_catalog', 'information_schema')`,
  );
  const selects = tables.map(
    ({ name }) => `select '${name}' as name, to_jsonb(t)::text as row from ${name} t`,
  );
  const dump: Record<string, string> = {};
  for (const { name, row } of await query(url, selects.join(' union all '))) {
    const decoded = row.replace(/\\\\x([\da-f]+)/g, (_, hex) => Buffer.from(hex, 'hex').toString('latin1'));
    dump[name] = `${dump[name] ?? ''}${decoded}\n`;
  }
  return dump;
}

export const tablesHolding = (dump: Record<string, string>, text: string) =>
  Object.keys(dump).filter((table) => dump[table].includes(text));

/** What version 0.3 asks for, without payments. */
export const LEGACY_SCOPES = [
  'openid',
  'offline_access',
  'profile',
  'rateplans.read',
  'reservations.read',
  'distribution:subscriptions.manage',
  'distribution:reservations.manage',
];
