import { describe, expect, it, onTestFinished } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { amountsOf, guest, roomFor, sharedHotel, stay, track, withRoom, writesDuring } from './support.ts';

const world = sharedHotel();

const BREAKFAST = { extras: [{ code: 'BREAKFAST' }] };

async function booked(changes: object = {}) {
  const booking = track(world);
  await booking.sync(changes);
  return booking;
}

async function switchTo(setting: 'extrasInsideNights' | 'updatesRemoveServices', value: boolean) {
  await world.sandbox.set({ [setting]: value });
  onTestFinished(() => world.sandbox.set({ [setting]: !value }));
}

describe("a change from the channel, after the desk's own edit", () => {
  it('keeps the dates, occupancy and guest details that the channel did not change', async () => {
    const { sync, atDesk, rooms } = await booked(withRoom(guest('Meier', { phone: '111111' })));
    await atDesk({
      departure: day(13),
      adults: 1,
      childrenAges: [4],
      ...guest('Meyer', { phone: '222222' }),
    });
    await sync(withRoom(guest('Meier', { phone: '111111', email: 'new@guest.example' })));
    expect(await rooms()).toMatchObject([
      {
        departure: day(13),
        adults: 1,
        childrenAges: [4],
        ...guest('Meyer', { phone: '222222', email: 'new@guest.example' }),
      },
    ]);
  });

  it.each([
    ['a gross price', {}],
    ['a price after taxes', { pricingType: 'AfterTaxes' }],
    ['a room with extras', BREAKFAST],
    ['a net price with extras', { pricingType: 'BeforeTaxes', ...BREAKFAST }],
  ])("keeps the desk's discount on %s", async (_, fields) => {
    const { sync, atDesk, rooms } = await booked(withRoom(fields));
    await atDesk({ price: 50 });
    await sync(withRoom({ ...fields, adults: 1 }));
    expect((await rooms()).map((kept) => [kept.adults, amountsOf(kept)])).toEqual([[1, [50, 50]]]);
  });

  it('sees no edit where apaleo has taken the extras out of the nights', async () => {
    await switchTo('extrasInsideNights', true);
    const { sync, atDesk, rooms, untilEvents } = await booked(withRoom(BREAKFAST));
    await sync(withRoom({ ...BREAKFAST, adults: 1 }));
    expect((await rooms()).map(amountsOf)).toEqual([[117.7, 128.4]]);
    await atDesk({ status: 'InHouse' });
    await untilEvents('booking.synced', 'booking.synced', 'reservation.checked_in');
  });

  it("keeps the desk's extra on the days that remain, and does not bring back one that it removed", async () => {
    const { sync, atDesk, rooms } = await booked(withRoom(BREAKFAST));
    await atDesk({ services: [] });
    await sync(withRoom({ ...BREAKFAST, adults: 1 }));
    expect((await rooms())[0].services).toEqual([]);

    await sync();
    await atDesk({ services: [{ serviceId: 'MUC-BRKF' }] });
    await sync(withRoom(stay(10, 100)));
    expect((await rooms())[0].services).toMatchObject([
      { serviceId: 'MUC-BRKF', dates: [{ serviceDate: day(11) }] },
    ]);
  });

  it("takes the channel's prices when both have moved the stay alike", async () => {
    const { sync, atDesk, rooms } = await booked();
    await atDesk({ departure: day(13) });
    await sync(withRoom(stay(10, 70, 71, 72)));
    expect((await rooms()).map(amountsOf)).toEqual([[70, 71, 72]]);
  });

  it('changes one room and leaves another cancelled by the desk', async () => {
    const { sync, atDesk, rooms } = await booked({ rooms: [roomFor('A'), roomFor('B')] });
    await atDesk({ status: 'Canceled' });
    await sync({ rooms: [roomFor('A'), roomFor('B', { adults: 1 })] });
    expect(await rooms()).toMatchObject([{ status: 'Canceled' }, { status: 'Confirmed', adults: 1 }]);
  });
});

describe.each([
  ['the dates', { departure: day(13) }, stay(10, 99), { departure: day(11) }],
  ['the adults', { adults: 3 }, { adults: 1 }, { adults: 1 }],
  ['the name', guest('Desk'), guest('Channel'), guest('Channel')],
])('a conflict over %s', (_, byDesk, byChannel, asChannelWants) => {
  it.each([
    ['use-channel', asChannelWants],
    ['keep-apaleo', byDesk],
  ])('is held until an operator chooses %s', async (action, outcome) => {
    const { send, sync, atDesk, rooms, resolve, detail, until } = await booked();
    await atDesk(byDesk);
    const change = withRoom({ ...byChannel, comment: 'Cot' });
    expect(await send(change)).toMatchObject({ sync: 'held', problem: { code: 'front_desk_conflict' } });
    expect((await detail()).actions).toEqual(['use-channel', 'keep-apaleo']);
    expect(await rooms()).toMatchObject([byDesk]);

    await resolve(action);
    await until({ sync: 'synced' });
    expect(await rooms()).toMatchObject([{ ...outcome, guestComment: 'Cot' }]);
    await sync(withRoom({ ...byChannel, comment: 'No cot' }));
    expect(await rooms()).toMatchObject([{ ...outcome, guestComment: 'No cot' }]);
  });
});

describe.each(['BeforeTaxesWithVat', 'BeforeTaxes', 'AfterTaxes'])('a room priced %s', (pricingType) => {
  it("holds the channel's new price when the desk has changed the price alone, and tells the channel", async () => {
    const { send, atDesk, rooms, resolve, until, untilEvents } = await booked({ pricingType });
    await atDesk({ price: 50 });
    expect(await send({ pricingType, ...withRoom(stay(10, 90, 91)) })).toMatchObject({
      problem: { code: 'front_desk_conflict' },
    });
    expect((await rooms()).map(amountsOf)).toEqual([[50, 50]]);
    await untilEvents('booking.synced', 'reservation.amended', 'booking.held');
    await resolve('use-channel');
    await until({ sync: 'synced' });
    expect((await rooms()).map(amountsOf)).toEqual([[90, 91]]);
  });

  it('takes no tax for an edit, with breakfast in the plan or extras taken out of the nights', async () => {
    await switchTo('extrasInsideNights', true);
    const both = (...amounts: number[]) => ({
      pricingType,
      rooms: [
        roomFor('A', { ratePlan: 'BB', ...stay(10, ...amounts) }),
        roomFor('B', { ...BREAKFAST, ...stay(40, ...amounts) }),
      ],
    });
    const { sync, rooms, eventTypes } = await booked(both(83.33, 1999.99));
    await sync(both(90, 91));
    expect((await rooms()).map(amountsOf)).toEqual([
      [90, 91],
      [90, 91],
    ]);
    expect(await eventTypes()).not.toContain('reservation.amended');
  });
});

describe('a reservation that the desk has closed', () => {
  it.each([
    ['use-channel', ['Canceled', 'Confirmed']],
    ['keep-apaleo', ['Canceled']],
  ])('holds a change until an operator chooses %s', async (action, statuses) => {
    const { send, atDesk, rooms, resolve, until } = await booked();
    await atDesk({ status: 'Canceled' });
    expect(await send(withRoom({ adults: 1 }))).toMatchObject({ problem: { code: 'front_desk_conflict' } });
    await resolve(action);
    await until({ sync: 'synced' });
    expect((await rooms()).map(({ status }) => status)).toEqual(statuses);
  });

  it('is not mistaken for its replacement when the channel goes back to the first version', async () => {
    const { send, post, atDesk, live, resolve, until } = await booked();
    await atDesk({ status: 'Canceled' });
    await send(withRoom({ adults: 1 }));
    await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
    await resolve('use-channel');
    await eventually(async () => expect(await live()).toHaveLength(1));
    await post();
    await until({ sync: 'synced' });
    expect(await live()).toMatchObject([{ adults: 2 }]);
  });

  it('holds a change to a reservation that apaleo no longer has, and can book it anew', async () => {
    const { send, rooms, resolve, until } = await booked();
    await world.sandbox.fault('GET', `/reservations/${(await rooms())[0].id}`, { status: 404 }, 100);
    expect((await send(withRoom({ adults: 1 }))).problem.message).toContain('has deleted');
    await resolve('use-channel');
    const { apaleo } = await until({ sync: 'synced' });
    expect(apaleo.reservations).toMatchObject([{ id: (await rooms())[1].id }]);
  });

  it('counts as cancelled when apaleo no longer has it', async () => {
    const { sync, rooms } = await booked();
    const [{ id }] = await rooms();
    await world.sandbox.fault('PUT', `${id}/cancel`, { status: 404 });
    await world.sandbox.fault('GET', id, { status: 404 });
    expect((await sync({ status: 'cancelled' })).apaleo.reservations).toMatchObject([{ status: 'Canceled' }]);
  });

  it("counts as done for the channel's cancellation", async () => {
    const { sync, atDesk, view } = await booked();
    await atDesk({ status: 'Canceled' });
    await sync({ status: 'cancelled' });
    expect((await view()).apaleo.reservations).toMatchObject([{ status: 'Canceled' }]);
  });

  it('cancels the other rooms when one guest has checked in, and holds that one for a person', async () => {
    const { send, sync, atDesk, rooms, resolve, until } = await booked({
      rooms: [roomFor('A'), roomFor('B')],
    });
    const statuses = async () => (await rooms()).map(({ status }) => status);
    await atDesk({ status: 'InHouse' });
    expect(await send({ status: 'cancelled' })).toMatchObject({
      sync: 'held',
      problem: { code: 'cancel_refused' },
    });
    expect(await statuses()).toEqual(['InHouse', 'Canceled']);
    await resolve('keep-apaleo');
    await until({ sync: 'synced' });
    await sync({ rooms: [roomFor('A')] });
    expect(await statuses()).toEqual(['InHouse', 'Canceled']);
  });
});

describe('an extra that an update does not remove', () => {
  it('holds the booking, also through a further revision, until the desk has removed it', async () => {
    await switchTo('updatesRemoveServices', false);
    const { send, atDesk, untilFailed, until } = await booked(withRoom(BREAKFAST));
    expect((await send()).problem.code).toBe('extra_not_removed');
    await send(withRoom({ adults: 1 }));
    const run = await untilFailed('extra_not_removed');
    await atDesk({ services: [] });
    expect(await writesDuring(world, () => world.operator.post(`/admin/v1/runs/${run.id}/replay`))).toEqual(
      [],
    );
    await until({ sync: 'synced' });
  });
});

describe("the channel's feed", () => {
  it.each([
    [{ status: 'Canceled' }, ['reservation.cancelled']],
    [{ status: 'NoShow' }, ['reservation.no_show']],
    [{ status: 'InHouse' }, ['reservation.checked_in']],
    [{ status: 'CheckedOut' }, ['reservation.checked_in', 'reservation.checked_out']],
    [{ adults: 1 }, ['reservation.amended']],
    [{ price: 80 }, ['reservation.amended']],
  ])('reports the edit %j once, though apaleo repeats its events', async (edit, types) => {
    const { atDesk, untilEvents, eventTypes } = await booked(withRoom(BREAKFAST));
    await atDesk(edit);
    await untilEvents('booking.synced', ...types);
    await world.idle();
    expect(await eventTypes()).toEqual(['booking.synced', ...types]);
  });

  it("carries the booking in a result, and the stay as it now is in the desk's edit", async () => {
    const { id, view, atDesk, untilEvents, events } = await booked();
    const synced = await view();
    await atDesk({ departure: day(11) });
    await untilEvents('booking.synced', 'reservation.amended');
    const { confirmation, hotel, revision, status, sync, apaleo } = synced;
    expect((await events()).map(({ data }) => data)).toEqual([
      { confirmation, hotel, id, revision, status, sync, apaleo },
      {
        confirmation: synced.confirmation,
        hotel: 'MUC',
        id,
        roomId: '1',
        reservationId: synced.apaleo.reservations[0].id,
        status: 'Confirmed',
        arrival: day(10),
        departure: day(11),
        adults: 2,
        childrenAges: [],
        currency: 'EUR',
        nights: [{ gross: '117.70' }],
        differs: true,
      },
    ]);
  });

  it.each(['BeforeTaxesWithVat', 'AfterTaxes'])(
    'does not echo our own changes, priced %s',
    async (pricingType) => {
      const { sync, atDesk, untilEvents } = await booked({
        pricingType,
        rooms: [roomFor('A'), roomFor('B')],
      });
      await sync({
        pricingType,
        rooms: [roomFor('A', { ...stay(15, 80), childrenAges: [9, 3] }), roomFor('C')],
      });
      // Any echo would come before this.
      await atDesk({ status: 'InHouse' });
      await untilEvents('booking.synced', 'booking.synced', 'reservation.checked_in');
    },
  );
});
