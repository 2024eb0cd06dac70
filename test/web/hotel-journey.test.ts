import { Webhook } from 'standardwebhooks';
import { expect, it } from 'vitest';
import { passTime } from '../domain/ari/support.ts';
import { startPartner } from '../domain/channels/partner.ts';
import { accountSetUp, keyed, PAYMENTS_ON, payment } from '../domain/payments/support.ts';
import { linkIn, startSmtp } from '../operations/mail/support.ts';
import { afterTest, day, eventually, httpClient } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { booking, openWorld, room } from '../support/world.ts';

describeWith('chromium', 'a hotel admin in a real browser', () => {
  it('sets up a channel and Pay, mends a held booking and reads the calendar', async () => {
    const smtp = await startSmtp(afterTest);
    const world = await openWorld({
      env: { ...PAYMENTS_ON, ...smtp.env },
      sandbox: { transactionDelayMs: 0, captureDelayMs: 0 },
    });
    const partner = await startPartner();
    const { page, errors, follow, press } = await openPage({
      permissions: ['clipboard-read', 'clipboard-write'],
    });
    const fill = (label: string, value: string) => page.getByLabel(label).fill(value);
    const sees = (text: string) => page.locator('main').getByText(text).first().waitFor();
    async function copy() {
      await press('Copy');
      await page.getByRole('button', { name: 'Copied' }).waitFor();
      return page.evaluate<string>('navigator.clipboard.readText()');
    }

    await page.goto(world.url);
    await inspect(page, 'start');
    await follow('Connect apaleo');
    await press('Allow as ALPS');
    await sees('0 of 5 done');
    await inspect(page, 'checklist');

    await follow('Add a channel');
    await fill("Partner's name", 'Example Travel');
    await inspect(page, 'new-channel');
    await press('Continue');
    await fill("Partner's rate plan for Non-refundable (NONREF), room type DBL", 'SAVER');
    await inspect(page, 'proposal');
    await press('Accept and create the channel');
    const api = httpClient(world.url, await copy());
    await inspect(page, 'key');

    await follow("Next: set the partner's URL");
    await fill("Partner's URL", partner.url);
    await inspect(page, 'url');
    await press('Save the URL');
    const signingSecret = await copy();
    await inspect(page, 'signing-secret');
    await press('Send a test event');
    await eventually(async () => {
      await page.reload();
      expect(await page.locator('#endpoint').innerText()).toContain('The test event arrived');
    });
    const test = partner.calls.find(({ message }) => message.type === 'endpoint.test');
    expect(new Webhook(signingSecret).verify(test.body, test.headers)).toMatchObject({
      data: { hotel: 'MUC' },
    });
    await inspect(page, 'channel');
    await follow('Replace…');
    await inspect(page, 'replace-key');

    await follow('Pay');
    const { apiKey, clientKey, properties } = accountSetUp();
    await fill('API key', apiKey);
    await fill('Client key', clientKey);
    await fill('Merchant account for Snowfinch Lodge Munich', properties[0].merchantAccount);
    await fill('Sub-merchant ID for Snowfinch Lodge Munich', properties[0].subMerchantId);
    await press('Save');
    await sees('Pay is set up');
    await inspect(page, 'pay');
    await follow('Example Travel');
    await page.getByLabel('Take card payments').check();
    await fill("Partner's websites", 'https://shop.example');
    await inspect(page, 'channel-pay');
    await press('Save');
    await sees('The payment settings are saved');

    const book = (id: string, [firstName, lastName]: string[], changes: object, more: object = {}) =>
      api.post(
        '/v1/bookings',
        booking({ id, booker: { firstName, lastName }, rooms: [room(changes)], ...more }),
      );
    const paid = await api.post('/v1/payments', payment(), keyed());
    expect(paid.data.status).toBe('authorised');
    await book('70412', ['Mara', 'Lindqvist'], {}, { payment: paid.data.id });
    await book('70431', ['Jonas', 'Weidmüller'], { ratePlan: 'SAVER', arrival: day(3), departure: day(5) });
    await book('70458', ['Ines', 'Carvalho'], { roomType: 'TWIN', arrival: day(21), departure: day(23) });
    await world.idle();
    await follow('Overview');
    await sees('5 of 5 done');
    await inspect(page, 'overview');

    await follow('See why');
    await sees('not in your mapping');
    await inspect(page, 'held');
    await follow('Map room TWIN with rate FLEX');
    await page
      .getByLabel('Rate plan in apaleo for the new pair')
      .selectOption({ label: 'Flexible (FLEX), room type DBL' });
    await inspect(page, 'mapping');
    await press('Save the mapping');
    await sees('The mapping is saved');
    await world.idle();
    await page.reload();
    await sees('apaleo is up to date');
    expect((await world.sandbox.state('ALPS')).bookings).toHaveLength(3);

    await follow('Bookings');
    await fill('Name, e-mail address, number or apaleo id', 'lindq');
    await press('Search');
    await page.waitForURL(/q=lindq/);
    await inspect(page, 'bookings');
    expect(await page.locator('tbody tr').count()).toBe(1);
    await follow('Mara Lindqvist');
    await inspect(page, 'booking');
    expect(await page.locator('.timeline strong').allInnerTexts()).toEqual(
      expect.arrayContaining([
        'Booking received from the channel',
        'Booking sent to apaleo',
        'Card payment captured',
        'Partner told',
      ]),
    );

    const spa = { extras: [{ code: 'SPA' }], childrenAges: [null] };
    const abroad = await book('70477', ['Noah', 'Tremblay'], spa, { currency: 'CAD' });
    await world.idle();
    await page.goto(`${world.url}/console/bookings/${abroad.data.confirmation}`);
    await inspect(page, 'currency');
    await fill('Amount in EUR', '164');
    await press('Book at this amount');
    await inspect(page, 'ask-amount');
    await press('Book at this amount');
    await world.idle();
    const [reservation] = (await world.sandbox.state('ALPS')).bookings.at(-1).reservations;
    await world.sandbox.control('PATCH', `/accounts/ALPS/reservations/${reservation.id}`, { adults: 1 });
    await eventually(async () => {
      await page.reload();
      expect(await page.locator('main').innerText()).toMatch(
        /Differs in apaleo.*1 adult, 1 child.*164\.00 EUR.*SPA/s,
      );
    });
    await inspect(page, 'differs');

    const change = (nights: number, what: object) =>
      world.sandbox.control('POST', '/accounts/ALPS/ari', {
        ratePlanId: 'MUC-FLEX-SGL',
        from: day(nights),
        to: day(nights),
        ...what,
      });
    await change(2, { available: 0 });
    await change(4, { restrictions: { closed: true } });
    await change(6, {
      available: 2,
      price: 199,
      restrictions: { minLengthOfStay: 2, closedOnArrival: true },
    });
    await passTime(world, 600);
    await follow('Calendar');
    const cell = (name: RegExp, nights: number) =>
      page.getByRole('row', { name }).locator('td').nth(nights).innerText();
    await eventually(async () => {
      await page.reload();
      expect(await cell(/^SGL FLEX/, 6)).toMatch(/199\.00\s+No arrival\s+Min\. 2 nights/);
    });
    expect([
      await cell(/^SGL rooms left/, 2),
      await cell(/^SGL FLEX/, 4),
      await cell(/^SGL rooms left/, 6),
    ]).toEqual(['Sold out', 'Closed', '2']);
    await sees('received just now');
    await inspect(page, 'calendar');

    await follow('Channels');
    await inspect(page, 'channels');
    await follow('Account');
    await press('Invite a colleague');
    await inspect(page, 'invitation');
    await follow('Done');
    await page.emulateMedia({ colorScheme: 'dark' });
    await inspect(page, 'account');
    await follow('Set up mail');
    await fill('E-mail address', 'admin@hotel.example');
    await page.getByLabel('A payment fails').uncheck();
    await press('Save');
    await inspect(page, 'mail');
    await page.goto(linkIn(await smtp.next('admin@hotel.example')).href);
    await inspect(page, 'confirm-address');
    await press('Confirm');
    await follow('Open the console');
    await follow('Account');
    await sees('A channel is failing');
    await follow('Disconnect…');
    await inspect(page, 'disconnect');
    await press('Sign out');
    await follow('Sign in with apaleo');
    await press('Allow as ALPS');
    await sees('signed in as Account admin');
    expect(errors).toEqual([]);
  });
});
