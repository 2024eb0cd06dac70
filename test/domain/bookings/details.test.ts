import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { booking, room } from '../../support/world.ts';
import { amountsOf, CREATE, guest, pathsOf, roomFor, roomyHotel, stay, track, withRoom } from './support.ts';

const world = roomyHotel();

const datesOf = ({ services = [] }) =>
  services.map(({ serviceId, dates }) => [serviceId, dates?.map((date) => date.serviceDate)]);

describe('a detail that cannot be booked as it is', () => {
  it.each([
    [
      'only teenagers',
      { adults: 0, childrenAges: [16, 17] },
      { adults: 1, childrenAges: [16] },
      'adults',
      'aged 17',
    ],
    ['no age', { childrenAges: [null, 4] }, { childrenAges: [8, 4] }, 'childrenAges.0', 'is not known'],
    ['an age of -1', { childrenAges: [-1] }, { childrenAges: [8] }, 'childrenAges.0', 'is not known'],
    ['half a year', { childrenAges: [0.5] }, { childrenAges: [0] }, 'childrenAges.0', 'age 0.5'],
    ['a grown child', { childrenAges: [31] }, { adults: 3, childrenAges: [] }, 'childrenAges.0', 'aged 31'],
    [
      'a third decimal',
      { commission: 36.915 },
      { commission: { commissionAmount: { amount: 36.92 } } },
      'commission',
      '36.915',
    ],
    ['a commission in percent', { commission: '15%' }, { adults: 2 }, 'commission', '15%'],
    ['a negative extra', { extras: [{ code: 'PARKING', amount: -5 }] }, { adults: 2 }, 'extras.0', 'PARKING'],
    [
      'an unmapped extra',
      { extras: [{ code: 'SPA', amount: 30 }, { code: 'PARKING' }] },
      { services: [{ serviceId: 'MUC-PARK' }] },
      'extras',
      'SPA (count 1, 30.00 EUR',
    ],
    [
      'a birth date in words',
      guest('B', { birthDate: '3 May 1990' }),
      guest('B'),
      'primaryGuest.birthDate',
      '3 May 1990',
    ],
  ])('costs no room with %s, and both sides are told', async (_, fields, booked, path, note) => {
    const { sync, rooms, comment } = track(world);
    const { warnings } = await sync({ rooms: [roomFor('A'), roomFor('B', fields)] });
    expect(await rooms()).toMatchObject([guest('A'), booked]);
    expect(pathsOf(warnings)).toEqual([`rooms.1.${path}`]);
    expect(await comment()).toContain(note);
  });

  it('brings long stays to apaleo night by night, and changes them later', async () => {
    const { sync, rooms } = track(world);
    const long = (total: string) => ({ nights: undefined, arrival: day(40), departure: day(300), total });
    const sent = (last: string) => ({
      rooms: [...'ABCD'].map((name) => roomFor(name, long(name === 'D' ? last : '26000.03'))),
    });
    await sync(sent('26000.03'));
    await sync(sent('28600.00'));
    const usual = [...Array(3).fill(100.01), ...Array(257).fill(100)];
    expect((await rooms()).map(amountsOf)).toEqual([usual, usual, usual, Array(260).fill(110)]);
  });

  it('reads one extra or guest without a list around it', async () => {
    const { sync, rooms } = track(world);
    await sync(withRoom({ extras: 'PARKING', additionalGuests: { lastName: 'Kid' } }));
    expect(await rooms()).toMatchObject([
      { services: [{ serviceId: 'MUC-PARK' }], additionalGuests: [{ lastName: 'Kid' }] },
    ]);
  });

  it('names the missing extra of each of 23 rooms', async () => {
    const { sync, comment } = track(world);
    const rooms = Array.from({ length: 23 }, (_, index) =>
      roomFor(`G${index}`, { extras: [{ code: 'SPA' }] }),
    );
    expect((await sync({ rooms })).warnings).toHaveLength(23);
    expect((await comment()).match(/SPA/g)).toHaveLength(23);
  });

  it('rounds nights so that their total stays', async () => {
    const { sync, rooms } = track(world);
    await sync(withRoom(stay(10, 33.333, '33.333', '33.334')));
    expect((await rooms()).map(amountsOf)).toEqual([[33.33, 33.34, 33.33]]);
  });

  it('says that an extra is missing, until the channel withdraws it', async () => {
    const { sync, comment } = track(world);
    const rooms = [room({ extras: [{ code: 'SPA' }] })];
    await sync({ rooms });
    expect(pathsOf((await sync({ rooms, comment: 'Late' })).warnings)).toEqual(['rooms.0.extras']);
    expect(await comment()).toMatch(/SPA.*\nLate$/);
    await sync({ comment: 'Late' });
    expect(await comment()).toMatch(/^[^\n]*withdrawn the extra SPA.*\nLate$/);
  });

  it('moves a breakfast from the nights to the mornings, also when the stay grows', async () => {
    const { sync, rooms, comment } = track(world);
    const staying = (...nights: number[]) =>
      withRoom({
        ...stay(0, ...nights.map(() => 100)),
        extras: [
          { code: 'BREAKFAST', dates: nights.map(day) },
          { code: 'PARKING', dates: [day(0), day(9)] },
        ],
      });
    await sync(staying(0, 1));
    expect((await rooms()).map(datesOf)).toEqual([
      [
        ['MUC-BRKF', [day(1), day(2)]],
        ['MUC-PARK', [day(0)]],
      ],
    ]);
    expect(await comment()).toMatch(/MUC-BRKF.*\n.*MUC-PARK/);
    await sync(staying(0, 1, 2));
    expect(datesOf((await rooms())[0])[0]).toEqual(['MUC-BRKF', [day(1), day(2), day(3)]]);
  });

  it.each([
    ['PromoCode: Not known.', 1, 'promoCode', 'SPRING'],
    ['The service is sold out.', 2, 'services', 'MUC-PARK'],
    ['Reservations[0].PrimaryGuest.Phone: Too long.', 1, 'primaryGuest.phone', '030 123456 or 654321'],
  ])('books without what apaleo refuses with "%s"', async (message, times, field, note) => {
    const { sync, rooms, comment } = track(world);
    await world.sandbox.fault(...CREATE, { status: 422, body: { messages: [message] } }, times);
    const { warnings } = await sync(
      withRoom({
        promoCode: 'SPRING',
        extras: [{ code: 'PARKING' }],
        ...guest('G', { phone: '030 123456 or 654321' }),
      }),
    );
    expect(await rooms()).toHaveLength(1);
    expect((await rooms())[0]).not.toHaveProperty(field);
    expect(warnings).toHaveLength(1);
    expect(await comment()).toContain(note);
  });

  it('is held once there is nothing more to leave out', async () => {
    await world.sandbox.fault(...CREATE, { status: 422, body: { messages: ['No service by e-mail.'] } }, 9);
    const { problem } = await track(world).send(withRoom({ extras: [{ code: 'PARKING' }] }));
    expect(problem.code).toBe('apaleo_refused');
  });

  it('changes a room under the rate plan and extra that it was booked with', async () => {
    const channel = await world.addChannel();
    const map = (mappings: object[], extras: object[]) =>
      world.operator.put(`/admin/v1/channels/${channel.id}/hotels/MUC`, { mappings, extras });
    const { sync, rooms } = track(world, { channel });
    const extras = [{ code: 'CAR' }];
    await map(
      [{ roomType: 'DBL', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }],
      [{ code: 'CAR', serviceId: 'MUC-PARK' }],
    );
    await sync(withRoom({ extras }));
    await map([{ roomType: 'SGL', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-SGL' }], []);
    await sync(withRoom({ extras, comment: 'A cot, please', ...stay(10, 90) }));
    expect(await rooms()).toMatchObject([
      {
        guestComment: 'A cot, please',
        timeSlices: [{ ratePlanId: 'MUC-FLEX-DBL' }],
        services: [{ serviceId: 'MUC-PARK' }],
      },
    ]);
  });
});

describe('names and contact details', () => {
  it.each([
    ['phone', '+1 212 555 0147 ext. 12'],
    ['phone', '+49 30 1234567, +49 171 7654321'],
    ['phone', '4915112345674'],
    ['email', 'jürgen@gäste.example'],
    ['email', '5555555555554444@relay.example'],
    ['address', { addressLine1: 'Avenida del Cid 120' }],
  ])('keeps the %s %j', async (field, value) => {
    const { sync, rooms } = track(world);
    expect((await sync(withRoom(guest('G', { [field]: value })))).warnings).toBeUndefined();
    expect((await rooms())[0].primaryGuest[field]).toEqual(value);
  });

  it.each([
    '4111 1111 1111 1111',
    '3700 000000 00002',
    '122000000000003',
    '4222222222222 cvc 123',
    '+49 30 123456 5555555555554444',
  ])('still withholds the card in the phone %s', async (phone) => {
    const { sync, bookings } = track(world);
    await sync(withRoom(guest('G', { phone })));
    expect(JSON.stringify(await bookings())).not.toMatch(/4111|000000|2222222|5555555/);
  });

  it.each([
    [{ firstName: 'Suharto' }, 'Suharto', 'Suharto'],
    [{ name: 'Mara Lindqvist' }, 'Mara Lindqvist', 'Mara Lindqvist'],
    [{ first_name: 'Mara', surname: 'Lindqvist' }, 'Lindqvist', 'Lindqvist'],
    [{ company: 'Acme' }, 'Acme', 'Acme'],
    [{ email: 'office@guest.example' }, 'Berg', 'Berg'],
  ])('enters the booker %j under a name that they gave', async (booker, bookerName, guestName) => {
    const { sync, bookings } = track(world);
    await sync({ booker, rooms: [room({ primaryGuest: { phone: '123456' } }), roomFor('Berg')] });
    expect(await bookings()).toMatchObject([
      { booker: { lastName: bookerName }, reservations: [guest(guestName), guest('Berg')] },
    ]);
  });

  it('keeps the name when a change has none', async () => {
    const { sync, bookings } = track(world);
    await sync();
    await sync({ booker: undefined, ...withRoom({ adults: 1 }) });
    expect(await bookings()).toMatchObject([
      { booker: { lastName: 'Booker' }, reservations: [{ adults: 1, ...guest('Booker') }] },
    ]);
  });
});

describe('a booking in another currency', () => {
  const inDollars = (fields: object = {}) => ({
    currency: 'usd',
    ...withRoom({ ...stay(10, 100, 100, 100), extras: [{ code: 'PARKING', amount: 15 }], ...fields }),
  });

  it('is kept and held until its amount is entered, and again when its price changes', async () => {
    const { send, sync, resolve, until, rooms, comment, view } = track(world);
    expect((await send(inDollars())).problem).toEqual({
      code: 'foreign_currency',
      message: expect.stringContaining('300.00 USD'),
    });
    expect((await resolve('set-amount', { amount: '200.005' })).status).toBe(422);
    await resolve('set-amount', { amount: 200 });
    await until({ sync: 'synced' });
    expect((await rooms()).map(amountsOf)).toEqual([[66.67, 66.66, 66.67]]);
    expect((await rooms())[0].services).toMatchObject([{ amount: { amount: 10, currency: 'EUR' } }]);
    expect(await comment()).toContain('300.00 USD');

    await sync(inDollars({ adults: 1 }));
    expect((await send(inDollars(stay(10, 100)))).problem.code).toBe('foreign_currency');
    await runCli(
      ['bookings', 'resolve', (await view()).confirmation, 'set-amount', '--amount', '70'],
      world.env,
    );
    await until({ sync: 'synced' });
    expect((await rooms()).map(amountsOf)).toEqual([[70]]);
  });

  it('can be cancelled while it is held', async () => {
    const { send, sync, rooms } = track(world);
    await send(inDollars());
    await sync({ status: 'cancelled' });
    expect(await rooms()).toEqual([]);
  });
});

describe('a number that comes twice', () => {
  const sold = (source: string, lastName: string, minute: number, from = 10) => ({
    revision: undefined,
    modifiedAt: `2027-03-01T09:${minute}:00Z`,
    source,
    booker: { lastName },
    ...withRoom(stay(from, 100)),
  });
  const all = async (id: string) =>
    (await world.sandbox.state()).bookings
      .flatMap(({ reservations }) => reservations)
      .filter(({ externalId }) => externalId.startsWith(id))
      .map(({ primaryGuest, arrival, status }) => [primaryGuest.lastName, arrival, status]);

  it.each([20, 10])('is booked apart for another source and guest, sent at minute %d', async (minute) => {
    const { id, sync, post } = track(world);
    const first = await sync(sold('Booking.com', 'Ahl', 15));
    const second = await sync(sold('Expedia', 'Berg', minute));
    expect([second.id, second.confirmation === first.confirmation]).toEqual([id, false]);
    expect((await post(sold('Expedia', 'Berg', minute))).status).toBe(200);
    await sync(sold('Expedia', 'Berg', 30, 12));
    const listed = await world.channel.api.get('/v1/bookings', { params: { hotel: 'MUC', id } });
    expect(listed.data.items).toMatchObject([
      { confirmation: first.confirmation },
      { confirmation: second.confirmation },
    ]);

    const cancel = { hotel: 'MUC', id, status: 'cancelled' };
    expect((await world.channel.post(cancel)).data).toMatchObject({ status: 409, code: 'ambiguous_booking' });
    await world.channel.book({ ...cancel, source: 'EXPEDIA' });
    expect(await all(id)).toEqual([
      ['Ahl', day(10), 'Confirmed'],
      ['Berg', day(12), 'Canceled'],
    ]);
  });

  it.each([
    ['only a last name', { booker: { lastName: 'Ahl' } }],
    ['no name', { booker: undefined }],
  ])('is booked apart for another source and other dates, with %s', async (_, fields) => {
    const { id, sync } = track(world);
    await sync({ ...sold('Booking.com', 'Ahl', 10), booker: { firstName: 'Anna', lastName: 'Ahl' } });
    await sync({ ...sold('Expedia', 'Ahl', 11, 20), ...fields });
    expect((await all(id)).map(([, arrival]) => arrival)).toEqual([day(10), day(20)]);
  });

  it.each([
    [{ source: 'Expedia' }, 'Confirmed'],
    [{ source: 'Tiny Travel', booker: 'Berg' }, 'Confirmed'],
    [{ source: 'Expedia', booker: 'Ahl' }, 'Canceled'],
    [{ source: 'Our channel manager' }, 'Canceled'],
  ])('is, after a cancellation with %j, %s', async (fields, status) => {
    const { id, sync } = track(world);
    await sync(sold('Booking.com', 'Ahl', 10));
    await world.channel.book({ hotel: 'MUC', id, status: 'cancelled', ...fields });
    expect(await all(id)).toEqual([['Ahl', day(10), status]]);
  });

  it('is booked apart when both come at once', async () => {
    const { id } = track(world);
    await Promise.all(
      [
        ['Booking.com', 'Ahl'],
        ['Expedia', 'Berg'],
        ['Expedia', 'Berg'],
      ].map(([source, lastName]) => world.channel.book(booking({ id, source, booker: { lastName } }))),
    );
    expect((await all(id)).map(([name]) => name).sort()).toEqual(['Ahl', 'Berg']);
  });

  it('is one booking if only its source, or only its guest, is new', async () => {
    const { id, sync } = track(world);
    await sync(sold('Booking.com', 'Ahl', 10));
    await sync(sold('Expedia', 'Ahl', 11));
    await sync(sold('Expedia', 'Berg', 12));
    expect(await all(id)).toEqual([['Berg', day(10), 'Confirmed']]);
  });

  it("is held for other guests on other dates, and so is that booking's cancellation", async () => {
    const { id, send, sync, resolve, until, comment } = track(world);
    await sync(sold('Expedia', 'Ahl', 10));
    expect((await send({ ...sold('Expedia', 'Berg', 11, 20), comment: 'For Berg' })).problem.code).toBe(
      'number_reused',
    );
    await resolve('keep-apaleo');
    await until({ sync: 'synced', differs: true });
    await world.idle();
    expect(await comment()).toBe('');
    expect((await send({ revision: undefined, source: 'Expedia', status: 'cancelled' })).problem.code).toBe(
      'number_reused',
    );
    expect(await all(id)).toEqual([['Ahl', day(10), 'Confirmed']]);
    await resolve('use-channel');
    await until({ sync: 'synced' });
    expect(await all(id)).toEqual([['Ahl', day(10), 'Canceled']]);
  });
});
