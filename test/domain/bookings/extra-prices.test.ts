import { describe, expect, it } from 'vitest';
import { usualDates } from '../../../src/domain/bookings/extras.ts';
import { day } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import { amountsOf, sharedHotel, stay, track } from './support.ts';

const extras = [
  { code: 'BREAKFAST', count: 2, amount: '25.00' },
  { code: 'PARKING', dates: [day(11)] },
];

describe.each([
  ['takes extras out of the nights', { extrasInsideNights: true }, { APALEO_EXTRAS: 'inside-nights' }],
  [
    'takes an amount for one of the count',
    { extraAmountsPerUnit: true },
    { APALEO_EXTRA_AMOUNT: 'per-unit' },
  ],
])('where apaleo %s, the setting', (_, sandbox, env) => {
  const world = sharedHotel({ sandbox, env });

  async function charged({ rooms }) {
    const [{ id }] = await rooms();
    const apaleo = world.gateway.services.apaleo.clientFor(
      'DEMO',
      world.gateway.services.log,
      undefined,
      'urgent',
    );
    const { timeSlices, services } = await apaleo.reservation(id);
    const amounts = [
      ...timeSlices.map((night) => night.totalGrossAmount.amount),
      ...services.flatMap(({ dates }) => dates.map(({ amount }) => amount.grossAmount)),
    ];
    return amounts.reduce((sum, amount) => sum + amount);
  }

  it('makes the reservation cost what the channel means, through changes, and no edit of the desk is seen', async () => {
    const booking = track(world);
    await booking.sync({ rooms: [room({ ...stay(10, 100, 110), extras })] });
    expect(await charged(booking)).toBe(210 + 2 * 25 + 12);
    await booking.sync({ rooms: [room({ ...stay(10, 100, 110), extras, adults: 1 })] });
    expect(await charged(booking)).toBe(210 + 2 * 25 + 12);
    await booking.sync({ rooms: [room({ ...stay(10, 100, 110, 120), extras })] });
    expect(await charged(booking)).toBe(330 + 3 * 25 + 12);
    await booking.atDesk({ status: 'InHouse' });
    await booking.untilEvents('booking.synced', 'booking.synced', 'booking.synced', 'reservation.checked_in');
  });

  it('leaves a room without extras alone', async () => {
    const booking = track(world);
    await booking.sync();
    expect((await booking.rooms()).map(amountsOf)).toEqual([[117.7, 128.4]]);
  });
});

it.each([
  [{ mode: 'Daily' }, false, ['2027-03-05', '2027-03-06', '2027-03-07']],
  [{ mode: 'Daily', daysOfWeek: ['Saturday', 'Monday'] }, true, ['2027-03-06', '2027-03-08']],
  [{ mode: 'Arrival' }, false, ['2027-03-05']],
  [{ mode: 'Departure' }, true, ['2027-03-08']],
])('dates a service by its set-up: %o', (availability, postNextDay, dates) => {
  const fridayToMonday = { arrival: '2027-03-05', departure: '2027-03-08' };
  expect(usualDates({ availability, postNextDay }, fridayToMonday)).toEqual(dates);
});
