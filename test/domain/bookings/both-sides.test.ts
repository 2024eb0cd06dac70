import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import { anyTurns, playTurns } from './desk-and-channel.ts';
import { amountsOf, guest, pathsOf, roomFor, roomyHotel, stay, track, withRoom } from './support.ts';

const SEED = Number(process.env.BOOKINGS_SEED ?? 20_270_309);
const ROUNDS = Number(process.env.BOOKINGS_ROUNDS ?? 1);
const BOOKINGS_A_ROUND = 12;

const world = roomyHotel();

async function booked(changes: object = {}) {
  const booking = track(world);
  await booking.sync(changes);
  return booking;
}

const extrasOf = ({ services = [] }) =>
  Object.fromEntries(
    services.map(({ serviceId, dates }) => [
      serviceId,
      dates?.map(({ serviceDate, count }) => [serviceDate, count]),
    ]),
  );
const daily = (from: number, ...counts: number[]) => counts.map((count, index) => [day(from + index), count]);

describe('extras', () => {
  const breakfasts = (count: number, more: object = {}) =>
    withRoom({ extras: [{ code: 'BREAKFAST', count }], ...more });

  it("keeps the desk's third breakfast through a comment, a longer stay and a move", async () => {
    const { sync, atDesk, rooms } = await booked(breakfasts(2));
    await atDesk({ services: [{ serviceId: 'MUC-BRKF', count: 3 }] });
    for (const [change, dates] of [
      [{ comment: 'Quiet room' }, daily(11, 3, 3)],
      [stay(10, 100, 100, 100), daily(11, 3, 3, 3)],
      [stay(20, 100, 100), daily(21, 3, 3)],
    ]) {
      await sync(breakfasts(2, change));
      expect(extrasOf((await rooms())[0])).toEqual({ 'MUC-BRKF': dates });
    }
  });

  it("takes the channel's count when both have changed it, and tells both", async () => {
    const { sync, atDesk, rooms, comment } = await booked(breakfasts(2));
    await atDesk({ services: [{ serviceId: 'MUC-BRKF', count: 3 }] });
    expect(pathsOf((await sync(breakfasts(1))).warnings)).toEqual(['rooms.0.extras']);
    expect(extrasOf((await rooms())[0])).toEqual({ 'MUC-BRKF': daily(11, 1, 1) });
    expect(await comment()).toContain(`3 on ${day(11)}`);
  });

  it("moves the desk's parking with the stay, and says which day no longer fits", async () => {
    const { sync, atDesk, rooms, comment } = await booked();
    await atDesk({ services: [{ serviceId: 'MUC-PARK' }] });
    expect((await sync(withRoom(stay(20, 90, 90)))).warnings).toBeUndefined();
    expect(extrasOf((await rooms())[0])).toEqual({ 'MUC-PARK': daily(20, 1, 1) });
    await sync(withRoom(stay(20, 90)));
    expect(extrasOf((await rooms())[0])).toEqual({ 'MUC-PARK': daily(20, 1) });
    expect(await comment()).toContain(`MUC-PARK was taken off on ${day(21)}`);
  });

  it.each(['BeforeTaxesWithVat', 'BeforeTaxes', 'AfterTaxes'])(
    'keeps price and parking on a plan with a cleaning fee, priced %s',
    async (pricingType) => {
      const flat = (phone: string, ...amounts: number[]) =>
        withRoom({ ratePlan: 'APT', pricingType, ...guest('G', { phone }), ...stay(10, ...amounts) });
      const { sync, atDesk, rooms } = await booked(flat('111111', 120, 140));
      await atDesk({ services: [{ serviceId: 'MUC-PARK' }] });
      for (const amounts of [
        [120, 140],
        [120, 140, 100],
      ]) {
        expect((await sync(flat('222222', ...amounts))).differs).toBeUndefined();
        expect((await rooms()).map((kept) => [amountsOf(kept), extrasOf(kept)])).toEqual([
          [amounts, { 'MUC-PARK': daily(10, 1, 1) }],
        ]);
      }
    },
  );

  it("keeps the fee in the desk's own price", async () => {
    const { sync, atDesk, rooms } = await booked(withRoom({ ratePlan: 'APT' }));
    await atDesk({ price: 90 });
    await sync(withRoom({ ratePlan: 'APT', adults: 1 }));
    expect((await rooms()).map(amountsOf)).toEqual([[90, 90]]);
  });
});

describe('nights', () => {
  it.each([
    ['a discount and a longer stay', { price: 50 }, stay(10, '117.70', '128.40', 99), [50, 50, 99]],
    ['a discount and a shorter stay', { price: 50 }, stay(10, '117.70'), [50]],
    ['a longer stay and a new price', { departure: day(13) }, stay(10, 99, '128.40'), [99, 128.4, 128.4]],
    [
      'a night added at either end',
      { arrival: day(9) },
      stay(10, '117.70', '128.40', 99),
      [117.7, 117.7, 128.4, 99],
    ],
  ])('combines %s', async (_, byDesk, byChannel, amounts) => {
    const { sync, atDesk, rooms } = await booked();
    await atDesk(byDesk);
    expect((await sync(withRoom(byChannel))).differs).toBe(true);
    expect((await rooms()).map(amountsOf)).toEqual([amounts]);
  });

  it.each([
    ['a discount and a move', { price: 50 }, stay(20, '117.70', '128.40')],
    ['a longer stay and another room type', { departure: day(13) }, { roomType: 'SGL' }],
    ['a move and a new price', { arrival: day(20), departure: day(22) }, stay(10, 99, 99)],
  ])('holds %s', async (_, byDesk, byChannel) => {
    const { send, atDesk } = await booked();
    await atDesk(byDesk);
    expect((await send(withRoom(byChannel))).problem.code).toBe('front_desk_conflict');
  });

  it("keeps a discount that pays for the desk's parking", async () => {
    const { sync, atDesk, rooms } = await booked(withRoom(stay(10, 100, 100)));
    await atDesk({ price: 88, services: [{ serviceId: 'MUC-PARK' }] });
    await sync(withRoom({ ...stay(10, 100, 100), comment: 'Cot' }));
    expect((await rooms()).map(amountsOf)).toEqual([[88, 88]]);
  });

  it.each(['BeforeTaxesWithVat', 'BeforeTaxes'])(
    "notes the desk's price for a night that both have added, priced %s",
    async (pricingType) => {
      const { sync, atDesk, comment } = await booked(withRoom({ pricingType, ...stay(10, 100) }));
      await atDesk({ departure: day(12), price: 50 });
      expect(pathsOf((await sync(withRoom({ pricingType, ...stay(10, 100, 120) }))).warnings)).toEqual([
        'rooms.0.nights',
      ]);
      expect(await comment()).toContain('50.00');
    },
  );

  it("keeps the desk's parking when the stay moves under a new id", async () => {
    const { sync, atDesk, rooms } = await booked();
    await atDesk({ services: [{ serviceId: 'MUC-PARK' }] });
    await sync(withRoom({ id: 'new', roomType: 'SGL', ...stay(20, 90, 90) }));
    expect((await rooms()).map(extrasOf)).toEqual([{ 'MUC-PARK': daily(20, 1, 1) }]);
  });

  const inHouse = (nights: number, total: number, more: object = {}) =>
    withRoom({
      arrival: day(-1),
      departure: day(nights - 1),
      nights: undefined,
      total,
      ...more,
    });

  it.each(['BeforeTaxesWithVat', 'BeforeTaxes'])(
    'keeps the price of a night already slept, priced %s',
    async (pricingType) => {
      const { sync, atDesk, rooms, comment } = await booked(inHouse(2, 200, { pricingType }));
      await atDesk({ status: 'InHouse' });
      const { warnings, differs } = await sync(inHouse(3, 330, { pricingType }));
      expect([(await rooms()).map(amountsOf), pathsOf(warnings), differs]).toEqual([
        [[100, 115, 115]],
        ['rooms.0.nights'],
        undefined,
      ]);
      await sync(inHouse(4, 400, { pricingType }));
      await sync(inHouse(1, 120, { pricingType }));
      expect((await rooms()).map(amountsOf)).toEqual([[100]]);
      expect(await comment()).toContain('differs by 20.00');
    },
  );

  it('extends a room in house that comes under a new id', async () => {
    const { sync, atDesk, rooms } = await booked(inHouse(2, 200));
    await atDesk({ status: 'InHouse' });
    const { apaleo } = await sync(inHouse(3, 300, { id: 'new' }));
    expect(await rooms()).toMatchObject([{ status: 'InHouse', departure: day(2) }]);
    expect(apaleo.reservations).toMatchObject([{ roomId: 'new' }]);
  });

  it('holds a later arrival for a guest in house, and keeps the past night if the channel wins', async () => {
    const { send, atDesk, rooms, resolve, until } = await booked(inHouse(2, 200));
    await atDesk({ status: 'InHouse' });
    expect((await send(withRoom(stay(0, 80, 80)))).problem.code).toBe('front_desk_conflict');
    await resolve('use-channel');
    await until({ sync: 'synced', differs: true });
    expect((await rooms()).map(amountsOf)).toEqual([[100, 80, 80]]);
  });
});

describe('a room that cannot change', () => {
  it('holds only its own change', async () => {
    const { send, atDesk, rooms } = await booked({ rooms: [roomFor('A'), roomFor('B'), roomFor('C')] });
    await atDesk({ status: 'CheckedOut' });
    const longer = stay(10, 90, 90, 90);
    const { problem } = await send({ rooms: [roomFor('A', longer), roomFor('B', longer), roomFor('D')] });
    expect(problem.code).toBe('front_desk_conflict');
    expect(await rooms()).toMatchObject([
      { departure: day(12) },
      { departure: day(13) },
      { status: 'Canceled' },
      guest('D'),
    ]);
  });

  it("holds nothing over the booker's new phone number", async () => {
    const both = { rooms: [room(), room({ id: '2' })] };
    const { sync, atDesk, rooms } = await booked(both);
    await atDesk({ status: 'CheckedOut' });
    await sync({
      ...both,
      booker: { firstName: 'Test', lastName: 'Booker', email: 'booker@guest.example', phone: '123456' },
    });
    expect((await rooms()).map(({ primaryGuest }) => primaryGuest.phone)).toEqual([undefined, '123456']);
  });
});

describe('guests', () => {
  const anna = guest('Ahl', { firstName: 'Anna', email: 'anna@guest.example', birthDate: '1990-05-03' });
  const ben = guest('Berg', { firstName: 'Ben' });

  it("tells the desk which details are not the new guest's, until the stay is over", async () => {
    const { sync, comment } = await booked(withRoom(anna));
    expect(pathsOf((await sync(withRoom(ben))).warnings)).toEqual(['rooms.0.primaryGuest']);
    expect((await sync(withRoom({ ...ben, adults: 1 }))).warnings).toBeUndefined();
    expect(await comment()).toMatch(/e-mail address, birth date\. They belong to Anna Ahl, not to Ben Berg/);
  });

  it("does not give the channel's details to a person whom the desk has entered", async () => {
    const { sync, atDesk, rooms, comment } = await booked(withRoom(anna));
    await atDesk(ben);
    await sync(withRoom(guest('Ahl', { ...anna.primaryGuest, phone: '123456' })));
    expect((await rooms())[0].primaryGuest.phone).toBeUndefined();
    expect(await comment()).toContain('For Anna Ahl it is 123456');
  });

  it.each([
    ['has checked in', { status: 'InHouse' }],
    ['the desk has replaced too', guest('Cruz', { firstName: 'Carl' })],
  ])('holds a relative in place of a guest who %s', async (_, edit) => {
    const { send, atDesk } = await booked(withRoom(anna));
    await atDesk(edit);
    expect((await send(withRoom(guest('Ahl', { firstName: 'Ben' })))).problem.code).toBe(
      'front_desk_conflict',
    );
  });

  it('names the additional guest whom the channel has removed', async () => {
    const [longer, shorter] = ['Anna Maria', 'Anna'].map((firstName) => ({ firstName, lastName: 'Ahl' }));
    const { sync, comment } = await booked(withRoom({ additionalGuests: [longer, shorter] }));
    await sync(withRoom({ additionalGuests: [shorter] }));
    expect(await comment()).toContain('That is Anna Maria Ahl.');
  });

  it('leaves each guest their reservation when the rooms are numbered anew', async () => {
    const { sync, rooms } = await booked({ rooms: [room({ id: '1', ...anna }), room({ id: '2', ...ben })] });
    await sync(withRoom({ id: '1', ...ben, adults: 1 }));
    expect(await rooms()).toMatchObject([
      { ...anna, status: 'Canceled' },
      { ...ben, status: 'Confirmed', adults: 1 },
    ]);
  });

  it("keeps the desk's additional guest, corrected street, booker and comments", async () => {
    const sent = (city: string, more: string[], comment: string) => ({
      comment,
      booker: { lastName: 'Meier', phone: `12345${more.length}` },
      ...withRoom({
        comment,
        ...guest('G', { address: { addressLine1: 'Weg 1', city } }),
        additionalGuests: ['Kid', ...more],
      }),
    });
    const { sync, atDesk, bookings } = await booked(sent('Bonn', [], 'Cot'));
    await atDesk({
      comment: 'Cot\nRegular guest',
      guestComment: 'Cot\nNo feathers',
      booker: { lastName: 'Meyer' },
      primaryGuest: { address: { addressLine1: 'Weg 11', city: 'Bonn' } },
      additionalGuests: [{ lastName: 'Kid' }, { lastName: 'Nanny', phone: '777777' }],
    });
    expect((await sync(sent('Ulm', ['Aunt'], 'Two cots'))).warnings).toBeUndefined();
    const [{ reservations, ...details }] = await bookings();
    expect(details).toMatchObject({
      comment: 'Two cots\nRegular guest',
      booker: { lastName: 'Meyer', phone: '123451' },
    });
    expect(reservations).toMatchObject([
      {
        guestComment: 'Two cots\nNo feathers',
        ...guest('G', { address: { addressLine1: 'Weg 11', city: 'Ulm' } }),
      },
    ]);
    expect(reservations[0].additionalGuests).toEqual([
      { lastName: 'Kid' },
      { lastName: 'Nanny', phone: '777777' },
      { lastName: 'Aunt' },
    ]);
  });
});

describe('what the channel is told', () => {
  it.each([
    ['dates', {}, { departure: day(13) }, stay(10, 99), { departure: day(13) }],
    [
      'a net price',
      { pricingType: 'BeforeTaxes' },
      { price: 50 },
      stay(10, 99, 99),
      { nights: [{ gross: '50.00' }, { gross: '50.00' }] },
    ],
    ['a name', {}, guest('Desk'), guest('Channel'), { guest: { lastName: 'Desk' } }],
  ])(
    'says what apaleo has when the desk wins over %s, until the two agree',
    async (_, fields, byDesk, byChannel, has) => {
      const { send, sync, atDesk, resolve, until, events } = await booked(withRoom(fields));
      await atDesk(byDesk);
      await send(withRoom({ ...fields, ...byChannel }));
      await resolve('keep-apaleo');
      const truth = { sync: 'synced', differs: true, apaleo: { reservations: [{ differs: true, ...has }] } };
      await until(truth);
      expect(
        await sync({ comment: 'Late', ...withRoom({ ...fields, ...byChannel, adults: 1 }) }),
      ).toMatchObject(truth);
      const synced = (await events()).filter(({ type }) => type === 'booking.synced').map(({ data }) => data);
      expect(synced.slice(1)).toMatchObject([truth, truth]);

      const agreed = {
        ...stay(
          10,
          ...('price' in byDesk
            ? [50, 50]
            : ['117.70', '128.40', ...('departure' in byDesk ? ['128.40'] : [])]),
        ),
        ...('primaryGuest' in byDesk && byDesk),
      };
      expect((await sync(withRoom({ ...agreed, adults: 1 }))).differs).toBeUndefined();
    },
  );

  it('says that a room in house was kept, also on the next revision', async () => {
    const { send, sync, atDesk, resolve, until } = await booked({ rooms: [roomFor('A'), roomFor('B')] });
    await atDesk({ status: 'InHouse' });
    await send({ rooms: [roomFor('B')] });
    await resolve('keep-apaleo');
    await until({ sync: 'synced', differs: true });
    expect((await sync({ rooms: [roomFor('B', { adults: 1 })] })).apaleo.reservations).toMatchObject([
      { status: 'InHouse', differs: true },
      { adults: 1 },
    ]);
    expect((await sync({ rooms: [roomFor('A'), roomFor('B')] })).differs).toBeUndefined();
  });

  it.each([
    [{ status: 'Canceled' }, 'reservation.cancelled'],
    [{ adults: 1 }, 'reservation.amended'],
    [guest('Other'), 'booking.differs'],
  ])("says that apaleo differs after the desk's edit %j", async (edit, type) => {
    const { atDesk, until, events } = await booked();
    await atDesk(edit);
    await until({ sync: 'synced', differs: true });
    expect((await events()).at(-1)).toMatchObject({ type, data: { differs: true } });
  });

  it('says that apaleo has lost a reservation', async () => {
    const { rooms, until, events } = await booked();
    await world.sandbox.fault('GET', '/booking/v1/reservations', { status: 204 });
    await world.sandbox.fault('GET', (await rooms())[0].id, { status: 404 }, 2);
    await world.operator.post('/admin/v1/accounts/DEMO/reconcile');
    await until({ differs: true, apaleo: { reservations: [{ deleted: true }] } });
    expect((await events()).at(-1).type).toBe('booking.differs');
    await world.idle();
  });

  it('says once that an operator has discarded a booking', async () => {
    const { send, detail, view, events } = track(world);
    await send(withRoom({ roomType: 'ATTIC' }));
    const discard = async () => world.operator.post(`/admin/v1/runs/${(await detail()).runId}/discard`);
    await eventually(async () => expect((await discard()).status).toBe(200));
    await discard();
    const data = { sync: 'held', differs: true, problem: { code: 'discarded' } };
    expect(await view()).toMatchObject(data);
    expect(await events()).toMatchObject([{ type: 'booking.held' }, { type: 'booking.discarded', data }]);
  });
});

it('loses no edit by either side without telling somebody', { timeout: ROUNDS * 120_000 }, async () => {
  const round = fc.array(anyTurns, { minLength: BOOKINGS_A_ROUND, maxLength: BOOKINGS_A_ROUND });
  const holds = fc.asyncProperty(round, async (scripts) => {
    await Promise.all(scripts.map((turns) => playTurns(world, turns)));
  });
  await fc.assert(holds, { seed: SEED, numRuns: ROUNDS, endOnFailure: true });
});
