import type { Page } from 'playwright-core';
import { afterAll, describe, expect, it } from 'vitest';
import { accountSetUp, allowPayments, keyed, PAYMENTS_ON, payment } from '../domain/payments/support.ts';
import { startSmtp } from '../operations/mail/support.ts';
import { day, eventually } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { booking, openHotel, shared } from '../support/world.ts';
import { WORKFLOWS_DIR } from '../user-workflows/support.ts';
import { pressOn, textOf } from './forms-support.ts';
import { signIn } from './operator-support.ts';

const cleanUps: (() => unknown)[] = [];
const smtp = await startSmtp((cleanUp) => cleanUps.push(cleanUp));
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

const world = shared(openHotel, { env: { ...PAYMENTS_ON, ...smtp.env, WORKFLOWS_DIR, ARI_DAYS: '14' } });

const mainText = (page: Page) => page.locator('main').innerText();
const sees = (page: Page, text: string | RegExp) => page.locator('main').getByText(text).first().waitFor();
const invite = async () => (await world.operator.post('/admin/v1/accounts/DEMO/invitations')).data.url;

describeWith('chromium', 'in a real browser', () => {
  it('a colleague joins at the third try, proves Pay and reads the calendar', async () => {
    const { page, follow, press } = await openPage();
    const { name } = (await world.operator.get('/admin/v1/accounts/DEMO')).data;
    await page.goto(await invite());
    expect(await mainText(page)).toContain(`Join ${name}`);
    await inspect(page, 'invited');
    await follow('Continue to apaleo');
    await press('Deny');
    await sees(page, `You have not joined ${name}`);
    await follow('Connect apaleo');
    await press('Allow as ALPS');
    await sees(page, `This invitation is for ${name} (DEMO), but you signed in to apaleo as a user of ALPS`);
    expect((await world.operator.get('/admin/v1/accounts/ALPS')).status).toBe(404);
    await page.goto(`${world.url}/connect`);
    await page.getByLabel('User of DEMO').selectOption({ index: 1 });
    await press('Allow as DEMO');
    await sees(page, 'You get no mail yet');
    expect((await world.operator.get('/admin/v1/accounts/DEMO')).data.members).toHaveLength(2);
    await page.goto(world.url);
    await follow('Open the console');

    const { apiKey, clientKey, properties } = accountSetUp();
    const save = async (fields: Record<string, string>, result: string) => {
      for (const [label, value] of Object.entries(fields)) await page.getByLabel(label).first().fill(value);
      await press('Save');
      await sees(page, result);
      return mainText(page);
    };
    await allowPayments(world, world.channel.id);
    await follow('Pay');
    const claim = /Pay is set up|Allowed/;
    expect(await save({ 'API key': 'an-old-key', 'Client key': clientKey }, 'No property has')).not.toMatch(
      claim,
    );
    const merchant = {
      'Merchant account for': properties[0].merchantAccount,
      'Sub-merchant ID for': properties[0].subMerchantId,
    };
    expect(await save(merchant, 'Adyen refuses the API key')).not.toMatch(claim);
    await inspect(page, 'pay-refused');
    await follow('Overview');
    await follow('Set up Pay');
    await save({ 'API key': apiKey, 'Live URL prefix': 'not one' }, 'The key that you typed is kept');
    expect(await page.content()).not.toContain(apiKey);
    await save({ 'Live URL prefix': '', 'Sub-merchant ID for': 'short' }, 'must be 15 letters');
    expect(
      await save({ ...merchant, 'Merchant account for': 'Mistyped' }, 'does not work with this API key'),
    ).not.toMatch(claim);
    expect(await save(merchant, 'Pay is set up')).toContain('Allowed');
    await inspect(page, 'pay-proven');
    expect((await world.channel.api.post('/v1/payments', payment(), keyed())).data.status).toBe('authorised');
    expect(world.logs.join()).not.toContain(apiKey);

    await follow('Test channel');
    expect(await save({ "Partner's websites": '' }, 'Guests have no website')).toMatch(
      /Taking payments\s+Not ready/,
    );
    await follow('Pay');
    await press('Remove the set-up');
    await sees(page, 'Remove the Pay set-up?');
    expect((await world.operator.get('/admin/v1/accounts/DEMO/pay')).status).toBe(200);
    await press('Remove the set-up');
    await sees(page, 'The Pay set-up is removed');
    await page.goto(`${world.url}/console/channels/${world.channel.id}`);
    await sees(page, 'Pay has no set-up');
    expect(await mainText(page)).not.toMatch(claim);

    await world.sandbox.control('POST', '/accounts/DEMO/ari', {
      ratePlanId: 'MUC-FLEX-DBL',
      // apaleo's flag forbids leaving on the next morning.
      from: day(2),
      to: day(3),
      restrictions: { closed: true, closedOnDeparture: true, minLengthOfStay: 3 },
    });
    const cell = (nights: number) =>
      page
        .getByRole('row', { name: /^DBL FLEX/ })
        .locator('td')
        .nth(nights)
        .innerText();
    await eventually(async () => {
      await page.goto(`${world.url}/console/calendar?from=${day(1)}`);
      expect(await cell(2)).toMatch(/Closed\s+No departure\s+Min\. 3 nights/);
    });
    expect(await cell(0)).toMatch(/^\d+\.\d\d\s.*1 adult: \d+\.\d\d/s);
    expect(await page.locator('.calendar [title]').count()).toBe(0);
    await inspect(page, 'calendar-in-full');

    expect((await page.goto(`${world.url}/console/calender`))?.status()).toBe(404);
    await inspect(page, 'unknown-address');
    await page.getByRole('navigation').getByRole('link', { name: 'Bookings' }).waitFor();
  });

  it('an operator finds a channel, controls a timer and starts a workflow', async () => {
    await world.channel.post(booking({ id: 'Mixed-Case' }));
    const timer = { group: 'Night shift', name: 'tidy up', workflow: 'prune', everyMs: 3_600_000 };
    await world.operator.post('/admin/v1/timers', timer);
    const { page, follow, press } = await openPage();
    await page.goto(`${world.url}/console/operator/timers/Night%20shift/tidy%20up`);
    await page.getByLabel('Operator token').fill('agt_wrong');
    await press('Sign in');
    await sees(page, 'That is not an operator token');
    await page.getByLabel('Operator token').fill(world.operatorToken);
    await press('Sign in');
    await press('Pause');
    await sees(page, 'It does not fire until you resume it');
    await inspect(page, 'paused-timer');
    await press('Run now');
    await sees(page, 'Last fired');
    await press('Resume');
    await press('Cancel this timer');
    await sees(page, 'Cancel the timer tidy up?');
    await page.goto(`${world.url}/console/operator/timers?group=NIGHT+SHIFT&workflow=Prune&state=Active`);
    await follow('tidy up');
    await press('Cancel this timer');
    await sees(page, 'Cancel the timer tidy up?');
    await press('Cancel this timer');
    await sees(page, 'Cancelled.');

    await follow('Workflows');
    await sees(page, /Every 6h, next due/);
    await inspect(page, 'workflows');
    await follow('scripted');
    await page.getByLabel('Account').fill('demo');
    await page.getByLabel('Input', { exact: true }).fill('{"script": 7}');
    await press('Start a run');
    await sees(page, 'Nothing was started. Input, at script, must be text.');
    await inspect(page, 'workflow');
    await page.getByLabel('Input', { exact: true }).fill('{"script": "none"}');
    await press('Start a run');
    await sees(page, 'The run is queued');
    expect(await world.runs({ workflow: 'scripted' })).toMatchObject([
      { account: 'DEMO', input: { script: 'none' }, trigger: { caller: 'operator:test' } },
    ]);

    await follow('Channels');
    await page.getByLabel('Name, hotel or id').fill('TEST chan');
    await page.getByLabel('Account').fill('demo');
    await press('Search');
    await inspect(page, 'operator-channels');
    await follow('Test channel');
    await page.getByLabel("Channel's number").fill('mIXED-cASE');
    await press('Search');
    await eventually(async () => {
      await page.reload();
      expect(await mainText(page)).toMatch(/Hotels.*MUC.*API keys.*booking Mixed-Case/s);
    });
    await inspect(page, 'operator-channel');
  });
});

describe('an address that is wrong', () => {
  it.each([
    '/nowhere',
    '/console/nowhere',
    '/console/operator/nowhere',
    '/console/%zz',
    '/payments/return/none',
  ])('%s gets a page with a way back', async (path) => {
    const page = await new Browser().visit(world.url + path);
    expect(page).toMatchObject({ status: 404, html: expect.stringMatching(/<h1>Not found.*>Back to the/s) });
  });

  it.each(['/v1/nowhere', '/admin/v1/runs', '/hooks/ari'])(
    '%s stays problem+json in a browser',
    async (path) => {
      expect((await new Browser().visit(world.url + path)).headers['content-type']).toContain('problem+json');
    },
  );

  it("has the operator's frame, the field's label and the list to go back to", async () => {
    const { browser } = await signIn(world);
    const at = (path: string) => browser.visit(`${world.url}/console/operator${path}`);
    for (const path of ['/nowhere', '/channels/none', '/workflows/none', '/runs/%zz'])
      expect(await at(path), path).toMatchObject({ status: 404, html: expect.stringContaining('Sign out') });
    const page = await at('/runs?state=broken');
    expect(textOf(page)).toContain('State must be one of the choices in the list.');
    expect(page.html).toContain('href="/console/operator/runs">Go back');
    expect(textOf(await at('/runs?account=demo&workflow=DELIVER-Booking'))).not.toContain('No run matches');
    await world.channel.book(booking({ id: 'NAMED-IN-RUNS' }));
    expect(textOf(await at('/workflows/deliver-booking'))).toMatch(
      /Only the gateway starts it\..*NAMED-IN-RUNS/,
    );
    expect(textOf(await pressOn(browser, await at('/workflows/prune'), 'Start a run'))).toContain(
      'The run is queued',
    );
  });
});

it('checks a set-up from the admin API before a page speaks of it, and claims nothing while Adyen is down', async () => {
  const { browser } = await world.connect('DEMO', { link: `${world.url}/sign-in` });
  await allowPayments(world, world.channel.id);
  await world.operator.put('/admin/v1/accounts/DEMO/pay', accountSetUp());
  await world.sandbox.fault('POST', '/paymentMethods', { status: 503 }, 3);
  const page = await browser.visit(`${world.url}/console/pay`);
  expect(textOf(page)).toMatch(/Not proven.*could not be checked. Adyen answered 503.*Not ready/);
  expect(textOf(await pressOn(browser, page, 'Check again'))).toMatch(/The check passed.*Allowed/);
});

describe('signing in', () => {
  it.each([
    ['/console/bookings?q=o%27brien:~', '/console/bookings?q=o%27brien:~'],
    ['/console/pay/check', '/console/pay'],
  ])('after %s leads a member to %s', async (asked, shown) => {
    const browser = new Browser();
    expect(
      (await browser.visit(world.url + asked, asked === shown ? undefined : { any: 'field' })).status,
    ).toBe(401);
    expect((await world.connect('DEMO', { browser, link: `${world.url}/sign-in` })).url).toBe(
      world.url + shown,
    );
  });

  it.each([
    '//elsewhere.example',
    '/console/operator/../../v1/hotels',
    '/console/operator/%2e%2e/x',
    '/console/operator.example',
    '/console/operator/oidc',
  ])('never leads an operator to %s', async (next) => {
    expect((await signIn(world, world.operatorToken, { next })).url).toBe(`${world.url}/console/operator`);
  });
});
