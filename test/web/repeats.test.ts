import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { createOperatorToken } from '../../src/operations/operators/tokens.ts';
import { RepeatedRequests } from '../../src/platform/database/repeated-requests.ts';
import { Keyring } from '../../src/platform/keyring.ts';
import { hashToken } from '../../src/platform/tokens.ts';
import { dumpDatabase, tablesHolding, untilHeldUp } from '../domain/accounts/support.ts';
import { channelForTest, linkPartner, startPartner } from '../domain/channels/partner.ts';
import { PAYMENTS_ON } from '../domain/payments/support.ts';
import { day, httpClient } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { openHotel, shared } from '../support/world.ts';
import { formOn, pressOn, secretOn, textOf, whileLocked } from './forms-support.ts';
import { formTokenIn, signIn } from './operator-support.ts';

const world = shared(openHotel, { env: { ...PAYMENTS_ON, ARI_DAYS: '3' } });

let browser: Browser;
/** The browser's requests go to this process. */
let processUrl: string | undefined;
const open = (route: string) => browser.visit(`${world.url}/console${route}`);
const count = async (table: string) => (await world.sql(`select from ${table}`)).length;
const signInAs = async (user: string, link = `${world.url}/sign-in`) =>
  (
    await world.connect('DEMO', {
      user,
      link,
      browser: new Browser((url) => url.replace(world.url, processUrl ?? world.url)),
    })
  ).browser;

beforeAll(async () => {
  browser = await signInAs('admin');
});

describe('a form that is sent again', () => {
  it('acts once on two processes and shows the same secret, which is stored encrypted', async () => {
    const other = await world.join(['api']);
    const [page, before] = [await open('/account'), await count('invitations')];
    const invite = (url: string) => {
      processUrl = url;
      return pressOn(browser, page, 'Invite a colleague').finally(() => (processUrl = undefined));
    };
    const answers = await Promise.all([world.url, other.url, other.url, world.url].map(invite));
    answers.push(await invite(other.url));
    await other.stop();

    const link = secretOn(answers[0]);
    expect(link).toContain(world.url);
    expect(answers.map(secretOn)).toEqual(Array(5).fill(link));
    expect(await count('invitations')).toBe(before + 1);
    expect(tablesHolding(await dumpDatabase(world.env.DATABASE_URL), link.slice(-30))).toEqual([]);
  });

  it('gives its secret to nobody else, and to its sender for ten minutes', async () => {
    const page = await open('/account');
    const link = secretOn(await pressOn(browser, page, 'Invite a colleague'));
    const other = await signInAs('admin');
    const formToken = formTokenIn(await other.visit(page.url));
    expect(secretOn(await pressOn(other, page, 'Invite a colleague', { formToken }))).not.toBe(link);

    const before = await count('invitations');
    await world.sql("update repeated_requests set answered_at = answered_at - interval '10 minutes'");
    const late = await pressOn(browser, page, 'Invite a colleague');
    expect([textOf(late), secretOn(late)]).toEqual([expect.stringContaining('Already done'), '']);
    expect(await count('invitations')).toBe(before);

    await world.sql(
      "update repeated_requests set started_at = now() - interval '8 days' where ctid = (select min(ctid) from repeated_requests)",
    );
    const remembered = await count('repeated_requests');
    await world.tick('prune');
    expect(await world.sql('select sealed from repeated_requests')).toEqual(
      Array(remembered - 1).fill({ sealed: null }),
    );
  });

  it('does not undo what was done since, and says that it is a repeat', async () => {
    const page = await open(`/channels/${world.channel.id}`);
    await pressOn(browser, await pressOn(browser, page, 'Pause'), 'Resume');
    expect(textOf(await pressOn(browser, page, 'Pause'))).toMatch(/nothing was changed now.*is paused/);
    expect((await world.operator.get(`/admin/v1/channels/${world.channel.id}`)).data.paused).toBe(false);
  });

  it('does not act again, and claims nothing, if its process died before storing the result', async () => {
    const page = await open('/account');
    await pressOn(browser, page, 'Invite a colleague');
    await world.sql(`update repeated_requests set answered_at = null, status = null, sealed = null, key_fingerprint = null, lease_until = now()
      where started_at = (select max(started_at) from repeated_requests)`);
    const before = await count('invitations');
    expect(textOf(await pressOn(browser, page, 'Invite a colleague'))).toContain(
      'check whether this was done',
    );
    expect(await count('invitations')).toBe(before);
  });

  it('does not act again after an error that may have followed the change', async () => {
    const page = await open('/account');
    await world.sql('alter table invitations add constraint broken check (false) not valid');
    const first = await pressOn(browser, page, 'Invite a colleague');
    await world.sql('alter table invitations drop constraint broken');
    expect([first.status, (await pressOn(browser, page, 'Invite a colleague')).status]).toEqual([500, 409]);
  });

  it('is tried again if it was refused', async () => {
    const [channel, namesake] = [await channelForTest(world), await channelForTest(world, { name: 'Taken' })];
    const page = await open(`/channels/${channel.id}/name`);
    const rename = () => pressOn(browser, page, 'Save the name', { name: 'Taken' });
    expect((await rename()).status).toBe(422);
    await namesake.admin('DELETE', '');
    expect(textOf(await rename())).toContain('now called Taken');
  });

  it('checks an upload once, and another file under the same form too', async () => {
    const page = await open(`/channels/${world.channel.id}/imports`);
    const { url, fields } = formOn(page, 'Check the file');
    const upload = async (id: string) => {
      const form = new FormData();
      for (const [name, value] of Object.entries(fields)) if (name !== 'file') form.set(name, value);
      const rows = `id,hotel,roomType,ratePlan,arrival,departure,adults,total,currency,lastName\n${id},MUC,DBL,FLEX,${day(5)},${day(6)},2,100.00,EUR,Berg\n`;
      form.set('file', new Blob([rows]), 'stays.csv');
      const { status, headers, data } = await httpClient('').post(url, form, {
        headers: { cookie: browser.cookiesFor(url) },
      });
      expect(status, data).toBe(303);
      return headers.location;
    };
    const [first, second] = await Promise.all([upload('F1'), upload('F1')]);
    expect(second).toBe(first);
    expect(await upload('F2')).not.toBe(first);
  });

  it('leads to the same page when it has ended the session', async () => {
    const { browser: operator, ...home } = await signIn(world);
    const member = await signInAs('admin');
    for (const [user, page] of [
      [member, await member.visit(`${world.url}/console`)],
      [operator, home],
    ] as const) {
      const { url, fields } = formOn(page, 'Sign out');
      // The second click leaves before the first answer has cleared the cookie.
      const headers = { cookie: user.cookiesFor(url) };
      const signOut = async () =>
        (await httpClient('').post(url, new URLSearchParams(fields), { headers })).headers.location;
      const first = await signOut();
      expect([first, await signOut()]).toEqual([expect.stringContaining(world.url), first]);
    }
  });
});

describe('a form that was opened before a change', () => {
  it('keeps both what was typed and what others did to a mapping', async () => {
    const channel = await channelForTest(world);
    const page = await open(`/channels/${channel.id}/mapping?property=MUC`);
    const [first, second, ...rest] = (await channel.admin('GET', '')).hotels[0].mappings;
    const added = { ...first, roomType: 'TWIN' };
    await channel.admin('PUT', '/hotels/MUC', { mappings: [first, ...rest, added] });

    const refused = await pressOn(browser, page, 'Save the mapping', { 'ratePlan.0': 'TYPED' });
    expect([refused.status, textOf(refused)]).toEqual([
      409,
      expect.stringContaining(
        `Added: TWIN with ${first.ratePlan}. Taken out: ${second.roomType} with ${second.ratePlan}.`,
      ),
    ]);
    await pressOn(browser, refused, 'Save the mapping');
    expect(new Set((await channel.admin('GET', '')).hotels[0].mappings)).toEqual(
      new Set([{ ...first, ratePlan: 'TYPED' }, ...rest, added]),
    );
  });

  it('does not replace what a colleague chose for prices, until it is saved again', async () => {
    const channel = await channelForTest(world);
    const page = await open(`/channels/${channel.id}`);
    await channel.admin('PATCH', '', { rateAmounts: 'per-night' });
    const refused = await pressOn(browser, page, 'Save this meaning', { rateAmounts: 'per-span' });
    expect([refused.status, (await channel.admin('GET', '')).rateAmounts]).toEqual([409, 'per-night']);
    await pressOn(browser, refused, 'Save this meaning');
    expect((await channel.admin('GET', '')).rateAmounts).toBe('per-span');
  });

  it('saves only one of two that are sent at the same moment', async () => {
    const channel = await channelForTest(world);
    const pages = [await open(`/channels/${channel.id}/name`), await open(`/channels/${channel.id}/name`)];
    const { sent } = await whileLocked(world, 'lock table audit_log in share mode', async () => {
      const sent = Promise.all(
        pages.map((page, index) => pressOn(browser, page, 'Save the name', { name: `Name ${index}` })),
      );
      await untilHeldUp(world, 'insert into "audit_log"');
      return { sent };
    });
    expect((await sent).map(({ status }) => status).sort()).toEqual([200, 409]);
  });

  it('does not replace or remove a URL, or replace a secret, that a colleague has changed', async () => {
    const { channel, partner } = await linkPartner(world);
    const page = await open(`/channels/${channel.id}/endpoint`);
    await channel.admin('PUT', '/endpoint', { url: `${partner.url}/new` });
    await channel.admin('POST', '/endpoint/rotate-secret', {});

    const typed = { url: (await startPartner()).url, username: 'hotel', password: 'typed once' };
    const refused = await pressOn(browser, page, 'Save the URL', typed);
    expect([refused.status, formOn(refused, 'Save the URL').fields]).toMatchObject([
      409,
      { ...typed, password: '' },
    ]);
    for (const button of ['Replace the secret', 'Remove the URL'])
      expect(textOf(await pressOn(browser, page, button))).toContain('nothing was done');
  });
});

describe('every form', () => {
  const COOKIES = ['gateway_session', 'gateway_operator', 'gateway_visitor', 'gateway_operator_visitor'];

  it('is behind the protection', async () => {
    // With one value in all cookies, one form token fits every route.
    const sessionIn = (user: Browser, name: string) =>
      user.cookiesFor(`${world.url}/console`).match(`${name}=([^;]+)`)?.[1];
    const member = sessionIn(browser, 'gateway_session');
    const operator = sessionIn((await signIn(world)).browser, 'gateway_operator');
    const routes = world.gateway
      .routes()
      .filter(({ method, url }) => method === 'POST' && !/^\/(v1|admin|hooks|ota|payments)\b/.test(url));
    expect(routes.length).toBeGreaterThan(40);
    for (const { access, url } of routes) {
      const session = access === 'member' ? member : operator;
      const cookie = COOKIES.map((name) => `${name}=${session}`).join('; ');
      // Only the protection reads `formId`.
      const form = { formToken: hashToken(`form:${session}`).toString('base64url'), formId: '?' };
      const { status, data } = await world.anyone.post(url.replace(/:\w+/g, 'x'), new URLSearchParams(form), {
        headers: { cookie },
      });
      expect([status, data], url).toEqual([400, expect.stringContaining('arrived damaged')]);
    }
  });

  it('is made by the shared helper', () => {
    const files = readdirSync('src/web', { recursive: true, encoding: 'utf8' }).filter((file) =>
      file.endsWith('.ts'),
    );
    expect(files.filter((file) => /method="post"/i.test(readFileSync(`src/web/${file}`, 'utf8')))).toEqual([
      'shared/components.ts',
    ]);
  });
});

describe('an admin call with an Idempotency-Key', () => {
  const issue = (key: string, name: string, operator = world.operator) =>
    operator.post(
      '/admin/v1/api-keys',
      { name, channels: [world.channel.id] },
      { headers: { 'idempotency-key': key } },
    );

  it('gets the same answer again, and 422 with another body', async () => {
    const [first, second] = await Promise.all([issue('one', 'Twice'), issue('one', 'Twice')]);
    expect([first.status, second.status, second.data]).toEqual([201, 201, first.data]);
    expect(await issue('one', 'Other')).toMatchObject({
      status: 422,
      data: { code: 'idempotency_conflict' },
    });
  });

  it("never gets another operator's answer", async () => {
    const { token } = await createOperatorToken(world.gateway.services.db, 'cli:test', 'colleague');
    const [first, second] = [
      await issue('two', 'Own'),
      await issue('two', 'Own', httpClient(world.url, token)),
    ];
    expect([second.status, second.data.apiKey === first.data.apiKey]).toEqual([201, false]);
  });

  it('keeps its answer through a key rotation, and acts no second time without the key', async () => {
    const { data } = await issue('three', 'Rotated');
    const [oldKey, newKey] = [Buffer.from(world.env.ENCRYPTION_KEYS, 'base64'), Buffer.alloc(32, 7)];
    const rotateTo = (...keys: Buffer[]) =>
      new RepeatedRequests(world.gateway.services.db, new Keyring(keys)).rotate();
    await rotateTo(newKey, oldKey);
    expect(await issue('three', 'Rotated')).toMatchObject({ status: 409, data: { code: 'already_done' } });
    await rotateTo(oldKey, newKey);
    expect((await issue('three', 'Rotated')).data).toEqual(data);
  });
});
