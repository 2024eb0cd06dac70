import type { Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { eventually } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { booking, openHotel, room } from '../support/world.ts';
import { refusedBooking } from './operator-support.ts';

const MARKUP = '<script>alert(1)</script>';

/** The page has this title, no serious violation, and fits a phone. */
async function check(page: Page, title: string) {
  await page.getByRole('heading', { level: 1, name: title }).waitFor();
  await inspect(page, title);
  expect(await page.locator('script:not([src]), body script, [style]').count(), title).toBe(0);
}

describeWith('chromium', 'an operator in a real browser', () => {
  it('signs in, repairs a failure in two clicks, discards a run and resolves a held booking', async () => {
    const world = await openHotel({ sandbox: { lookupDelayMs: null } });
    await world.sandbox.fault('POST', '/v1/bookings', { status: 503 });
    const unclear = await world.channel.post(booking({ id: MARKUP }));
    await world.channel.until(unclear.data.confirmation, { problem: { code: 'outcome_unknown' } });
    const givenUp = await refusedBooking(world, { id: '=1+1' }, MARKUP);
    const refused = await refusedBooking(world, { id: 'BK-2' }, 'The rate plan is closed.');
    await world.channel.book(booking({ id: 'BK-3', rooms: [room({ roomType: 'SUITE' })] }));

    const { page, errors, follow, press } = await openPage();
    await page.goto(`${world.url}/console/operator`);
    await check(page, 'Operator sign-in');
    await page.getByLabel('Operator token').fill(world.operatorToken);
    await page.keyboard.press('Enter');
    await check(page, 'Overview');
    await page.getByRole('img', { name: /Attempts per hour: .* 3 failed/ }).waitFor();

    await follow('Held');
    await check(page, 'Held bookings');
    await follow('=1+1');
    await page.getByRole('link', { name: 'Test channel' }).waitFor();
    await follow('See its run');
    await page.getByText('POST /v1/bookings', { exact: true }).click();
    await check(page, 'deliver-booking');
    expect(await page.getByRole('alert').innerText()).toContain(MARKUP);
    expect(await page.locator('details[open]').innerText()).toMatch(
      /tracking id track-1.*"booker": "\[redacted\]"/s,
    );
    await page.getByLabel('Reason').fill('Entered by hand.');
    await press('Discard');
    await check(page, 'Discard this run of the booking =1+1?');
    expect((await world.channel.read(givenUp.confirmation)).problem.code).toBe('apaleo_refused');
    await press('Discard');
    await world.channel.until(givenUp.confirmation, { problem: { message: 'Entered by hand.' } });

    await follow('Failures');
    await check(page, 'Failures by cause');
    await follow(/Replay… apaleo_refused/);
    await check(page, 'Replay 1 run?');
    await press('Replay 1 run');
    await world.channel.until(refused.confirmation, { sync: 'synced' });
    await eventually(async () => {
      await page.reload();
      expect(await page.locator('main').innerText()).toMatch(/Replay finished.*1\s+Succeeded/s);
    });
    await check(page, 'Replay finished');
    await page.getByRole('navigation').getByRole('link', { name: 'Replays' }).click();
    await check(page, 'Replays');

    await follow('Runs');
    await check(page, 'Runs');
    await page.getByLabel('State').selectOption('failed');
    await press('Filter');
    await page.waitForURL(/state=failed/);
    await follow('deliver-booking');
    await follow('Resolve the booking');
    await page.getByLabel("apaleo's booking id").fill('NOSUCH');
    await press('Link it');
    await check(page, 'Link it?');
    await press('Link it');
    expect(await page.getByRole('alert').innerText()).toContain('lists no reservations in apaleo');
    await check(page, `Booking ${MARKUP}`);
    await press('Send it again');
    await check(page, 'Send the booking again?');
    await press('Send it again');
    await world.channel.until(unclear.data.confirmation, { sync: 'synced' });

    await page.goto(`${world.url}/console/operator/discrepancies`);
    await check(page, 'Differences from apaleo');
    await page.goto(`${world.url}/console/operator/runs?from=yesterday`);
    await check(page, 'That did not work');
    await follow('Back to the overview');
    await press('Sign out');
    await page.waitForURL(/sign-in/);
    expect((await page.goto(`${world.url}/console/operator`))?.status()).toBe(401);
    await page.goto(`${world.url}/console/operator/link?code=any`);
    await check(page, 'Operator sign-in');

    const { items } = (await world.operator.get('/admin/v1/audit')).data;
    expect(items.slice(0, 5).map(({ actor, action }) => `${actor} ${action}`)).toEqual(
      ['operator.signed_out', 'booking.resolved', 'runs.replayed', 'run.discarded', 'operator.signed_in'].map(
        (action) => `operator:test ${action}`,
      ),
    );
    // Chromium also logs each page that is meant to have a 4xx status.
    expect(errors.filter((error) => !/status of 4(01|22)/.test(error))).toEqual([]);
  });
});
