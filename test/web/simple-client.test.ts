import { expect, it } from 'vitest';
import { eventually } from '../support/basics.ts';
import { Browser } from '../support/browser.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { runCli } from '../support/processes.ts';
import { booking, openWorld, shared } from '../support/world.ts';
import { formOn, pressOn, secretOn, textOf } from './forms-support.ts';

const world = shared(
  async (options) => {
    const opened = await openWorld(options);
    await eventually(async () =>
      expect((await opened.operator.get('/admin/v1/accounts/DEMO')).status).toBe(200),
    );
    await opened.idle();
    return Object.assign(opened, { channel: await opened.addChannel() });
  },
  { env: { APALEO_CLIENT_TYPE: 'simple', APALEO_CLIENT_ID: 'DEMO-SP-GATEWAY', ARI_DAYS: '14' } },
);

const invite = async () => (await world.operator.post('/admin/v1/accounts/DEMO/invitations')).data.url;

async function signInWith(key: string) {
  const browser = new Browser();
  return {
    browser,
    ...(await pressOn(browser, await browser.visit(`${world.url}/sign-in`), 'Sign in', { key })),
  };
}

describeWith('chromium', 'the hotel of a simple client', () => {
  it('joins by the link that "accounts invite" prints, uses the console, and signs in again with its key', async () => {
    await world.channel.book(booking({ id: 'OWN-1' }));
    const { url } = JSON.parse((await runCli(['accounts', 'invite', 'DEMO', '--json'], world.env)).stdout);
    const { page, follow, press } = await openPage();
    const sees = (text: string) => page.locator('main').getByText(text).first().waitFor();
    await page.goto(url);
    await inspect(page, 'join');
    await page.getByLabel('Your name').fill('Night porter');
    await press('Accept the invitation');
    const key = await page.locator('.secret code').innerText();
    await inspect(page, 'sign-in-key');
    await follow('Open the console');
    await sees('signed in as Night porter');
    await follow('Calendar');
    await sees('rooms left');
    await follow('Channels');
    await follow('Test channel');
    await follow('Edit the mapping');
    await page
      .getByLabel(/Partner's rate plan/)
      .first()
      .waitFor();
    await follow('Account');
    await sees('Your sign-in key');
    expect(await page.locator('main').innerText()).not.toMatch(/Reconnect|Disconnect|Connect apaleo/);
    await press('Sign out');
    await sees('For hotels');

    await page.goto(`${world.url}/console/bookings?q=own-1`);
    await inspect(page, 'key-sign-in');
    await page.getByLabel('Sign-in key').fill(key);
    await press('Sign in');
    await sees('OWN-1');
    expect(page.url()).toContain('q=own-1');
    expect(JSON.stringify([world.logs, await world.sql('select members::text from members')])).not.toContain(
      key,
    );
  });
});

it('makes one member of an invitation, however often it is opened or accepted', async () => {
  const [link, browser, late] = [await invite(), new Browser(), new Browser()];
  const [page, latePage] = [await browser.visit(link), await late.visit(link)];
  const accept = () => pressOn(browser, page, 'Accept the invitation', { name: 'Twice' });
  const [first, second] = await Promise.all([accept(), accept()]);
  expect(secretOn(first)).toMatch(/^agm_/);
  expect(secretOn(second)).toBe(secretOn(first));
  expect(textOf(await pressOn(late, latePage, 'Accept the invitation'))).toContain('has been used');
  expect(await world.sql("select from members where name in ('Twice', 'Unnamed member')")).toHaveLength(1);
});

it('takes a key only from its own form, and not once it is replaced or its member is removed', async () => {
  const browser = new Browser();
  const key = secretOn(
    await pressOn(browser, await browser.visit(await invite()), 'Accept the invitation', { name: 'Leaves' }),
  );
  const { url, fields } = formOn(await browser.visit(`${world.url}/sign-in`), 'Sign in');
  expect((await new Browser().visit(url, { ...fields, key })).status).toBe(403);

  const elsewhere = await signInWith(key);
  const question = await pressOn(
    browser,
    await browser.visit(`${world.url}/console/account`),
    'Replace your key…',
  );
  const successor = secretOn(await pressOn(browser, question, 'Replace your key'));
  expect((await elsewhere.browser.visit(`${world.url}/console`)).status).toBe(401);
  expect([elsewhere.status, (await signInWith(key)).status, (await signInWith(successor)).status]).toEqual([
    200, 401, 200,
  ]);

  const [{ subject }] = await world.sql("select subject from members where name = 'Leaves'");
  await world.operator.delete(`/admin/v1/accounts/DEMO/members/${subject}`);
  expect((await signInWith(successor)).status).toBe(401);
  expect(textOf(await browser.visit(world.url))).not.toContain('You are signed in');
});
