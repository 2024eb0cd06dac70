import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { Writable } from 'node:stream';
import { parse } from 'csv-parse/sync';
import { beforeAll, describe, expect, it } from 'vitest';
import { eraseOldBookings } from '../../src/domain/bookings/actions/erase.ts';
import { readReport } from '../../src/operations/reports/read.ts';
import { AMOUNTS, COUNTS, reportQuery, reportSchema } from '../../src/operations/reports/schemas.ts';
import { writeReport } from '../../src/operations/reports/write.ts';
import {
  allowPayments,
  atDesk,
  keyed,
  pay,
  setUpPay,
  sharedShop,
  track,
} from '../domain/payments/support.ts';
import { day, eventually } from '../support/basics.ts';
import { inspect, openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { runCli } from '../support/processes.ts';
import { booking, room } from '../support/world.ts';
import { signIn } from '../web/operator-support.ts';

// Each test has days of its own.

const world = sharedShop({}, { capturesAcrossProperties: true });
const ROUTE = '/admin/v1/reports/bookings';

const on = (first: number, last = first) => ({ account: 'DEMO', from: day(first), to: day(last) });
const ask = (params: object) => world.operator.get(ROUTE, { params });
const stay = (arrival: number, changes: object = {}) =>
  room({
    arrival: day(arrival),
    departure: day(arrival + 2),
    nights: undefined,
    total: '300.00',
    ...changes,
  });
const edit = (id: string, changes: object) =>
  world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${id}`, changes);

/** Also checks that every sum is that of its rows. */
async function report(params: object) {
  const whole = reportSchema.parse((await ask(params)).data);
  const units = (figure: string | number) => Number(String(figure).replace('.', ''));
  for (const total of whole.totals)
    for (const figure of [...AMOUNTS, ...COUNTS])
      for (const parts of [whole.rows, whole.groups]) {
        const own = parts.filter(({ currency }) => currency === total.currency);
        expect(own.reduce((sum, part) => sum + units(part[figure]), 0)).toBe(units(total[figure]));
      }
  return whole;
}

describe('the report of bookings', () => {
  it('has what apaleo has now, and counts a booking once', async () => {
    const rooms = [
      stay(20, { commission: '45.10' }),
      stay(21, { id: '2' }),
      stay(21, { id: '3', commission: '9.00' }),
    ];
    const { apaleo } = await world.channel.book(booking({ id: 'DESK', rooms }));
    await edit(apaleo.reservations[0].id, { price: 40 });
    await edit(apaleo.reservations[2].id, { status: 'Canceled' });
    await eventually(async () =>
      expect((await report(on(20, 21))).totals).toMatchObject([
        {
          revenue: '380.00',
          commission: '45.10',
          bookings: 1,
          roomNights: 4,
          cancellations: 0,
          cancelledRooms: 1,
        },
      ]),
    );
    expect((await report(on(20))).rows).toMatchObject([
      { revenue: '80.00', basis: 'apaleo', source: 'Booking.com', guest: 'Test Booker', bookings: 1 },
    ]);
    expect((await report(on(21))).totals).toMatchObject([{ revenue: '300.00', bookings: 0 }]);
    expect((await report({ ...on(22), by: 'departure' })).totals).toMatchObject([{ revenue: '80.00' }]);
  });

  it("dates a booking by the hotel's calendar", async () => {
    await world.channel.book(booking({ id: 'MIDNIGHT', rooms: [stay(25)] }));
    await world.sql("update bookings set created_at = '2020-01-31T23:30Z' where number = 'MIDNIGHT'");
    const bookedOn = async (date: string) => (await report({ from: date, to: date, by: 'booked' })).rows;
    expect(await bookedOn('2020-01-31')).toEqual([]);
    expect(await bookedOn('2020-02-01')).toMatchObject([{ number: 'MIDNIGHT', month: '2020-02' }]);
  });

  it("marks the channel's figures, keeps currencies apart, and loses no amount to erasure", async () => {
    const rooms = [stay(30, { commission: '30.00' })];
    await world.channel.book(booking({ id: 'OLD-1', rooms }));
    await world.channel.book(booking({ id: 'OLD-2', rooms, currency: 'USD' }));
    await world.channel.book(booking({ id: 'OLD-3', rooms }));
    await world.channel.book({ hotel: 'MUC', id: 'OLD-3', revision: 2, status: 'cancelled' });
    await world.idle();
    const before = await report(on(30));
    expect(before.totals).toMatchObject([
      {
        currency: 'EUR',
        revenue: '300.00',
        commission: '30.00',
        bookings: 2,
        cancellations: 1,
        notInApaleo: 0,
      },
      { currency: 'USD', revenue: '300.00', commission: '30.00', bookings: 1, notInApaleo: 1 },
    ]);
    expect(before.rows[1]).toMatchObject({
      status: 'Held',
      basis: 'channel',
      note: expect.stringContaining('not in apaleo'),
    });

    await world.sql("update bookings set last_departure = '2020-01-01' where number like 'OLD-%'");
    await world.gateway.services.db.transaction().execute((db) => eraseOldBookings(db, 90));
    await world.sql("update bookings set last_departure = $1 where number like 'OLD-%'", [day(32)]);
    expect((await report(on(30))).rows).toEqual(before.rows.map((row) => ({ ...row, guest: null })));
    const kept = await world.sql("select erased_stay from bookings where number like 'OLD-%'");
    expect(JSON.stringify(kept)).not.toMatch(/booker/i);

    // Releases up to 0.5 kept nothing of a booking that apaleo never had.
    await world.sql("update bookings set erased_stay = null where number like 'OLD-%'");
    expect((await report(on(32))).rows).toMatchObject([
      { number: 'OLD-2', basis: 'none', incomplete: 1, note: expect.stringContaining('erased') },
    ]);
  });

  it("gives each room its share of a payment, its charges, and the channel's and the desk's refunds", async () => {
    await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'BER', currencyCode: 'EUR' });
    await eventually(() => setUpPay(world, 'DEMO', ['MUC', 'BER']));
    await world.idle();
    const group = await world.addChannel({ name: 'Group', hotels: [{ hotel: 'MUC' }, { hotel: 'BER' }] });
    await allowPayments(world, group.id, { charges: true });
    const book = (hotel: string, id: string, payment: string) =>
      group.book(booking({ hotel, id, payment, rooms: [stay(40)] }));

    const shares = [
      { hotel: 'MUC', amount: '200.00' },
      { hotel: 'BER', amount: '100.00' },
    ];
    const shared = await pay(world, { amount: '300.00', shares, storeCard: false }, group);
    const inMunich = await book('MUC', 'SHARE-1', shared.id);
    await book('BER', 'SHARE-2', shared.id);
    await shared.until({ status: 'captured' });
    await atDesk(world, inMunich.apaleo.reservations[0].id).post('refunds', 15);
    await shared.until({ refunded: '15.00' });

    const deposit = await pay(world, { amount: '50.00' }, group);
    const { confirmation } = await book('MUC', 'CHARGED', deposit.id);
    await deposit.until({ status: 'captured', cardStored: true });
    const charge = await group.api.post(`/v1/bookings/${confirmation}/charges`, { amount: '20.05' }, keyed());
    await track(world, charge.data.id, group).until({ status: 'captured' });
    await deposit.refund('10.00');
    await deposit.until({ refunded: '10.00' });

    expect((await report(on(40))).rows).toMatchObject([
      { property: 'MUC', captured: '200.00', refunded: '15.00', refundedByHotel: '15.00' },
      { property: 'BER', captured: '100.00', refunded: '0.00' },
      { number: 'CHARGED', captured: '70.05', refunded: '10.00', refundedByHotel: '0.00' },
    ]);
  });

  it('keeps text as text in the CSV, which the command and both consoles give too', async () => {
    await world.channel.book(booking({ id: '00417', booker: { lastName: '=Müller+1' }, rooms: [stay(50)] }));
    const params = { ...on(50), format: 'csv' };
    const { data } = await world.operator.get(ROUTE, { params, responseType: 'arraybuffer' });
    const file = data.toString();
    expect(file[0]).toBe('\uFEFF');
    expect(parse(file, { bom: true, columns: true })).toMatchObject([
      { number: "'00417", guest: "'=Müller+1", arrival: day(50), revenue: '300.00' },
    ]);

    const flags = Object.entries(params).flatMap(([name, value]) => [`--${name}`, value]);
    expect((await runCli(['reports', 'bookings', ...flags], world.env)).stdout).toContain(file.slice(1));
    const query = new URLSearchParams(params);
    const [operator, member] = [await signIn(world), await world.connect()];
    expect((await operator.browser.visit(`${world.url}/console/operator/reports?${query}`)).html).toBe(
      file.slice(1),
    );
    query.set('account', 'OTHER');
    expect((await member.browser.visit(`${world.url}/console/reports?${query}`)).html).toBe(file.slice(1));
  });

  it('refuses a period that is none, and an unknown account', async () => {
    expect(await ask(on(2, 1))).toMatchObject({ status: 422, data: { errors: [{ path: 'to' }] } });
    expect((await ask({ ...on(1), from: '2027-02-30' })).status).toBe(422);
    expect((await ask({ ...on(1), account: 'NOBODY', format: 'csv' })).status).toBe(404);
    expect(await report(on(300))).toMatchObject({ rows: [], groups: [], totals: [] });
  });
});

describe('a long report', () => {
  const COPIES = 450;
  const query = () => reportQuery.parse({ ...on(60), format: 'csv' });
  const readers = () =>
    world.sql(
      "select pid from pg_stat_activity where datname = current_database() and query like 'fetch % from report'",
    );

  beforeAll(async () => {
    const { confirmation } = await world.channel.book(
      booking({ id: 'LONG', rooms: [stay(60, { total: '0.10' })] }),
    );
    await world.sql(`
      insert into bookings (confirmation, account, channel_id, hotel, property_id, number, status, last_seq, current_seq, synced_seq, may_exist)
      select 'COPY' || n, account, channel_id, hotel, property_id, 'COPY' || n, status, 1, 1, 1, false
      from bookings, generate_series(2, ${COPIES}) n where confirmation = '${confirmation}';
      insert into reservations (confirmation, position, account, apaleo_id, apaleo_booking_id, external_id, state, sent, maybe_sent, seen)
      select 'COPY' || n, 0, account, 'COPY' || n, 'COPY' || n, 'COPY' || n, state, sent, maybe_sent, seen
      from reservations, generate_series(2, ${COPIES}) n where confirmation = '${confirmation}'`);
  });

  it('is of one moment, and holds no booking up', async () => {
    expect((await report(on(60))).totals).toMatchObject([{ revenue: '45.00', rooms: COPIES }]);
    const groups = await readReport(world.gateway.services.db, query(), async () => {
      await world.sql("update reservations set state = 'cancelled' where confirmation like 'COPY%'");
    });
    expect(groups.reduce((rooms, group) => rooms + group.rooms, 0)).toBe(COPIES);
  });

  it('ends its transaction if the reader stops', async () => {
    const limits = { batchMs: 20, wholeMs: 60_000 };
    const reading = readReport(world.gateway.services.db, query(), () => new Promise(() => {}), limits);
    await expect(reading).rejects.toMatchObject({ code: 'report_too_slow' });
    expect(await readers()).toEqual([]);
  });

  it('says in its last line that it broke off when the database is lost', async () => {
    let file = '';
    const stream = new Writable({
      async write(chunk, _, done) {
        file += chunk;
        for (const { pid } of await readers())
          await world.sql('select pg_terminate_backend($1, 5000)', [pid]);
        done();
      },
    });
    await expect(writeReport(world.gateway.services.db, query(), () => stream)).rejects.toThrow();
    expect(file.trimEnd().split('\r\n').at(-1)).toMatch(/^INCOMPLETE/);
  });

  it('does not end its HTTP answer in good order after a failure', async () => {
    await world.sql(`update reservations set sent = '{}' where confirmation = 'COPY99'`);
    const url = `${world.url}${ROUTE}?${new URLSearchParams({ ...on(60), format: 'csv' })}`;
    const request = get(url, { headers: { authorization: `Bearer ${world.operatorToken}` } });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    expect(response.statusCode).toBe(200);
    await expect(response.toArray()).rejects.toThrow('aborted');
    await world.sql("delete from bookings where confirmation like 'COPY%'");
  });
});

describeWith('chromium', 'the page of reports', () => {
  it('shows the sums and the rooms, also on a phone', async () => {
    await world.channel.book(booking({ id: 'SHOWN', booker: { lastName: '<b>Bold' }, rooms: [stay(55)] }));
    const { browser } = await world.connect();
    const url = `${world.url}/console/reports`;
    const { page, press } = await openPage({ extraHTTPHeaders: { cookie: browser.cookiesFor(url) } });
    await page.goto(url);
    await page.getByLabel('First day').fill(day(20));
    await page.getByLabel('Last day').fill(day(55));
    await press('Show');
    await page.getByRole('link', { name: 'Download CSV' }).waitFor();
    expect(await page.getByRole('row', { name: /SHOWN/ }).innerText()).toMatch(/<b>Bold.*300\.00 EUR/s);
    await inspect(page, 'reports');
  });
});
