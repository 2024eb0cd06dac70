import { sql } from 'kysely';
import { beforeAll, describe, expect, it } from 'vitest';
import { CALLBACK_ROUTE } from '../../src/operations/operators/company-sign-in.ts';
import { deleteBatch, expiredRows } from '../../src/operations/upkeep/prune.ts';
import { httpClient } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { booking, openHotel, shared } from '../support/world.ts';

const world = shared(openHotel, { env: { SIGN_IN_REQUESTS_PER_MINUTE: '2', TRUSTED_PROXIES: '127.0.0.1' } });
/** The second gateway trusts no proxy. */
let otherUrl: string;
beforeAll(async () => {
  otherUrl = (await world.join(['api'], { TRUSTED_PROXIES: '' })).url;
});

const SECONDS = /^([1-9]|[1-5]\d|60)$/;

describe("a key's limit", () => {
  async function issue(requestsPerMinute: number | null) {
    const request = { name: 'Limited', channels: [world.channel.id], requestsPerMinute };
    const { id, apiKey } = (await world.operator.post('/admin/v1/api-keys', request)).data;
    return {
      here: httpClient(world.url, apiKey),
      there: httpClient(otherUrl, apiKey),
      counts: () => world.sql('select points from request_limits where key like $1', [`%${id}`]),
    };
  }

  it('counts over all processes, and a flood beyond it does not reach the counter', async () => {
    const { here, there, counts } = await issue(5);
    async function flood() {
      const answers = await Promise.all(
        [here, there].flatMap((api) =>
          Array(6)
            .fill('/v1/hotels')
            .map((path) => api.get(path)),
        ),
      );
      return answers.map(({ status }) => status).sort();
    }
    expect(await flood()).toEqual([...Array(5).fill(200), ...Array(7).fill(429)]);
    const before = await counts();
    expect(await flood()).toEqual(Array(12).fill(429));
    expect(await counts()).toEqual(before);
    expect((await there.get('/v1/hotels')).headers['retry-after']).toMatch(SECONDS);
  });

  it('is not counted if there is none', async () => {
    const { here, counts } = await issue(null);
    expect((await here.get('/v1/hotels')).status).toBe(200);
    expect(await counts()).toEqual([]);
  });

  it('starts again after a minute, and only expired counts are pruned', async () => {
    const [old, current] = [await issue(40), await issue(41)];
    const expire = () => world.sql("update request_limits set expire = expire - 61000 where key like '40:%'");
    for (const { here } of [old, old, current]) await here.get('/v1/hotels');
    await expire();
    await old.there.get('/v1/hotels');
    expect(await old.counts()).toEqual([{ points: 1 }]);

    await expire();
    for (const rows of expiredRows(90, new Date()))
      if (rows.table === 'requestLimits') await deleteBatch(world.gateway.services.db, rows);
    expect([await old.counts(), await current.counts()]).toEqual([[], [{ points: 1 }]]);
  });

  it('takes bookings while the counter is locked, and then counts in the process', async () => {
    const { here } = await issue(3);
    const statuses = await world.gateway.services.db.transaction().execute(async (db) => {
      await sql`lock table request_limits`.execute(db);
      const post = async (id: string) => (await here.post('/v1/bookings', booking({ id }))).status;
      return [await post('L-1'), await post('L-2'), await post('L-3'), await post('L-4')];
    });
    expect(statuses).toEqual([202, 202, 202, 429]);
    expect(world.logs.filter((line) => line.includes('cannot be counted'))).toHaveLength(1);
  });
});

describe("a visitor's limit", () => {
  const visit = (url: string, forwardedFor: string, method = 'GET') =>
    httpClient('').request({ url, method, headers: { 'x-forwarded-for': forwardedFor } });

  /** Says for each visit, made in turn, whether it was refused. */
  async function refusals(url: string, addresses: string[]) {
    const refused: boolean[] = [];
    for (const address of addresses) refused.push((await visit(url, address)).status === 429);
    return refused;
  }

  it.each([
    ['GET', '/connect'],
    ['GET', '/sign-in'],
    ['GET', '/connect/callback'],
    ['POST', '/console/operator/sign-in'],
    ['POST', '/console/operator/link'],
    ['GET', '/console/operator/oidc'],
    ['GET', CALLBACK_ROUTE],
  ])('answers %s %s with a page, stores nothing, and spares other addresses', async (method, path) => {
    const from = (address: string) => visit(world.url + path, address, method);
    for (const _ of ['first', 'second']) expect((await from('192.0.2.1')).status).not.toBe(429);
    const attempts = await world.sql('select from connect_attempts');
    const { status, headers, data } = await from('192.0.2.1');
    expect([status, headers['content-type']]).toEqual([429, 'text/html; charset=utf-8']);
    expect(headers['retry-after']).toMatch(SECONDS);
    expect(data).toContain('try again in a minute');
    expect(await world.sql('select from connect_attempts')).toHaveLength(attempts.length);
    expect((await from('192.0.2.2')).status).not.toBe(429);
  });

  it.each([
    [
      'what a visitor puts before the proxy’s entry',
      [1, 2, 3].map((host) => `198.51.100.${host}, 192.0.2.3`),
    ],
    ['a port, or IPv4 written as IPv6', ['192.0.2.4:5001', '::ffff:192.0.2.4', '192.0.2.4']],
    ['the last 64 bits of IPv6', ['2001:db8:0:1::1', '[2001:db8:0:1:ffff::2]:5001', '2001:DB8:0:1:1:2:3:4']],
  ])('ignores %s', async (_, addresses) => {
    expect(await refusals(`${world.url}/sign-in`, addresses)).toEqual([false, false, true]);
  });

  it('keeps IPv6 networks apart', async () => {
    const addresses = ['2001:db8:0:2::1', '2001:db8:0:2::1', '2001:db8:0:3::1'];
    expect(await refusals(`${world.url}/sign-in`, addresses)).toEqual([false, false, false]);
  });

  it('counts over all processes, believes no unlisted proxy, and lets a begun sign-in end', async () => {
    const browser = new Browser();
    const callback = await browser.consent(`${world.url}/sign-in`, { account: 'DEMO', user: 'admin' });
    expect(await refusals(`${otherUrl}/sign-in`, ['192.0.2.5', '192.0.2.6'])).toEqual([false, true]);
    expect(await browser.visit(callback)).toMatchObject({ status: 200, url: `${world.url}/console` });
  });
});
