import { Webhook } from 'standardwebhooks';
import { beforeAll, describe, expect, it } from 'vitest';
import * as openTravel from '../adapters/opentravel/partner.ts';
import { callApaleo, connectedAccount, expireTokens, untilStatus } from '../domain/accounts/support.ts';
import { channelForTest, linkPartner, startPartner } from '../domain/channels/partner.ts';
import { eventually } from '../support/basics.ts';
import type { Browser } from '../support/browser.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { booking, openHotel, room, shared } from '../support/world.ts';
import { pressOn, secretOn, textOf } from './forms-support.ts';

const world = shared(openHotel, { env: { ARI_DAYS: '3' } });

let browser: Browser;
const open = (route: string) => browser.visit(`${world.url}/console${route}`);
const pageOf = ({ id }: { id: string }, rest = '') => open(`/channels/${id}${rest}`);

async function resyncIn(user: Browser, { id }: { id: string }) {
  // Otherwise the request to apaleo would wait for a minute after the last one.
  await world.sql('update ari_subscriptions set full_sync_at = null');
  return textOf(await pressOn(user, await user.visit(`${world.url}/console/channels/${id}`), 'Resync'));
}

beforeAll(async () => {
  ({ browser } = await world.connect('DEMO', { link: `${world.url}/sign-in` }));
});

describe("a channel's page", () => {
  it('sets what one price for several nights means', async () => {
    const channel = await channelForTest(world);
    const page = await pressOn(browser, await pageOf(channel), 'Save this meaning', {
      rateAmounts: 'per-span',
    });
    expect(page.html).toContain('value="per-span" selected');
    expect((await world.operator.get(`/admin/v1/channels/${channel.id}`)).data.rateAmounts).toBe('per-span');
  });

  it('waits by itself for the answer to a test event', async () => {
    const { channel, partner } = await linkPartner(world, { ari: false });
    partner.usually = 'hang';
    const testing = channel.admin('POST', '/endpoint/test');
    await eventually(async () => expect((await pageOf(channel)).html).toMatch(/data-waits.*is on its way/s));
    partner.release();
    await testing;
    await eventually(async () => expect((await pageOf(channel)).html).not.toContain('data-waits'));
  });

  it('takes an extra out of the mapping, after asking', async () => {
    const channel = await channelForTest(world);
    const [first, second] = ['BRKF', 'PARK'].map((code) => ({ code, serviceId: `MUC-${code}` }));
    const saved = async () => (await channel.admin('GET', '')).hotels[0].extras;
    await channel.admin('PUT', '/hotels/MUC', { extras: [first, second] });
    const question = await pressOn(browser, await pageOf(channel, '/mapping?property=MUC'), 'Take out…');
    expect(await saved()).toEqual([first, second]);
    expect(textOf(await pressOn(browser, question, 'Take it out'))).toContain('BRKF is no longer mapped');
    expect(await saved()).toEqual([second]);
  });

  it("finds a number's messages as it is written, or else in any letter case", async () => {
    const channel = await channelForTest(world);
    for (const id of ['Log-1', 'LOG-1']) await channel.book(booking({ id }));
    const found = async (number: string) =>
      textOf(await pageOf(channel, `/messages?bookingNumber=${number}`)).match(/(?<=booking )log-1/gi);
    await eventually(async () => expect(await found('log-1')).toEqual(['LOG-1', 'Log-1']));
    expect(await found('Log-1')).toEqual(['Log-1']);
  });

  it('says that the partner gets its rates only if it does', async () => {
    const { channel } = await linkPartner(world);
    const resync = () => resyncIn(browser, channel);
    expect(textOf(await pageOf(channel))).toContain('Current');
    expect(await resync()).toContain('is getting all your rates');

    await channel.admin('PATCH', '', { paused: true });
    expect(await resync()).toMatch(/because the channel is paused.*4 pairs Paused/);
    await channel.admin('DELETE', '/endpoint');
    expect(textOf(await pressOn(browser, await pageOf(channel), 'Resume'))).toContain(
      'because it has no URL',
    );
    expect(await resync()).toMatch(/because it has no URL.*4 pairs Ready to fetch/);
  });

  it('says so after a revoke and after a disconnect', async () => {
    const { code, browser: member } = await connectedAccount(world);
    const [{ id: hotel }] = (await world.operator.get(`/admin/v1/accounts/${code}`)).data.properties;
    const { channel } = await linkPartner(world, {}, { account: code, hotels: [{ hotel }] });
    const visit = (route: string) => member.visit(`${world.url}/console${route}`);
    const resync = () => resyncIn(member, channel);

    const [{ roomType, ratePlan }] = (await channel.admin('GET', '')).hotels[0].mappings;
    const { confirmation } = await channel.book(booking({ hotel, rooms: [room({ roomType, ratePlan })] }));
    await world.idle();

    await world.sandbox.control('POST', `/accounts/${code}/revoke`);
    await expireTokens(world, code);
    await callApaleo(world.gateway, code).catch(() => {});
    await untilStatus(world, code, 'must_reconnect');
    expect(await resync()).toMatch(/because the connection to apaleo is lost.*pairs Not connected/);
    for (const route of ['', '/calendar']) {
      const text = textOf(await visit(route));
      expect(text, route).toContain('Not connected');
      expect(text, route).not.toMatch(/Current|Read from apaleo/);
    }
    expect(textOf(await visit(`/bookings/${confirmation}`))).toContain('when it was last read');
    await pressOn(member, await visit('/disconnect'), 'Disconnect');
    expect(await resync()).toContain('because your account is disconnected');
  });

  it('does not call the rates current while closing the rooms fails', async () => {
    const { channel, partner } = await linkPartner(world);
    partner.usually = 400;
    await channel.admin('PATCH', '', { active: false, closeRooms: true });
    await eventually(async () =>
      expect(textOf(await pageOf(channel))).toMatch(/4 pairs Not closed.*Refused while switched off/),
    );
    expect(textOf(await pageOf(channel))).not.toContain('Current');
  });

  it('counts a URL as done only if it gets something', async () => {
    const { channel, partner } = await linkPartner(world, { ari: false, events: false });
    expect(textOf(await open(''))).toMatch(/3 of 4 done.*it gets nothing/);
    partner.usually = 400;
    await channel.admin('PUT', '/endpoint', { url: partner.url, events: false });
    await eventually(async () => expect(textOf(await pageOf(channel))).toContain('Not delivered'));
    expect(textOf(await open(''))).toContain('4 of 5 done');
    await channel.admin('PUT', '/endpoint', { url: (await startPartner()).url, events: false });
    await eventually(async () => expect(textOf(await open(''))).toContain('5 of 5 done'));
  });

  it('shows the signing secret when a URL changes from OpenTravel to JSON', async () => {
    const [channel, xml, json] = [
      await channelForTest(world),
      await openTravel.startPartner(),
      await startPartner(),
    ];
    const save = async (url: string, format: string) =>
      secretOn(await pressOn(browser, await pageOf(channel, '/endpoint'), 'Save the URL', { url, format }));
    expect(await save(xml.url, 'opentravel')).toBe('');
    const secret = await save(json.url, 'json');
    await eventually(() => expect(json.calls).not.toEqual([]));
    expect(new Webhook(secret).verify(json.calls[0].body, json.calls[0].headers)).toHaveProperty('type');
    expect(await save(json.url, 'json')).toBe('');
  });

  it('keeps a channel whose booking is held, and the code of a property that had bookings', async () => {
    const [held, used] = [await channelForTest(world), await channelForTest(world)];
    const { confirmation } = await held.book(booking({ id: 'HELD', rooms: [room({ roomType: 'TWIN' })] }));
    expect(textOf(await pressOn(browser, await pageOf(held), 'Remove…'))).toContain(
      `Nothing was removed. The booking ${confirmation}`,
    );

    await used.book(booking({ id: 'USED' }));
    expect(textOf(await pageOf(used, '/hotel-code?property=MUC'))).toContain('can no longer be changed');
    await pressOn(browser, await pressOn(browser, await pageOf(used), 'Take off…'), 'Take the property off');
    const page = await pageOf(used, '/mapping?property=MUC');
    expect(textOf(await pressOn(browser, page, 'Save the mapping', { hotel: 'OTHER' }))).toContain(
      'that code must stay',
    );
    expect(textOf(await pressOn(browser, page, 'Save the mapping'))).toContain('The mapping is saved');
  });
});

it('does not say that no booking matches when it has not searched', async () => {
  expect((await open('/bookings?sync=HELD')).status).toBe(200);
  for (const query of ['cursor=damaged', 'sync=lost', `q=${'x'.repeat(500)}`]) {
    const page = await open(`/bookings?${query}`);
    expect([page.status, textOf(page)], query).toEqual([422, expect.not.stringContaining('No booking')]);
  }
});

it("keeps a removed channel's history readable", async () => {
  const channel = await channelForTest(world, { name: 'Gone Travel' });
  const { confirmation } = await channel.book(booking({ id: 'HISTORY' }));
  const question = await pressOn(browser, await pageOf(channel), 'Remove…');
  expect(textOf(await pressOn(browser, question, 'Remove the channel'))).toMatch(
    /Gone Travel is removed. The partner may still sell.*Removed channels.*Gone Travel/,
  );
  expect((await channel.read(confirmation)).code).toBe('unauthorized');
  for (const route of [
    `/bookings/${confirmation}`,
    `/channels/${channel.id}`,
    `/channels/${channel.id}/messages`,
  ]) {
    const page = await open(route);
    expect([page.status, textOf(page)], route).toEqual([200, expect.stringContaining('Gone Travel')]);
  }
});

describeWith('chromium', 'a hotel admin who clicks twice', () => {
  it('creates, changes and removes a channel once, and is asked before each last step', async () => {
    const partner = await startPartner();
    const { page, errors, follow, press } = await openPage();
    const sees = (text: string | RegExp) => page.locator('main').getByText(text).first().waitFor();
    const secret = () => page.locator('.secret code').innerText();
    const audited = async (action: string) =>
      (
        await world.sql("select from audit_log where action = $1 and actor like 'member:%' and at > $2", [
          action,
          start,
        ])
      ).length;
    const start = new Date();

    /** The gateway has acted on the first click, and the browser has dropped that answer. */
    async function pressTwice(name: string) {
      await page.route(
        '**/console/**',
        async (route) => {
          await route.fetch({ maxRedirects: 0 });
          await route.fulfill({ status: 204 });
        },
        { times: 1 },
      );
      await Promise.all([
        page.waitForResponse((response) => response.status() === 204),
        page.getByRole('button', { name, exact: true }).click({ noWaitAfter: true }),
      ]);
      await press(name);
    }

    await page.goto(`${world.url}/sign-in`);
    await press('Allow as DEMO');
    await page.goto(`${world.url}/console/channels/new`);
    await page.getByLabel("Partner's name").fill('Twice Travel');
    await page.getByLabel('Property').selectOption('MUC');
    await press('Continue');
    await pressTwice('Accept and create the channel');
    expect(await secret()).toMatch(/^agk_/);
    await follow("Next: set the partner's URL");
    await page.getByLabel("Partner's URL").fill(partner.url);
    await pressTwice('Save the URL');
    expect(await secret()).toMatch(/^whsec_/);
    await follow('Done');

    await follow('Change…');
    await press('Replace the secret');
    await inspect(page, 'ask-secret');
    await press('Replace the secret');
    const replaced = await secret();
    await page.reload();
    expect(await secret()).toBe(replaced);
    await follow('Done');

    await follow('Rename…');
    await page.getByLabel("Partner's name").fill('Once Travel');
    await inspect(page, 'rename');
    await press('Save the name');
    await follow('Correct the code…');
    await page.getByLabel("Partner's code for this hotel").fill('H-17');
    await inspect(page, 'hotel-code');
    await press('Save the code');
    await sees('Hotel code H-17');
    await inspect(page, 'channel-controls');

    await press('Switch off');
    await sees('The partner is told to close your rooms');
    await follow('Go back');
    await press('Remove…');
    await inspect(page, 'ask-remove');
    await pressTwice('Remove the channel');
    await sees(/is removed|was removed/);

    const actions = ['created', 'endpoint_set', 'secret_rotated', 'hotel_code_corrected', 'removed'];
    expect(await Promise.all(actions.map((action) => audited(`channel.${action}`)))).toEqual([1, 1, 1, 1, 1]);
    expect(errors).toEqual([]);
  });
});

describe('what cannot be undone', () => {
  it('changes nothing before the question is answered', async () => {
    const { channel } = await linkPartner(world);
    const [key] = (await world.operator.get('/admin/v1/api-keys', { params: { channel: channel.id } })).data
      .items;
    await world.operator.post(`/admin/v1/api-keys/${key.id}/rotate`, {});
    const invite = async () => secretOn(await pressOn(browser, await open('/account'), 'Invite a colleague'));
    await world.connect('DEMO', { user: 'frontdesk', link: await invite() });
    await invite();

    const changes = async () => (await world.sql('select from audit_log')).length;
    const before = await changes();
    const buttons = {
      [`/channels/${channel.id}`]: ['Switch off', 'Remove…', 'Take off…', 'Stop it now'],
      [`/channels/${channel.id}/endpoint`]: ['Replace the secret', 'Remove the URL'],
      '/account': ['Leave', 'Remove', 'Withdraw'],
    };
    for (const [route, labels] of Object.entries(buttons))
      for (const label of labels)
        expect(textOf(await pressOn(browser, await open(route), label)), label).toMatch(
          /^[^.]+\? .+\..* Go back/,
        );
    expect(await changes()).toBe(before);
  });
});
