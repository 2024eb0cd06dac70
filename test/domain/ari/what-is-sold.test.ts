import { DateTime } from 'luxon';
import pg from 'pg';
import { describe, expect, it } from 'vitest';
import { runningNight } from '../../../src/domain/ari/running-night.ts';
import { findWhatIsWrong } from '../../../src/operations/monitoring/findings.ts';
import { afterTest, day, eventually } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { booking, openHotel, openWorld, room, shared, type WorldOptions } from '../../support/world.ts';
import { linkPartner } from '../channels/partner.ts';
import {
  eventsOfType,
  expectInStep,
  night,
  ON_PUSHES,
  passTime,
  post,
  pricesAt,
  push,
  readNow,
  slice,
  snapshot,
  stay,
  withEvent,
} from './support.ts';

async function openWithAdmin(options: WorldOptions) {
  const world = await openWorld(options);
  const { browser } = await world.connect();
  const page = async (path = '') => (await browser.visit(`${world.url}/console${path}`)).html;
  return Object.assign(world, { browser, page, channel: await world.addChannel() });
}

const told = async ({ api }, type: string) =>
  (await api.get('/v1/events', { params: { hotel: 'MUC', limit: 1000 } })).data.items
    .filter((event) => event.type === type)
    .map(({ data }) => data);
const causes = async ({ gateway }) => (await findWhatIsWrong(gateway.services.db)).map(({ cause }) => cause);

describe('an overbooking', () => {
  const world = shared(openWithAdmin, { sandbox: { availabilityDelayMs: 0, ariDeltaIntervalMs: 3_600_000 } });
  async function leave(days: number, available: number) {
    const change = { ratePlanId: 'MUC-FLEX-DBL', from: day(days), to: day(days), available };
    await world.sandbox.control('POST', '/accounts/DEMO/ari', change);
    await passTime(world, 3600);
  }

  it('is no sale of the last room, nor one within what the hotel allows, although rooms are subtracted twice', async () => {
    await leave(3, 1);
    await world.sandbox.control('POST', '/accounts/DEMO/overbooking', {
      unitGroupId: 'MUC-DBL',
      from: day(3),
      to: day(3),
      allowed: 1,
    });
    await withEvent(world, () => world.channel.book(stay('last', 3)));
    await passTime(world, 500);
    await world.channel.book(stay('allowed', 3));
    await passTime(world, 100);
    await passTime(world, 600);
    expect([await told(world.channel, 'booking.overbooked'), await causes(world)]).toEqual([[], []]);
    expect(await world.page()).not.toContain('Overbooked');
  });

  it('is booked, and told once to the hotel and to each sender but the first', async () => {
    const other = await world.addChannel({ name: 'Another channel' });
    await leave(5, 1);
    // The new channel's full push may have asked for one more read, which must not come among the sales.
    await passTime(world, 3600);
    const answers = [];
    for (let sold = 0; sold < 30; sold++)
      answers.push((await (sold % 2 ? other : world.channel).post(stay(`LAST-${sold}`, 5))).data);
    await passTime(world, 600);
    await passTime(world, 60);

    const events = [
      ...(await told(world.channel, 'booking.overbooked')),
      ...(await told(other, 'booking.overbooked')),
    ];
    expect(events.map(({ id }) => id).sort()).toEqual(
      answers
        .slice(1)
        .map(({ id }) => id)
        .sort(),
    );
    expect(await other.read(answers[1].confirmation)).toMatchObject({
      sync: 'synced',
      overbooked: [day(5)],
      warnings: [{ path: 'rooms', message: expect.stringContaining(day(5)) }],
    });
    expect(await world.channel.read(answers[0].confirmation)).not.toHaveProperty('overbooked');
    expect(await eventsOfType(world, 'ari.overbooked')).toMatchObject([
      {
        data: {
          property: 'MUC',
          bookings: 29,
          nights: [{ unitGroupId: 'MUC-DBL', date: day(5), rooms: 29 }],
        },
      },
    ]);
    expect(await causes(world)).toEqual(['overbookings']);
    expect(await world.page()).toMatch(/Overbooked.*DBL at .*, by 29 rooms/s);
    expect(await world.page(`/bookings/${answers[1].confirmation}`)).toContain(
      'This was one of the last bookings for',
    );

    await leave(5, 0);
    expect(await world.page()).not.toContain('Overbooked');
  });

  it('is found where a room type is within its allowance but the house is not', async () => {
    const night = { from: day(12), to: day(12) };
    const control = (path: string, body: object) =>
      world.sandbox.control('POST', `/accounts/DEMO${path}`, body);
    await control('/ari', { ratePlanId: 'MUC-FLEX-SGL', ...night, available: 0 });
    await leave(12, 0);
    await control('/overbooking', { unitGroupId: 'MUC-DBL', ...night, allowed: 5 });
    await control('/overbooking', { propertyId: 'MUC', ...night, allowed: 0 });
    const { confirmation } = await world.channel.book(stay('house', 12));
    await passTime(world, 600);
    await passTime(world, 60);
    expect(await world.channel.read(confirmation)).toMatchObject({ overbooked: [day(12)] });
  });

  it('is not blamed on the booking before one whose answer was lost', async () => {
    const hotel = await openHotel({ sandbox: { availabilityDelayMs: 0, ariDeltaIntervalMs: 3_600_000 } });
    const change = { ratePlanId: 'MUC-FLEX-DBL', from: day(5), to: day(5), available: 1 };
    await hotel.sandbox.control('POST', '/accounts/DEMO/ari', change);
    const rightful = await hotel.channel.book(stay('rightful', 5));
    await hotel.sandbox.fault('POST', '/v1/bookings', { delayMs: 4500 });
    const late = await withEvent(hotel, async () => (await hotel.channel.post(stay('late', 5))).data);
    await eventually(async () => expect((await hotel.sandbox.state()).bookings).toHaveLength(2));
    await readNow(hotel, 600);
    await hotel.channel.until(late.confirmation, { sync: 'synced' });
    await passTime(hotel, 600);
    expect((await told(hotel.channel, 'booking.overbooked')).map(({ id }) => id)).toEqual(['late']);
    expect(await hotel.channel.read(rightful.confirmation)).not.toHaveProperty('overbooked');
  });

  it('is told with the state that a delivery commits at the same moment', async () => {
    await leave(8, 0);
    const { confirmation } = await world.channel.book(stay('racing', 8));
    await passTime(world, 600);
    await passTime(world, 60);
    const sync = 'update bookings set synced_seq = $2 where confirmation = $1';
    await world.sql(sync, [confirmation, 0]);

    const delivery = new pg.Client(world.env.DATABASE_URL);
    await delivery.connect();
    afterTest(() => delivery.end());
    await delivery.query('begin');
    await delivery.query(sync, [confirmation, 1]);
    const run = { workflow: 'report-overbooking', account: 'DEMO', input: { confirmations: [confirmation] } };
    await world.gateway.services.engine.commit((work) => work.start(run));
    const blocked =
      "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    await eventually(async () => expect(await world.sql(blocked)).not.toHaveLength(0));
    await delivery.query('commit');
    await world.idle();

    const events = (await told(world.channel, 'booking.overbooked')).filter(({ id }) => id === 'racing');
    expect(events.map(({ sync }) => sync)).toEqual(['synced', 'synced']);
  });

  it('is told by the push that shows it, where nothing is read', async () => {
    const hotel = await openHotel({ sandbox: { ...ON_PUSHES, ariDeltaIntervalMs: 3_600_000 } });
    for (const id of ['first', 'second']) await hotel.channel.book(stay(id, 5));
    await push(hotel, slice(day(5), { available: -1 }));
    expect(await told(hotel.channel, 'booking.overbooked')).toMatchObject([{ id: 'second' }]);
  });
});

it('closes a night that costs nothing and tells the hotel, until it allows that for the plan', async () => {
  const world = await openWithAdmin({});
  const { partner, channel } = await linkPartner(world, { events: false });
  async function offered(ratePlan = 'FLEX') {
    await world.idle();
    await expectInStep(channel, partner.items());
    const { closed, prices } = await night(channel, day(4), ratePlan);
    return [closed, prices[0]?.gross];
  }
  const zero = [{ adults: 1, price: { grossAmount: 0, beforeTax: 0, afterTax: 0 } }];
  const free = { available: undefined, prices: zero };
  await push(world, slice(day(4), free), slice(day(5), free));
  await push(world, slice(day(4), free), slice(day(4), { ...free, ratePlanId: 'MUC-NONREF-DBL' }));
  expect(await offered()).toEqual([true, undefined]);
  expect((await eventsOfType(world, 'ari.free_nights_closed')).map(({ data }) => data)).toMatchObject([
    { ratePlanId: 'MUC-NONREF-DBL', nights: 1 },
    { ratePlanId: 'MUC-FLEX-DBL', from: day(4), to: day(5), nights: 2 },
  ]);
  expect(await causes(world)).toEqual(['free_nights']);
  expect(await world.page()).toMatch(/A rate of zero is not on sale.*MUC-FLEX-DBL .* on 2 nights/s);

  const formToken = (await world.page()).match(/name="formToken" value="([^"]+)"/)[1];
  const form = { formToken, property: 'MUC', ratePlan: 'MUC-FLEX-DBL', allowed: 'true' };
  await world.browser.visit(`${world.url}/console/free-nights`, form);
  expect([await offered(), await offered('NONREF')]).toEqual([
    [false, '0.00'],
    [true, undefined],
  ]);
  expect(await world.page()).toContain('Close them again');

  const allow = (freeRatePlans: string[]) =>
    world.operator.patch('/admin/v1/accounts/DEMO/properties/MUC', { freeRatePlans });
  expect((await allow(['MUC-NONE'])).data.errors).toMatchObject([
    { message: expect.stringContaining('MUC-NONE') },
  ]);
  await allow([]);
  expect(await offered()).toEqual([true, undefined]);
  await runCli(['accounts', 'free-nights', 'DEMO', 'MUC', 'MUC-NONREF-DBL', 'on'], world.env);
  expect(await offered('NONREF')).toEqual([false, '0.00']);

  await push(world, ...[4, 5].map((days) => slice(day(days), { ...free, prices: pricesAt(90) })));
  expect([await offered(), await causes(world)]).toEqual([[false, '90.00'], []]);
});

describe('the running night', () => {
  it.each([
    ['2027-03-09T22:59:00Z', '2027-03-09'],
    ['2027-03-09T23:00:00Z', '2027-03-09'],
    ['2027-03-10T04:59:00Z', '2027-03-09'],
    ['2027-03-10T05:00:00Z', '2027-03-10'],
    // The clocks have gone forward.
    ['2027-03-28T03:59:00Z', '2027-03-27'],
    ['2027-03-28T04:00:00Z', '2027-03-28'],
  ])('in Munich at %s is that of %s', (at, date) =>
    expect(runningNight('Europe/Berlin', new Date(at))).toBe(date),
  );

  it.each([
    ['answers for it', true, 28],
    ['leaves it out', false, 0],
  ])(
    'is published after midnight, and never too high after a sale at the desk, where apaleo %s',
    async (_, availabilityOfPastNights, left) => {
      // A zone in which it is now between two and three at night.
      const timeZone = Array.from(
        { length: 24 },
        (_, index) => `Etc/GMT${index < 12 ? '+' : '-'}${Math.abs(index - 11)}`,
      ).find((zone) => DateTime.now().setZone(zone).hour === 2);
      const dateThere = (days: number) => DateTime.now().setZone(timeZone).plus({ days }).toISODate();
      const world = await openWorld({ sandbox: { availabilityOfPastNights, availabilityDelayMs: 0 } });
      await world.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'LATE', timeZone });
      await world.connect();
      await world.idle();
      const channel = await world.addChannel({ hotels: [{ hotel: 'MUC', property: 'LATE' }] });
      const nights = [-2, -1].map((days) =>
        slice('', {
          ratePlanId: 'LATE-FLEX-DBL',
          unitGroupId: 'LATE-DBL',
          from: `${dateThere(days)}T15:00:00`,
        }),
      );
      await post(world, { accountId: 'DEMO', propertyId: 'LATE', timeSlices: nights });
      const late = room({ arrival: dateThere(-1), departure: dateThere(0), nights: [{ amount: '100.00' }] });
      await withEvent(world, () => channel.book(booking({ rooms: [late] })));
      await passTime(world, 601);
      expect((await snapshot(channel))[0].available).toBeGreaterThan(0);

      const sale = { ratePlanId: 'LATE-FLEX-DBL', arrival: dateThere(-1), departure: dateThere(0) };
      await withEvent(world, () => world.sandbox.control('POST', '/accounts/DEMO/bookings', sale));
      await passTime(world, 600);
      await eventually(async () =>
        expect((await snapshot(channel))[0]).toMatchObject({
          date: dateThere(-1),
          closed: false,
          available: left,
        }),
      );
    },
  );
});
