import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { guest, newNumber, pathsOf, sharedHotel, stay, tablesHolding, track, withRoom } from './support.ts';

const world = sharedHotel();

const postText = (text: string) =>
  world.channel.api.post('/v1/bookings', Buffer.from(text), {
    headers: { 'content-type': 'application/json' },
  });

describe('untidy input', () => {
  it.each([
    ['nationalityCountryCode', 'DEU', 'DE'],
    ['nationalityCountryCode', 'se', 'SE'],
    ['nationalityCountryCode', 'UK', 'GB'],
    ['nationalityCountryCode', 'Atlantis', undefined],
    ['email', 'n/a', undefined],
    ['email', false, undefined],
    ['phone', 'ask at desk', undefined],
    ['phone', { home: '1' }, undefined],
    ['birthDate', '31.02.1990', undefined],
    ['title', 'mrs.', 'Mrs'],
    ['lastName', '', 'A'],
    ['middleName', 'Jo', undefined],
  ])('books a guest whose %s is %j, with a warning', async (field, given, mended) => {
    const { sync, rooms } = track(world);
    const { warnings } = await sync(withRoom(guest('Guest', { firstName: 'A', [field]: given })));
    expect(pathsOf(warnings)).toEqual([`rooms.0.primaryGuest.${field}`]);
    expect((await rooms())[0].primaryGuest[field]).toBe(mended);
  });

  it.each([undefined, { lastName: '\u0001' }])(
    'books under a placeholder when the booker is %j',
    async (booker) => {
      const { sync, rooms } = track(world);
      expect(pathsOf((await sync({ booker })).warnings)).toContain('booker.lastName');
      expect(await rooms()).toMatchObject([guest('Unknown guest')]);
    },
  );

  it('reads a bare text as a name, a company or an address', async () => {
    const { sync, bookings } = track(world);
    await sync({
      booker: 'Mara Lindqvist',
      comment: 17,
      ...withRoom(guest('G', { company: 'Acme', address: 'Weg 1' })),
    });
    expect(await bookings()).toMatchObject([
      {
        booker: { lastName: 'Mara Lindqvist' },
        comment: '17',
        reservations: [guest('G', { company: { name: 'Acme' }, address: { addressLine1: 'Weg 1' } })],
      },
    ]);
  });

  it('takes nulls, blanks, numeric ids and a byte-order mark for the same booking', async () => {
    await track(world, { id: '4711' }).sync();
    const blanks = {
      id: 1,
      childrenAges: null,
      extras: [null],
      additionalGuests: [{ lastName: '' }],
      commission: '',
      total: null,
    };
    const body = booking({
      id: 4711,
      status: null,
      modifiedAt: '',
      prepaid: null,
      comment: ' ',
      ...withRoom(blanks),
    });
    const again = await postText(`\uFEFF${JSON.stringify(body)}`);
    expect([again.status, again.data.id, again.data.warnings]).toEqual([200, '4711', undefined]);
  });

  it('warns of each field that it ignores', async () => {
    const nights = [{ amount: 100, date: day(10) }, { amount: 120 }];
    const { warnings } = await track(world).sync({
      voucher: 'SPRING',
      paymentMethod: 'cash',
      'odd\u0000name': 1,
      ...withRoom({ nights, view: 'sea', extras: [{ code: 'PARKING', quantity: 2 }] }),
    });
    expect(pathsOf(warnings)).toEqual([
      'voucher',
      'paymentMethod',
      'oddname',
      'rooms.0.view',
      'rooms.0.nights.0.date',
      'rooms.0.extras.0.quantity',
    ]);
  });

  it('books both of two rooms that share an id', async () => {
    const { sync, live } = track(world);
    expect(pathsOf((await sync({ rooms: [room(), room()] })).warnings)).toEqual(['rooms.0.id', 'rooms.1.id']);
    expect(await live()).toHaveLength(2);
  });
});

describe('what cannot be a booking', () => {
  it.each([
    ['rooms.0.departure', withRoom({ departure: day(10) })],
    ['rooms.0.arrival', withRoom({ arrival: '2031-02-30' })],
    ['rooms.0.nights', withRoom({ departure: day(13) })],
    ['rooms.0.nights', withRoom({ nights: undefined })],
    ['rooms.0.nights.1.amount', withRoom(stay(10, 1, -1))],
    ['rooms.0.nights.0.amount', withRoom(stay(10, '1,50'))],
    ['rooms.0.ratePlan', withRoom({ ratePlan: null })],
    ['rooms.0.adults', withRoom({ adults: 0 })],
    ['rooms.0.childrenAges', withRoom({ childrenAges: { count: 1 } })],
    ['rooms.0', { rooms: [null] }],
    ['rooms', { rooms: [] }],
    ['currency', { currency: 'Dollars' }],
    ['hotel', { hotel: 'NOWHERE' }],
    ['modifiedAt', { modifiedAt: '2027-03-01 09:30' }],
    ['status', { status: 'maybe' }],
  ])('gets a 422 that names %s, and is not kept', async (path, changes) => {
    const { post, view } = track(world);
    const { status, headers, data } = await post(changes);
    expect([status, data.code, pathsOf(data.errors)]).toEqual([422, 'invalid_input', [path]]);
    expect(headers['content-type']).toContain('application/problem+json');
    expect(await view()).toBeUndefined();
  });

  it('names every bad field at once', async () => {
    const { data } = await track(world).post({
      currency: 'Dollars',
      prepaid: -1,
      ...withRoom({ adults: 'two', departure: day(9) }),
    });
    expect(pathsOf(data.errors)).toEqual(['currency', 'prepaid', 'rooms.0.adults', 'rooms.0.departure']);
  });

  it.each(['null', '[]', '7', '"text"', '', `${'['.repeat(5000)}${']'.repeat(5000)}`])(
    'refuses a body that is no object (%#)',
    async (text) => {
      expect((await postText(text)).status).toBe(422);
    },
  );
});

describe('limits', () => {
  const longStay = (nights: number) =>
    room({ id: undefined, departure: day(10 + nights), nights: undefined, total: '73000' });

  it('refuses more than 1 MB, 200 rooms or 730 nights, and names the limit', async () => {
    const { post } = track(world);
    expect((await post({ comment: 'x'.repeat(2 ** 20) })).data).toMatchObject({
      status: 413,
      code: 'body_too_large',
    });
    expect((await post({ rooms: Array(201).fill(room()) })).data.detail).toBe(
      'rooms: has 201 entries; the limit is 200',
    );
    expect((await post({ rooms: [longStay(731)] })).data.detail).toContain('the limit is 730');
  });

  it('names the first hundred faults of a body that is full of them', async () => {
    const { data } = await track(world).post({
      rooms: Array(200).fill({ ...longStay(730), nights: Array(730).fill({}) }),
    });
    expect([data.status, data.errors.length, data.errors[0].path]).toEqual([
      422,
      100,
      'rooms.0.nights.0.amount',
    ]);
  });

  it('books 200 rooms, and a stay of 730 nights', async () => {
    const { sync, live } = track(world);
    await sync({ rooms: [longStay(730), ...Array(199).fill(longStay(1))] });
    const rooms = await live();
    expect([rooms.length, rooms[0].timeSlices.length]).toEqual([200, 730]);
  });

  it.each(['4', '4 ', '444 ', '4444-'])('cuts a comment of nearly 1 MB of "%s"', async (unit) => {
    const { warnings } = await track(world).sync({ comment: unit.repeat(1_000_000 / unit.length) });
    expect(pathsOf(warnings)).toEqual(['comment']);
  });
});

describe('cards', () => {
  it.each([
    ['a card object', { creditCard: { cardNumber: '4111111111111111', cvc: '737' } }],
    ['a field of a room', withRoom({ cc_number: 4111111111111111 })],
    ['a number in a field of any name', { guarantee: { number: 4111111111111111 } }],
    ['a comment', { comment: 'Visa 4111 1111 1111 1111 12/29 cvc 737' }],
    ['a comment, with its expiry typed on', { bookerComment: 'card 41111111111111111229' }],
    ["a room's comment", withRoom({ comment: 'room 12 4111-1111-1111-1111' })],
    ['a comment, with slashes', { comment: '4111/1111/1111/1111' }],
    ["a guest's details", withRoom(guest('G', { company: { taxId: 4111111111111111 } }))],
  ])('withholds a card in %s from the database, the log and apaleo', async (_, changes) => {
    const { sync, bookings } = track(world);
    const answer = await sync(changes);
    const [inApaleo] = await bookings();
    expect(answer.warnings[0].message).toContain('A card was withheld');
    expect(inApaleo.comment).toContain('A card was withheld');
    expect(JSON.stringify([answer, inApaleo, world.logs])).not.toMatch(/4111\D?1111|cvc 737/);
    for (const start of ['41111111', '4111 1111', '4111-1111-', '4111/1111'])
      expect(await tablesHolding(world, start)).toEqual([]);
  });

  it('keeps no card that the front desk has typed, and leaves it in apaleo', async () => {
    const { sync, atDesk, rooms } = track(world);
    await sync();
    await atDesk({ guestComment: 'Visa 40 12 88 88 88 88 18 81' });
    await sync(withRoom({ adults: 1, comment: 'A cot' }));
    expect((await rooms())[0].guestComment).toBe('A cot\nVisa 40 12 88 88 88 88 18 81');
    expect(await tablesHolding(world, '40 12 88 88')).toEqual([]);
  });

  it("masks a card in apaleo's refusal and in an operator's note", async () => {
    const text = 'Not 5105,1051,0510,5100';
    await world.sandbox.fault('POST', '/v1/bookings', { status: 422, body: { messages: [text] } });
    const { send, untilFailed, view } = track(world);
    expect((await send()).problem.message).toContain('Not [card withheld]');
    const { id } = await untilFailed('apaleo_refused');
    await world.operator.post(`/admin/v1/runs/${id}/discard`, { reason: `Guest called. ${text}` });
    expect((await view()).problem.message).toContain('Guest called. Not [card withheld]');
    expect(await tablesHolding(world, '5105,1051')).toEqual([]);
    expect(JSON.stringify(world.logs)).not.toContain('5105,1051');
  });

  it('leaves alone what only looks like a card', async () => {
    const comment = 'Ref 4111111111111112, call +49 151 1234 5678, 2027/03/09 - 2027/03/11, 117.70 128.40';
    const { sync, bookings } = track(world, { id: '5555555555554444' });
    expect((await sync({ comment })).warnings).toBeUndefined();
    expect(await bookings()).toMatchObject([{ comment }]);
  });

  it('neither logs nor repeats a card in a body that it refuses', async () => {
    const { status, data } = await world.channel.post(
      booking({ id: newNumber(), currency: '4111111111111111' }),
    );
    expect(status).toBe(422);
    expect(JSON.stringify([data, world.logs])).not.toContain('41111111');
  });
});
