import { beforeAll, describe, expect, it } from 'vitest';
import {
  bookInApaleo,
  REFUSAL,
  roomFor,
  sharedHotel,
  stay,
  track,
  withRoom,
} from '../domain/bookings/support.ts';
import { allowPayments, PAYMENTS_ON, pay, setUpPay } from '../domain/payments/support.ts';
import { day, eventually } from '../support/basics.ts';
import type { Browser } from '../support/browser.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { room } from '../support/world.ts';
import { pressOn, textOf } from './forms-support.ts';
import { signIn } from './operator-support.ts';

const world = sharedHotel({
  env: { ...PAYMENTS_ON, ARI_DAYS: '3' },
  sandbox: { captureDelayMs: 0, transactionDelayMs: 0 },
});

const shown = (days: number) =>
  new Date(day(days)).toLocaleDateString('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });

function consoleAt(browser: Browser, home: string) {
  const get = (route: string) => browser.visit(`${world.url}${home}${route}`);
  return {
    browser,
    get,
    text: async (route: string) => textOf(await get(route)),
    search: async (q: string) => textOf(await get(`/bookings?${new URLSearchParams({ q })}`)),
    /** Presses these buttons, one on each page that follows. */
    async press(route: string, buttons: string[], typed?: Record<string, string>) {
      let page = await get(route);
      for (const button of buttons) page = await pressOn(browser, page, button, typed);
      return page;
    },
  };
}

let hotel: ReturnType<typeof consoleAt>;
let operator: typeof hotel;
beforeAll(async () => {
  hotel = consoleAt((await world.connect('DEMO', { link: `${world.url}/sign-in` })).browser, '/console');
  operator = consoleAt((await signIn(world)).browser, '/console/operator');
  for (const of of [{ unitGroupId: 'MUC-DBL' }, { propertyId: 'MUC' }])
    await world.sandbox.control('POST', '/accounts/DEMO/overbooking', {
      ...of,
      from: day(0),
      to: day(30),
      allowed: 100,
    });
});

async function booked(changes: object = {}, id?: string) {
  const tracked = track(world, { id });
  const { confirmation, apaleo } = await tracked.sync(changes);
  return { ...tracked, confirmation, apaleo, route: `/bookings/${confirmation}` };
}

async function reconcile() {
  await world.idle();
  await operator.press('/discrepancies?account=demo', ['Compare now']);
  await world.idle();
}

async function clash() {
  const clashing = await booked({ booker: { firstName: 'Clara', lastName: 'Clash' } });
  await clashing.atDesk({ arrival: day(11), departure: day(13), adults: 1 });
  await clashing.send({
    booker: { firstName: 'Clara', lastName: 'Clash' },
    ...withRoom(stay(14, '110.00', '120.00')),
  });
  await clashing.untilFailed('front_desk_conflict');
  return clashing;
}

describe('the search', () => {
  it('finds a booking in both consoles by all that a caller may quote, and shows who was found', async () => {
    const guests = {
      primaryGuest: { lastName: 'Sørensen' },
      additionalGuests: [{ firstName: 'Seán', lastName: "O'Brien" }],
    };
    const booker = { firstName: 'Jörg', lastName: 'Müller', email: 'J.Mueller+trip@Mail.example' };
    const { confirmation, apaleo } = await booked({ booker, ...withRoom(guests) }, 'BK-004711');
    await booked({}, 'BK-14711');
    const [{ id, externalId }] = apaleo.reservations;
    for (const { search } of [hotel, operator]) {
      for (const q of [
        '4711',
        'bk 4711',
        'Sorensen',
        confirmation.toLowerCase(),
        apaleo.bookingId,
        id,
        externalId,
      ])
        expect((await search(q)).match(/\S+ BK-\d+/g), q).toEqual(['Sørensen BK-004711']);
      expect(await search('obrien')).toContain(
        "Seán O'Brien On the booking of Sørensen BK-004711 Test channel",
      );
      expect(await search('joerg Mueller')).toContain('Jörg Müller On the booking of Sørensen');
      expect(await search(' j.mueller+trip@mail.example ')).toContain(`Jörg Müller ${booker.email} On the`);
      for (const q of ['mueller@mail.example', "'@\\", '4712'])
        expect(await search(q), q).toContain('No booking matches');
    }
  });

  it('says so if the guest was on an earlier version', async () => {
    const { sync } = await booked({ booker: { lastName: 'Formerly' } });
    await sync({ booker: { lastName: 'Presently' } });
    expect(await hotel.search('formerly')).toContain('Formerly Earlier on the booking of Presently');
  });

  it('finds the guest whom the front desk has entered', async () => {
    const { atDesk, until, id } = await booked();
    await atDesk({ primaryGuest: { firstName: 'Dora', lastName: 'Deskentered' } });
    await until({ differs: true });
    expect(await hotel.search('deskent')).toContain(`Dora Deskentered ${id}`);
  });

  it('finds what older versions stored: the newest at once, and a backlog once it is indexed', async () => {
    const { confirmation, id } = await booked({ booker: { lastName: 'Ältere', email: 'old@guest.example' } });
    const asOlderVersion = `guest_words = array_to_tsvector(array['DEMO altere']), search_version = 0`;
    const age = () =>
      world.sql(`update booking_revisions set ${asOlderVersion} where confirmation = $1`, [confirmation]);
    await age();
    expect(await operator.search('old@guest.example')).toContain(id);

    await world.sql(
      `insert into booking_revisions (confirmation, seq, hash, content, warnings, disposition, received_at)
      select confirmation, n, hash, replace(content::text, 'old@', 'old' || n || '@')::jsonb, '[]', 'outdated', now() - n * interval '1 hour'
      from booking_revisions, generate_series(2, 800) n where confirmation = $1`,
      [confirmation],
    );
    await world.sql(
      "update schedules set next_at = now() + interval '1 hour' where workflow = 'index-bookings'",
    );
    await age();
    expect(await hotel.search('old800@guest.example')).toMatch(/still being prepared.*No booking matches/);
    await world.tick('index-bookings');
    const found = await hotel.search('old800@guest.example');
    expect([found.includes(id), found.includes('still being prepared')]).toEqual([true, false]);
  });
});

describe("a booking's page", () => {
  it('begins with what apaleo has: extras, tax basis and the total of all rooms', async () => {
    const extras = [{ code: 'BREAKFAST', count: 2, amount: '30.00' }];
    const rooms = [roomFor('A', { ...stay(10, 100, 100), extras }), roomFor('B', stay(10, 90))];
    const { route, id } = await booked({ rooms });
    await hotel.get(route);
    await world.idle();
    expect(await hotel.text(route)).toMatch(
      /In apaleo now.*200.00 EUR .*4 × MUC-BRKF for 60.00 EUR 260.00 EUR.* Total 350.00 EUR Rooms and extras, with VAT, without city tax.*as the channel sent/,
    );
    expect(await hotel.search(id)).toContain('350.00 EUR');
  });

  it.for([
    [{ status: 'Canceled' }, 'Cancelled in apaleo', 10],
    [{ status: 'NoShow' }, 'No-show', 10],
    [{ arrival: day(15), departure: day(17) }, 'Differs in apaleo', 15],
  ] as const)("and its row follow the desk's %j", async ([edit, state, from]) => {
    const { atDesk, until, route, id } = await booked();
    await atDesk(edit);
    await until({ differs: true });
    const dates = `${shown(from)} to ${shown(from + 2)}`;
    expect(await hotel.search(id)).toMatch(new RegExp(`${dates} .* ${state}`));
    const page = await hotel.get(route);
    expect(textOf(page)).toMatch(
      new RegExp(`${state} ${id} .*?In apaleo now .*?${dates} .*as the channel sent`),
    );
    expect(page.html).not.toContain('badge good">In apaleo');
  });

  it('says what each revision and each edit at the desk changed, and gives the operator every run with its calls', async () => {
    const { sync, atDesk, until, route, id } = await booked();
    await sync(withRoom(stay(10, '117.70', '128.40', '100.00')));
    await atDesk({ adults: 1 });
    await until({ differs: true });
    await world.idle();
    const change = `Departure: ${shown(12)} → ${shown(13)};? Room price: 246.10 EUR → 346.10 EUR`;
    expect(await hotel.text(route)).toMatch(
      new RegExp(
        `Change received.*${change}.*Change sent to apaleo.*${change}.*Changed at the front desk.*People: 2 adults → 1 adult`,
      ),
    );
    const text = await operator.text(route);
    expect(text.match(/deliver-booking Succeeded/g)).toHaveLength(2);
    expect(text).toMatch(
      /follow-reservation Succeeded.*PUT \/v1\/bookings\/\w+ 200.*POST \/v1\/bookings 20\d.*Messages/,
    );
    expect(text).toMatch(/partner was told Changed at the front desk Ready to fetch.*"adults": 1/);
    const runs = await operator.text('/runs');
    expect(runs).toContain(`deliver-booking ${id} Test channel DEMO`);
    expect(runs).not.toContain(world.channel.id);
  });

  it('says how much was refunded', async () => {
    await setUpPay(world);
    await allowPayments(world, world.channel.id);
    const paid = await pay(world);
    const { confirmation } = await paid.book();
    await paid.until({ status: 'captured' });
    await paid.refund('100.00');
    await paid.until({ refunds: [{ status: 'succeeded' }] });
    const text = await operator.text(`/bookings/${confirmation}`);
    expect(text).toMatch(/partly refunded .*? 100.00 EUR refunded of 246.10 EUR/);
    expect(text).toMatch(/Refund made .*? 100.00 EUR.*refund-payment.*follow-payment/);
  });
});

describe('hotel staff', () => {
  it('map an extra and have it booked once, also if the desk has added it', async () => {
    const rooms = [roomFor('A', { extras: [{ code: 'CAR' }] }), roomFor('B', { extras: [{ code: 'CAR' }] })];
    const { route, id, atDesk, live, until, comment } = await booked({ rooms });
    await atDesk({ services: [{ serviceId: 'MUC-PARK' }] });
    expect(await hotel.search(id)).toContain('Extra not booked');
    expect(textOf(await hotel.press(route, ['Map and book the extras']))).toContain(
      'Service in apaleo is required',
    );
    await hotel.press(route, ['Map and book the extras'], { 'serviceId.0': 'MUC-PARK' });
    expect((await until({ sync: 'synced' })).warnings).toBeUndefined();
    expect((await live()).map(({ services }) => services)).toMatchObject([
      [{ serviceId: 'MUC-PARK' }],
      [{ serviceId: 'MUC-PARK' }],
    ]);
    expect(await comment()).not.toContain('CAR');
  });

  it('let a room stand that apaleo will not cancel', async () => {
    const { atDesk, send, untilFailed, until, route, id } = await booked(withRoom(stay(0, 120, 120)));
    await atDesk({ status: 'InHouse' });
    await send({ status: 'cancelled' });
    await untilFailed('cancel_refused');
    expect(await hotel.search(id)).toContain('Cancellation held apaleo would not cancel');
    expect(await hotel.text(route)).toContain('Status Changed by the channel Cancelled In house');
    await hotel.press(route, ["Keep apaleo's version", "Keep apaleo's version"]);
    await until({ sync: 'synced' });
    expect(await hotel.search(id)).toContain('Cancelled, but kept');
  });

  it('see both guests when a number is used again, and keep the first', async () => {
    const { send, untilFailed, until, route, id } = await booked({ revision: undefined });
    await send({ revision: undefined, booker: { lastName: 'Second' }, ...withRoom(stay(20, 120)) });
    await untilFailed('number_reused');
    expect(await hotel.text(route)).toContain('Guest Changed by the channel Second Test Booker');
    await hotel.press(route, ["Keep apaleo's version", "Keep apaleo's version"]);
    await until({ sync: 'synced' });
    expect(await hotel.search(id)).toMatch(
      new RegExp(`Test Booker ${id} .*${shown(10)} .* Differs in apaleo`),
    );
  });

  it('send a refused booking again, and are told if someone else has', async () => {
    const { send, untilFailed, until, id, rooms } = track(world);
    await world.sandbox.fault('POST', '/v1/bookings', REFUSAL);
    const route = `/bookings/${(await send()).confirmation}`;
    await untilFailed('apaleo_refused');
    expect(await hotel.search(id)).toContain('Held Refused by apaleo');
    const stale = await hotel.get(route);
    await hotel.press(route, ['Send it again']);
    await until({ sync: 'synced' });
    expect(textOf(await pressOn(hotel.browser, stale, 'Send it again'))).toContain(
      'Nothing was changed. The booking has moved on',
    );
    expect(await rooms()).toHaveLength(1);
  });

  it.for([
    ['Book it again', 'In apaleo', 1],
    ['Leave it cancelled', 'Cancelled', 0],
  ] as const)('settle a reinstatement with "%s"', async ([button, state, count]) => {
    const { sync, send, untilFailed, until, live, route, id } = await booked();
    await sync({ status: 'cancelled', revision: undefined });
    await send({ revision: undefined, ...withRoom(stay(20, 120)) });
    await untilFailed('reinstatement_unclear');
    expect(await hotel.search(id)).toContain('Reinstatement held');
    expect(await hotel.text(route)).toMatch(new RegExp(`Confirmed Cancelled .*${shown(20)} ${shown(10)}`));
    await hotel.press(route, [button, button]);
    await until({ sync: 'synced' });
    expect(await live()).toHaveLength(count);
    expect(await hotel.text(route)).toContain(` ${state} ${id}`);
  });
});

it('an operator maps a rate on the page of the booking that waits for it', async () => {
  const { send, until } = track(world);
  const { confirmation } = await send(withRoom({ roomType: 'LOFT' }));
  await operator.press(`/bookings/${confirmation}`, ['Save the mapping'], { ratePlanId: 'MUC-FLEX-DBL' });
  expect(await until({ sync: 'synced' })).toHaveProperty('apaleo');
});

describe('a difference from apaleo', () => {
  const USE_CHANNEL = ["Use the channel's version", "Use the channel's version"];
  const moved = {
    arrival: day(15),
    departure: day(18),
    adults: 1,
    price: 80,
    primaryGuest: { lastName: 'Other' },
  };

  it.for([
    ['an edit', moved, {}],
    ['an edit of net prices', moved, { pricingType: 'BeforeTaxes' }],
    ['a cancellation', { status: 'Canceled' }, {}],
  ] as const)("is put back to the channel's version after %s", async ([, edit, changes]) => {
    const { atDesk, until, live, route } = await booked({ rooms: [room(), roomFor('B')], ...changes });
    await atDesk(edit);
    await until({ differs: true });
    await world.idle();
    await hotel.press(route, USE_CHANNEL);
    await world.idle();
    expect(await until({ sync: 'synced' })).not.toHaveProperty('differs');
    const rooms = await live();
    expect(rooms.map(({ primaryGuest }) => primaryGuest.lastName).sort()).toEqual(['B', 'Booker']);
    const asSent = { arrival: day(10), departure: day(12), adults: 2 };
    expect(rooms).toMatchObject([asSent, asSent]);
  });

  it('is not booked again if apaleo has the room that seemed lost', async () => {
    const { apaleo, until, rooms, route } = await booked();
    await world.idle();
    await world.sandbox.fault('GET', '/booking/v1/reservations', { status: 204 });
    await world.sandbox.fault('GET', apaleo.reservations[0].id, { status: 404 }, 2);
    await reconcile();
    await until({ apaleo: { reservations: [{ deleted: true }] } });
    await world.sandbox.clearFaults();
    expect((await hotel.press(route, USE_CHANNEL)).status).toBe(409);
    await world.idle();
    expect(await rooms()).toHaveLength(1);
    expect(await until({ sync: 'synced' })).not.toHaveProperty('differs');
  });

  it('is not overwritten from a page that was opened before the desk changed it again', async () => {
    const { atDesk, until, live, route } = await booked();
    await atDesk({ adults: 1 });
    await until({ differs: true });
    const question = await hotel.press(route, USE_CHANNEL.slice(1));
    await atDesk({ price: 70 });
    await until({ apaleo: { reservations: [{ nights: [{ gross: '70.00' }, {}] }] } });
    expect((await pressOn(hotel.browser, question, USE_CHANNEL[0])).status).toBe(409);
    expect(await live()).toMatchObject([{ adults: 1 }]);
  });

  it('stays off the list once it is accepted, until apaleo changes again', async () => {
    const { atDesk, id } = await booked();
    await atDesk({ adults: 1 });
    await world.idle();
    await hotel.press('/differences', ['Compare now']);
    await world.idle();
    expect(await hotel.text('/differences')).toMatch(
      new RegExp(`${id} .*?People Changed in apaleo 2 adults 1 adult`),
    );
    expect(textOf(await hotel.press('/differences', ["Keep apaleo's version"]))).toContain(
      `${id} stays as apaleo has it`,
    );
    await reconcile();
    expect(await operator.text('/discrepancies')).not.toContain(`${id} from`);
    await atDesk({ price: 60 });
    await reconcile();
    expect(await operator.text('/discrepancies')).toContain(`${id} from`);
  });

  it('that is a second room is cancelled from the list, and the first is left', async () => {
    const { apaleo, live } = await booked();
    await bookInApaleo(world, [{ externalId: apaleo.reservations[0].externalId }]);
    await reconcile();
    await operator.press('/discrepancies', ['Cancel it in apaleo', 'Cancel it in apaleo']);
    expect(await live()).toMatchObject([{ id: apaleo.reservations[0].id }]);
  });
});

describeWith('chromium', 'in a real browser', () => {
  it('the hotel sees both sides of a clash and chooses, and pages update without losing what is typed', async () => {
    const { route, live, id } = await clash();
    const { page, errors, follow, press } = await openPage();
    const sees = (text: string) => page.getByText(text).first().waitFor();
    await page.goto(`${world.url}/sign-in`);
    await page
      .getByRole('button', { name: /as DEMO/ })
      .first()
      .click();
    await page.waitForURL(/console/);
    await follow('Bookings');
    await inspect(page, 'story list');
    await follow('Differences from apaleo');
    await inspect(page, 'story differences');
    await follow('Clara Clash');
    await page.waitForURL(`**${route}`);
    await inspect(page, 'story clash');
    expect((await page.locator('mark').allInnerTexts()).slice(0, 6)).toEqual([
      ...[shown(14), shown(11), shown(16), shown(13)],
      ...['2 adults', '1 adult'],
    ]);
    await sees(`becomes ${shown(14)} to ${shown(16)}, at 230.00 EUR`);
    await press("Use the channel's version");
    await sees('cannot be undone');
    await press("Use the channel's version");
    await sees('Settled, and apaleo differs');
    expect(await live()).toMatchObject([{ arrival: day(14), adults: 1 }]);
    await inspect(page, 'story settled');

    const waiting = track(world);
    await world.sandbox.fault('POST', '/v1/bookings', { status: 429 }, 1000);
    await waiting.post();
    await follow('Bookings');
    await sees('On its way');
    await page.getByRole('searchbox').fill('half a na');
    await world.sandbox.clearFaults();
    await page.getByRole('row', { name: waiting.id }).getByText('In apaleo').waitFor();
    await page.keyboard.type('me');
    expect(await page.getByRole('searchbox').inputValue()).toBe('half a name');

    await page.goto(`${world.url}/console/operator`);
    await page.getByLabel('Operator token').fill(world.operatorToken);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { level: 1, name: 'Overview' }).waitFor();
    await follow('Bookings');
    await page.getByRole('searchbox').fill(id);
    await press('Search');
    await eventually(async () => expect(await page.locator('tbody tr').count()).toBe(1));
    await follow('Clara Clash');
    await page.getByText('2 attempts').click();
    await inspect(page, 'story operator');
    expect(errors.filter((error) => !error.includes('status of 401'))).toEqual([]);
  });
});
