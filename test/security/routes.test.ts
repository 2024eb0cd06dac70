import { randomUUID } from 'node:crypto';
import { toFormData } from 'axios';
import { beforeAll, describe, expect, it } from 'vitest';
import { prepareImport } from '../../src/adapters/files/check.ts';
import { fileInMemory } from '../../src/adapters/files/sources.ts';
import { getChannel } from '../../src/domain/channels/read-channels.ts';
import { signInWithToken } from '../../src/operations/operators/sessions.ts';
import { type Access, createApp } from '../../src/platform/http/app.ts';
import { hashToken, newToken } from '../../src/platform/tokens.ts';
import { formTokenOf } from '../domain/accounts/support.ts';
import { allowPayments, keyed, PAYMENTS_ON, payment, setUpPay } from '../domain/payments/support.ts';
import { day } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { booking, openWorld, room, shared } from '../support/world.ts';
import { CANCELLING_FILE, OTHER_ROUTES, type Probe, TENANT_ROUTES, type Tenant } from './route-table.ts';

type Kind = Exclude<Access, 'anyone'>;

const world = shared(openWorld, { env: PAYMENTS_ON, sandbox: { transactionDelayMs: 0, captureDelayMs: 0 } });
let demo: Tenant;
let alps: Tenant;
let operatorSession: string;

const routesOf = (access: Access) => [
  ...Object.keys(TENANT_ROUTES[access] ?? {}),
  ...(OTHER_ROUTES[access] ?? []),
];
const KINDS: Kind[] = ['channel', 'operator', 'signed-in operator', 'member', 'apaleo'];

async function openTenant(account: string): Promise<Tenant> {
  await world.sandbox.control('POST', `/accounts/${account}/properties`, { id: 'OWN' });
  const browser = new Browser();
  const { headers } = await browser.request(await browser.consent(`${world.url}/connect`, { account }));
  await world.idle();
  const ownHotel = `ONLY-${account}`;
  const channel = await world.addChannel({
    account,
    offers: true,
    selfService: true,
    hotels: [{ hotel: 'MUC' }, { hotel: ownHotel, property: 'OWN' }],
  });
  await setUpPay(world, account, ['MUC', 'OWN']);
  await allowPayments(world, channel.id, { charges: true });
  await world.operator.put(`/admin/v1/channels/${channel.id}/json-mapping`, { expression: '[]' });
  const { id: paymentId } = (await channel.api.post('/v1/payments', payment(), keyed())).data;
  const { id: openPaymentId } = (await channel.api.post('/v1/payments', payment(), keyed())).data;
  const { confirmation } = await channel.book(booking({ payment: paymentId }));
  const links = `/v1/bookings/${confirmation}/payment-links`;
  const { id: linkId } = (await channel.api.post(links, { amount: '1.00' }, keyed())).data;
  await channel.api.delete(`${links}/${linkId}`);
  const { ariSubscriptions, webhookSubscriptions } = await world.sandbox.state(account);
  const admin = `/admin/v1/accounts/${account}`;
  const invite = async () => (await world.operator.post(`${admin}/invitations`)).data.url;
  await world.connect(account, { user: 'frontdesk', link: await invite() });
  await invite();
  const { html } = await browser.visit(`${world.url}/console/account`);
  const { properties } = (await world.operator.get(admin)).data;
  const keys = await world.operator.get('/admin/v1/api-keys', { params: { channel: channel.id } });
  const { db } = world.gateway.services;
  const file = fileInMemory('list.csv', Buffer.from(CANCELLING_FILE));
  const upload = { channel: await getChannel(db, channel.id), file, options: { overwrite: false } };
  const tokenOf = ({ endpointUrl }) => endpointUrl.split('/').at(-1);
  const verify = newToken('agh_');
  await db
    .insertInto('verifications')
    .values({ id: randomUUID(), account, propertyId: 'MUC', tokenHash: hashToken(verify) })
    .execute();
  return {
    account,
    ownHotel,
    confirmation,
    paymentId,
    openPaymentId,
    linkId,
    channelId: channel.id,
    apiKey: channel.apiKey,
    holdId: (await channel.api.post('/v1/room-holds', { hotel: 'MUC', rooms: [room()] })).data.id,
    inDollars: (await channel.book(booking({ id: 'USD', currency: 'USD' }))).confirmation,
    importId: (await prepareImport(db, upload, 'console')).id as string,
    keyId: keys.data.items[0].id,
    messageId: (await channel.api.get('/v1/messages')).data.items[0].id,
    propertyName: properties.find(({ id }) => id === 'MUC').name,
    partnerUrl: `${world.sandbox.url}/no-partner`,
    colleague: `frontdesk.${account}`,
    invitationId: html.match(/invitations\/(\w+)\/withdraw/)?.[1] as string,
    session: String(headers['set-cookie']).match(/gateway_session=([^;]+)/)?.[1] as string,
    formToken: await formTokenOf(world, browser),
    hookTokens: {
      ari: tokenOf(ariSubscriptions.find(({ propertyId }) => propertyId === 'MUC')),
      events: tokenOf(webhookSubscriptions[0]),
      verify,
    },
  };
}

beforeAll(async () => {
  [demo, alps] = [await openTenant('DEMO'), await openTenant('ALPS')];
  operatorSession = await signInWithToken(world.gateway.services.db, world.operatorToken);
  await world.idle();
});

function credentialOf(kind: Kind, tenant: Tenant, route: string) {
  const hookToken = tenant.hookTokens[route.split('/')[2]];
  return {
    channel: tenant.apiKey,
    operator: world.operatorToken,
    'signed-in operator': operatorSession,
    member: tenant.session,
    apaleo: hookToken,
  }[kind];
}

/** Presents the credential in every place where a route might look for one. */
function send(route: string, credential: string | undefined, { params, query, body, file }: Probe = {}) {
  const [method, path] = route.split(' ');
  const values = { token: credential ?? 'none', ...params };
  return world.anyone.request({
    method,
    url: path.replace(/:(\w+)/g, (_, name) => values[name] ?? randomUUID()),
    params: query,
    data:
      method === 'GET'
        ? undefined
        : file
          ? toFormData({ ...body, file: new Blob([file]) }, new FormData())
          : (body ?? {}),
    headers: {
      ...keyed().headers,
      ...(credential && {
        authorization: `Bearer ${credential}`,
        cookie: `gateway_session=${credential}; gateway_operator=${credential}`,
      }),
    },
    responseType: 'text',
  });
}

function sendAs(tenant: Tenant, kind: Kind, route: string, probe: Probe = {}) {
  const body = kind === 'member' ? { ...probe.body, formToken: tenant.formToken } : probe.body;
  return send(route, credentialOf(kind, tenant, route), { ...probe, body });
}

async function stateOf({ account }: Tenant) {
  const read = async (path: string) =>
    (await world.operator.get(`/admin/v1/${path}`, { params: { account } })).data;
  return Promise.all(
    [
      `accounts/${account}`,
      `accounts/${account}/pay`,
      'channels',
      'bookings',
      'payments',
      'audit',
      'events',
    ].map(read),
  );
}

describe('the table', () => {
  it('lists every registered route under the access that it has', () => {
    // A HEAD route is its GET route's twin, and counts as that.
    const registered = world.gateway
      .routes()
      .map(({ access, method, url }) => `${access}: ${method.replace('HEAD', 'GET')} ${url}`);
    const listed = [...KINDS, 'anyone' as const].flatMap((access) =>
      routesOf(access).map((route) => `${access}: ${route}`),
    );
    expect([...new Set(registered)].sort()).toEqual(listed.sort());
  });

  it('cannot be bypassed by a route that does not say who may call it', () => {
    expect(() => createApp(world.gateway.services.log).get('/open', () => 'hello')).toThrow(
      'who may call it',
    );
  });
});

describe.each(KINDS)('a route for the %s', (kind) => {
  it.each(routesOf(kind))('%s refuses no credential, a made-up one and every other kind', async (route) => {
    const own = credentialOf(kind, demo, route);
    const { apiKey, session, hookTokens } = demo;
    const others = [
      apiKey,
      session,
      world.operatorToken,
      operatorSession,
      ...Object.values(hookTokens),
    ].filter((other) => other !== own);
    for (const credential of [undefined, `${own}x`, ...others]) {
      // An operator at the hotel's front page is sent to their own.
      const refusal = route === 'GET /console' && credential === operatorSession ? 303 : 401;
      expect((await send(route, credential)).status, credential?.slice(0, 4)).toBe(refusal);
    }
    // A post is refused here for want of the form's token.
    if (kind === 'signed-in operator')
      expect(route.startsWith('GET') ? [200, 404] : [403]).toContain((await send(route, own)).status);
    if (kind === 'operator')
      expect([200, 404, 409, 422]).toContain((await send(route, own, { body: { unknown: 1 } })).status);
  });
});

describe('two accounts that both have a hotel MUC', () => {
  const rows = KINDS.flatMap((kind) =>
    Object.entries(TENANT_ROUTES[kind] ?? {}).map(([route, isolation]) => [route, kind, isolation] as const),
  );

  it('get their own ARI under that code', async () => {
    const query = { hotel: 'MUC', from: day(20), to: day(20) };
    const [first, second] = await Promise.all(
      [demo, alps].map(async (tenant) =>
        JSON.parse((await sendAs(tenant, 'channel', 'GET /v1/ari', { query })).data),
      ),
    );
    // The sandbox prices ALPS higher.
    expect(Number(second.items[0].prices[0].gross)).toBeGreaterThan(Number(first.items[0].prices[0].gross));
  });

  it("cannot post a console form without its token, or with the other's", async () => {
    for (const route of routesOf('member').filter((route) => !route.startsWith('GET'))) {
      for (const body of [{}, { formToken: alps.formToken }])
        expect(
          (await send(route, demo.session, { params: { id: demo.channelId }, body })).status,
          route,
        ).toBe(403);
    }
  });

  // Routes that change the caller's account come last, in the table's order: they end its connection and session.
  const inOrder = rows.toSorted((a, b) => Number('changes' in a[2]) - Number('changes' in b[2]));
  it.each(inOrder)('are kept apart by %s', async (route, kind, isolation) => {
    const before = await stateOf(demo);
    if ('changes' in isolation) {
      const probe = {
        query: { account: demo.account },
        body: { ...isolation.changes, account: demo.account },
      };
      expect((await sendAs(alps, kind, route, probe)).status).toBeLessThan(400);
      expect((await sendAs(demo, 'member', 'GET /console')).status).toBe(200);
    } else if ('shows' in isolation) {
      const { data } = await sendAs(alps, kind, route, isolation.probe);
      expect(data).toContain(isolation.shows(alps));
      expect(data).not.toContain(isolation.shows(demo));
    } else {
      expect((await sendAs(alps, kind, route, isolation.names(demo))).status).toBe(isolation.refused);
      const own = await sendAs(alps, kind, route, isolation.names(alps));
      expect(own.status, own.data).toBeLessThan(400);
    }
    expect(await stateOf(demo)).toEqual(before);
  });
});
