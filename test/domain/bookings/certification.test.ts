import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import {
  amountsOf,
  CREATE,
  callsDuring,
  guest,
  proveLookup,
  REFUSAL,
  roomFor,
  sharedHotel,
  stay,
  track,
  writesDuring,
} from './support.ts';

const world = sharedHotel();

async function booked(changes: object = {}) {
  const booking = track(world);
  await booking.sync(changes);
  const [inApaleo] = await booking.bookings();
  return { ...booking, inApaleo, first: inApaleo.reservations[0] };
}

describe("apaleo's certification: creating", () => {
  it('books a rate plan with an included service without adding the service', async () => {
    const { first, sync, rooms } = await booked({ rooms: [room({ ratePlan: 'BB' })] });
    expect(first.timeSlices.map(({ ratePlanId }) => ratePlanId)).toEqual(['MUC-BB-DBL', 'MUC-BB-DBL']);
    await sync({ rooms: [room({ ratePlan: 'BB', adults: 1 })] });
    const [changed] = await rooms();
    expect([amountsOf(changed), changed.services]).toEqual([[117.7, 128.4], undefined]);
  });

  it('books several rooms as one booking, with the right adults and children in each', async () => {
    const { bookings, view } = await booked({
      rooms: [
        roomFor('A', { childrenAges: [0, 11] }),
        roomFor('B', { roomType: 'SGL', adults: 1, ...stay(11, 80) }),
      ],
    });
    expect(await bookings()).toMatchObject([
      {
        reservations: [
          { adults: 2, childrenAges: [0, 11], arrival: day(10), departure: day(12) },
          { adults: 1, childrenAges: [], arrival: day(11), timeSlices: [{ ratePlanId: 'MUC-FLEX-SGL' }] },
        ],
      },
    ]);
    expect((await view()).apaleo.reservations.map(({ roomId }) => roomId)).toEqual(['A', 'B']);
  });

  it('keeps decimal prices, given as text or as numbers', async () => {
    const { first } = await booked({ rooms: [room(stay(10, '99.99', 0.1 + 0.2, 1234.5, '0'))] });
    expect(amountsOf(first)).toEqual([99.99, 0.3, 1234.5, 0]);
  });

  it.each(['BeforeTaxesWithVat', 'BeforeTaxes', 'AfterTaxes'])(
    'passes on the pricing type %s',
    async (pricingType) => {
      const { first } = await booked({ pricingType });
      expect([first.pricingType, amountsOf(first)]).toEqual([pricingType, [117.7, 128.4]]);
    },
  );
});

describe("apaleo's certification: modifying and cancelling", () => {
  it('moves arrival and departure on the same reservation, with one call', async () => {
    const { first, inApaleo, sync, rooms } = await booked();
    const writes = await writesDuring(world, () => sync({ rooms: [room(stay(14, 90, 91, 92))] }));
    expect(writes).toEqual([`PUT /distribution/v1/bookings/${inApaleo.id}`]);
    expect(await rooms()).toMatchObject([{ id: first.id, arrival: day(14), departure: day(17) }]);
    expect((await rooms()).map(amountsOf)).toEqual([[90, 91, 92]]);
  });

  it('adds a room to the booking, and cancels a dropped one explicitly', async () => {
    const { inApaleo, sync, bookings } = await booked({ rooms: [roomFor('A')] });
    expect(await writesDuring(world, () => sync({ rooms: [roomFor('A'), roomFor('B')] }))).toHaveLength(1);
    expect(await writesDuring(world, () => sync({ rooms: [roomFor('B')] }))).toEqual([
      `PUT /distribution/v1/reservations/${inApaleo.id}-1/cancel`,
    ]);
    expect(await bookings()).toMatchObject([
      { reservations: [{ status: 'Canceled' }, { status: 'Confirmed', ...guest('B') }] },
    ]);
  });

  it('changes the primary and additional guests', async () => {
    const { sync, rooms } = await booked({
      rooms: [room({ ...guest('Old'), additionalGuests: [{ lastName: 'Two' }] })],
    });
    const guests = {
      ...guest('New', {
        firstName: 'Ida',
        email: 'ida@guest.example',
        address: { city: 'Graz', countryCode: 'AT' },
      }),
      additionalGuests: [{ lastName: 'Second' }, { lastName: 'Third', birthDate: '1990-02-03' }],
    };
    await sync({ rooms: [room(guests)] });
    expect(await rooms()).toMatchObject([guests]);
  });

  it('adds and removes extras', async () => {
    const { sync, rooms } = await booked();
    const breakfast = { code: 'BREAKFAST', count: 2, amount: '29.50', dates: [day(11)] };
    await sync({ rooms: [room({ extras: [breakfast, { code: 'PARKING' }] })] });
    expect((await rooms())[0].services).toEqual([
      {
        serviceId: 'MUC-BRKF',
        count: 2,
        amount: { amount: 29.5, currency: 'EUR' },
        dates: [{ serviceDate: day(11), count: 2, amount: { amount: 29.5, currency: 'EUR' } }],
      },
      { serviceId: 'MUC-PARK' },
    ]);
    await sync({ rooms: [room({ extras: [{ code: 'PARKING' }] })] });
    expect((await rooms())[0].services).toEqual([{ serviceId: 'MUC-PARK' }]);
    await sync();
    expect((await rooms())[0].services).toEqual([]);
  });

  it('cancels a whole booking, room by room', async () => {
    const { id, live } = await booked({ rooms: [roomFor('A'), roomFor('B')] });
    const calls = await callsDuring(world, () =>
      world.channel.book({ hotel: 'MUC', id, status: 'cancelled' }),
    );
    expect(calls).toEqual([expect.stringMatching(/-1\/cancel$/), expect.stringMatching(/-2\/cancel$/)]);
    expect(await live()).toEqual([]);
  });
});

describe("apaleo's certification: other cases", () => {
  it('books a stay that comes with a virtual card, and says that the card was withheld', async () => {
    const { inApaleo } = await booked({ creditCard: { cardNumber: '5555555555554444', isVirtual: true } });
    expect(inApaleo.creditCard).toBeUndefined();
    expect(inApaleo.comment).toContain('A card was withheld');
  });

  it("tells the channel, in apaleo's words, when a booking cannot be delivered", async () => {
    const booking = track(world);
    await world.sandbox.fault(...CREATE, REFUSAL);
    const problem = { code: 'apaleo_refused', message: expect.stringContaining('Not today.') };
    expect(await booking.send()).toMatchObject({ sync: 'held', problem });
    expect(await booking.events()).toMatchObject([{ type: 'booking.held', data: { sync: 'held', problem } }]);
    expect(await booking.bookings()).toEqual([]);
  });
});

describe('the booking model', () => {
  it('costs one call to apaleo for a new booking', async () => {
    await proveLookup(world);
    expect(await callsDuring(world, () => track(world).sync())).toEqual(['POST /distribution/v1/bookings']);
  });

  it('takes a rate plan for each night', async () => {
    const nights = [{ amount: 1 }, { amount: 2, ratePlan: 'NONREF' }];
    const { first } = await booked({ rooms: [room({ nights })] });
    expect(first.timeSlices.map(({ ratePlanId }) => ratePlanId)).toEqual(['MUC-FLEX-DBL', 'MUC-NONREF-DBL']);
  });

  it('splits a total exactly in minor units', async () => {
    const { first } = await booked({
      rooms: [room({ departure: day(13), nights: undefined, total: '100.01' })],
    });
    expect(amountsOf(first)).toEqual([33.34, 33.34, 33.33]);
  });

  it('splits a total in a currency without decimals, and rounds decimals there', async () => {
    await world.sandbox.control('POST', '/accounts/DEMO/properties', {
      id: 'TYO',
      currencyCode: 'JPY',
      timeZone: 'Asia/Tokyo',
    });
    const channel = await world.addChannel({ hotels: [{ hotel: 'MUC', property: 'TYO' }] });
    const booking = track(world, { channel });
    const inYen = (total: string) => ({ currency: 'JPY', rooms: [room({ nights: undefined, total })] });
    expect((await booking.sync(inYen('501.40'))).warnings).toMatchObject([{ path: 'rooms.0.total' }]);
    expect((await booking.rooms()).map(amountsOf)).toEqual([[251, 250]]);
  });

  it("uses the channel's pricing type unless the booking names one", async () => {
    const booking = track(world, { channel: await world.addChannel({ pricingType: 'AfterTaxes' }) });
    await booking.sync({ rooms: [roomFor('A'), roomFor('B', { pricingType: 'beforetaxes' })] });
    expect(await booking.rooms()).toMatchObject([
      { pricingType: 'AfterTaxes' },
      { pricingType: 'BeforeTaxes' },
    ]);
  });

  it('passes on commission, comments and travel purpose, and withdraws a commission', async () => {
    const details = { commission: '36.92', comment: 'Quiet room', travelPurpose: 'business' };
    const { inApaleo, sync, rooms } = await booked({
      comment: 'VIP',
      bookerComment: 'Late',
      rooms: [room(details)],
    });
    expect(inApaleo).toMatchObject({
      comment: 'VIP',
      bookerComment: 'Late',
      booker: { lastName: 'Booker', email: 'booker@guest.example' },
      reservations: [
        {
          commission: { commissionAmount: { amount: 36.92 } },
          guestComment: 'Quiet room',
          travelPurpose: 'Business',
        },
      ],
    });
    await sync();
    expect((await rooms())[0].commission.commissionAmount.amount).toBe(0);
  });

  it('tells the desk of a prepayment once for three rooms, and asks apaleo to capture nothing', async () => {
    const { inApaleo } = await booked({
      prepaid: '100.00',
      rooms: ['A', 'B', 'C'].map((name) => roomFor(name)),
    });
    expect(inApaleo.comment).toBe(
      'PREPAID: the guest has paid 100.00 EUR; the rooms come to 738.30 EUR. The hotel collects the remaining 638.30 EUR.',
    );
    expect(JSON.stringify(inApaleo)).not.toContain('prePaymentAmount');
  });

  it('explains a prepayment above the total, and still books', async () => {
    const { inApaleo, view } = await booked({ prepaid: '260.00' });
    expect(inApaleo.comment).toMatch(/Do not charge the guest.*more than the rooms/);
    expect((await view()).warnings).toMatchObject([{ path: 'prepaid' }]);
  });

  it('tells the desk when the channel collects the money, and when it no longer does', async () => {
    const { inApaleo, sync, bookings } = await booked({ collectedBy: 'channel' });
    expect(inApaleo.comment).toContain('do not charge the guest');
    await sync();
    expect((await bookings())[0].comment).toBe('The hotel collects the payment; nothing is prepaid.');
  });

  it.each([
    ['bOOKING.COM', 'Booking.com', undefined],
    ['Tiny Travel', 'Other', 'Booked through Tiny Travel.'],
    [undefined, 'Other', undefined],
  ])('books the source %s as %s', async (source, inList, comment) => {
    const { inApaleo } = await booked({ source });
    expect([inApaleo.source, inApaleo.comment]).toEqual([inList, comment]);
  });

  it('gives every reservation its own external id, which begins with the number', async () => {
    const first = await booked();
    const second = track(world, { id: first.id, channel: await world.addChannel() });
    await second.sync();
    await first.sync({ status: 'cancelled' });
    await first.sync();
    const ids = (await first.rooms()).map(({ externalId }) => externalId);
    expect(new Set(ids).size).toBe(3);
    expect(await first.live()).toHaveLength(2);
    expect((await second.view()).apaleo.reservations).toMatchObject([{ status: 'Confirmed' }]);
    expect((await world.channel.api.get(`/v1/bookings/${(await second.view()).confirmation}`)).status).toBe(
      404,
    );
  });
});
