import { readFile } from 'node:fs/promises';
import { expect, it } from 'vitest';
import { type Cells, csvOf } from '../adapters/files/support.ts';
import { tablesHolding } from '../domain/bookings/support.ts';
import { day } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { openHotel } from '../support/world.ts';

describeWith('chromium', 'an import in a real browser', () => {
  it('shows the reading, asks about what looks wrong, and follows each booking into apaleo', async () => {
    const world = await openHotel();
    const { page, errors, follow, press } = await openPage();
    const main = page.locator('main');
    const sees = (text: string | RegExp) => main.getByText(text).first().waitFor();
    const rowOf = (number: string) => main.locator('.import-rows tr', { hasText: number }).innerText();
    const channelPage = `${world.url}/console/channels/${world.channel.id}`;
    async function upload(content: string | Buffer) {
      await page.goto(`${channelPage}/imports`);
      await page
        .locator('#file')
        .setInputFiles({ name: 'list.csv', mimeType: 'text/csv', buffer: Buffer.from(content) });
      await press('Check the file');
      await sees('What importing will do');
    }
    await page.goto(`${world.url}/connect`);
    await press('Allow as DEMO');

    await page.goto(channelPage);
    const [download] = await Promise.all([page.waitForEvent('download'), follow('Download a template')]);
    await upload(await readFile(await download.path()));
    expect(await rowOf('EXAMPLE-1')).toMatch(/Guest Example.*2 nights.*240.00 EUR.*New/s);
    await press('Discard');

    const first = csvOf(
      { id: 'STAYS' },
      { id: 'MOVES', lastName: '<b>Holm' },
      { id: 'LEFT', lastName: 'Absent' },
    );
    await upload(first);
    await press('Import 3 bookings');
    await main.locator('.badge.good', { hasText: 'Imported' }).waitFor();
    await upload(first);
    await sees('would change nothing');
    await press('Import 3 bookings');
    await sees('Nothing changed');

    const others: Cells[] = Array.from({ length: 50 }, (_, index) => ({
      id: `OFF${index}`,
      status: 'cancelled',
    }));
    await upload(
      csvOf(
        { id: 'STAYS' },
        { id: 'MOVES', lastName: '<b>Holm', departure: day(13), total: '300.00' },
        { id: 'CHEAP', total: '2.40' },
        { id: 'CHEAP', lastName: 'Second' },
        { id: 'ABROAD', currency: 'USD' },
        ...others,
      ),
    );
    expect(await rowOf('MOVES')).toMatch(
      /<b>Holm.*\d [A-Z][a-z]+ 20\d\d.*Departure changes from.*Price changes from 200.00 EUR to 300.00/s,
    );
    expect(await rowOf('ABROAD')).toMatch(/Will be held.*enter its amount in EUR/s);
    expect(
      await main.locator('section', { hasText: 'The earlier list had 1 booking' }).innerText(),
    ).toContain('Absent');
    await inspect(page, 'import-preview');
    await follow('Next page');
    await sees('OFF49');
    await page.getByLabel('Guest or number').fill('holm');
    await press('Show');
    await sees('MOVES');
    expect(await main.locator('.import-rows tbody tr').count()).toBe(1);

    await world.sandbox.fault('POST', '/v1/bookings', {
      status: 422,
      body: { messages: ['No deposit on 40 12 88 88 88 88 18 81, CVC 456.'] },
    });
    await press('Import 54 bookings');
    await sees('Import although 1 booking looks wrong?');
    await sees('1.20 EUR a night');
    await inspect(page, 'import-question');
    await press('Import as it is');
    await sees('2 held');
    await follow('See what is held');
    await sees('No deposit on [card withheld], CVC [card withheld].');
    expect(await main.locator('.import-rows tbody tr').count()).toBe(2);
    expect(await tablesHolding(world, '40 12 88 88')).toEqual([]);
    await inspect(page, 'import-result');
    await follow('Why, and what to do');
    await sees('apaleo turned this booking down');
    await page.goto(channelPage);
    await sees('2 held');
    await inspect(page, 'import-list');
    expect(errors).toEqual([]);
  });
});
