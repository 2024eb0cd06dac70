import { describe, expect, it } from 'vitest';
import { doubtsAbout, findDoubts } from '../../../src/domain/bookings/intake/plausibility.ts';
import { readMessage } from '../../../src/domain/bookings/intake/read-message.ts';
import { getHotel } from '../../../src/domain/channels/hotels.ts';
import { day } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { newNumber, pathsOf, roomFor, roomyHotel, stay, track, withRoom } from './support.ts';

const world = roomyHotel();

async function read(changes: object) {
  const hotel = await getHotel(world.gateway.services.db, { channelId: world.channel.id, hotel: 'MUC' });
  return readMessage(booking({ id: newNumber(), ...changes }), async () => hotel);
}

async function doubtsOf(...bodies: object[]) {
  const doubts = await findDoubts(world.gateway.services.engine, await Promise.all(bodies.map(read)));
  return doubts.map((found) => pathsOf(found));
}

const inTotal = (from: number, nights: number, total: number) => ({
  arrival: day(from),
  departure: day(from + nights),
  nights: undefined,
  total,
});

describe('an implausible booking', () => {
  it('is booked, and the sender and the desk read the same sentence', async () => {
    const { post, until, comment } = track(world);
    const { status, data } = await post(withRoom(stay(10, 118, '1.28')));
    expect([status, pathsOf(data.warnings)]).toEqual([202, ['rooms.0.nights.1.amount']]);
    expect(data.warnings[0].message).toMatch(`costs 1.28 EUR on ${day(11)}, but the hotel's own rate is`);
    expect(await until({ sync: 'synced' })).toMatchObject({ warnings: data.warnings });
    expect(await comment()).toContain(data.warnings[0].message);
  });

  it.each([
    ['a hundredth of the rate', inTotal(10, 3, 3.6), ['total']],
    ['ten times the rate', stay(10, 1200, 1200), ['nights']],
    ['one night at ten times the rate', stay(10, 120, 1200, 120), ['nights.1.amount']],
    ['no price at all', stay(10, 0, 0), ['nights']],
    ['a stay of a year', inTotal(10, 366, 366 * 120), ['departure']],
    ["last year's arrival", inTotal(-355, 368, 240), ['arrival', 'departure', 'total']],
    ['a stay that is over', stay(-9, 120, 120), ['arrival']],
    ['a stay in fifty years', stay(50 * 365, 120), ['arrival']],
  ])('is found without being stored: %s', async (_, fields, paths) => {
    expect(await doubtsOf({}, withRoom(fields))).toEqual([[], paths.map((path) => `rooms.0.${path}`)]);
  });

  it('names five rooms and counts the rest', async () => {
    const rooms = [...'ABCDEFG'].map((name) => roomFor(name, stay(10, 1)));
    const [doubts] = await findDoubts(world.gateway.services.engine, [await read({ rooms })]);
    expect(doubts).toHaveLength(5);
    expect(doubts[4].message).toContain('The same goes for 2 more');
  });

  it('loses its note when the channel corrects it, and gets one when a change spoils it', async () => {
    const { sync, comment } = track(world);
    await sync(withRoom(stay(10, 1.2)));
    expect(pathsOf((await sync(withRoom({ ...stay(10, 1.2), adults: 1 }))).warnings)).toHaveLength(1);
    expect((await sync(withRoom(stay(10, 120)))).warnings).toBeUndefined();
    expect(await comment()).not.toContain('CHECK');
    await sync(withRoom(stay(10, 12_000)));
    expect(await comment()).toContain('CHECK THE PRICE');
  });
});

describe('an ordinary booking', () => {
  it.each([
    ['a deep discount', withRoom(stay(10, 45, 45))],
    ['twice the rate', withRoom(stay(10, 260, 260))],
    ['a free night', withRoom(stay(10, 120, 120, 0))],
    ['a package on its first night', withRoom(stay(10, 800, 0, 0, 0, 0, 0, 0))],
    ['half a year', withRoom(inTotal(10, 180, 180 * 80))],
    ['nights that have no rate yet', withRoom(stay(700, 120))],
    ['another currency', { currency: 'JPY', ...withRoom(stay(10, 19_000)) }],
    ['a change to a stay that has begun', { revision: 2, ...withRoom(stay(-3, 120, 120, 120, 120, 120)) }],
  ])('raises no doubt with %s', async (_, fields) => {
    expect(await doubtsOf(fields)).toEqual([[]]);
  });

  it("counts last night as tonight until the hotel's morning", async () => {
    const late = await read(withRoom({ arrival: '2027-07-01', departure: '2027-07-03' }));
    const at = async (now: string) => pathsOf(await doubtsAbout(late, { now: new Date(now), rates: null }));
    expect(await at('2027-07-02T00:40:00+02:00')).toEqual([]);
    expect(await at('2027-07-02T09:00:00+02:00')).toEqual(['rooms.0.arrival']);
  });

  it('may be extended while the guest is in the house, but not moved to last year', async () => {
    const { post, id } = track(world);
    await post(withRoom(stay(-3, 120, 120, 120, 120)));
    const changed = (fields: object) => ({ id, revision: 2, ...withRoom(fields) });
    expect(await doubtsOf(changed(stay(-3, 120, 120, 120, 120, 120)), changed(stay(-368, 120)))).toEqual([
      [],
      ['rooms.0.arrival'],
    ]);
  });
});

describe('a change that may be an accident', () => {
  it('names the room that it leaves out while it changes another', async () => {
    const { sync, comment, live } = track(world);
    await sync({ revision: undefined, rooms: [roomFor('A'), roomFor('B', { roomType: 'SGL', adults: 1 })] });
    const { warnings } = await sync({ revision: undefined, rooms: [roomFor('A', stay(10, 120, 120, 120))] });
    expect(warnings).toEqual([{ path: 'rooms', message: expect.stringContaining(`SGL from ${day(10)}`) }]);
    expect(await comment()).toContain(warnings[0].message);
    expect(await live()).toHaveLength(1);
  });

  it('tells only the sender of a room that a numbered revision leaves out', async () => {
    const { sync, comment } = track(world);
    await sync({ rooms: [roomFor('A'), roomFor('B')] });
    expect(pathsOf((await sync({ rooms: [roomFor('A', { adults: 1 })] })).warnings)).toEqual(['rooms']);
    expect(await comment()).toBe('');
  });

  it('is flagged if it brings back a replaced version, unless a revision proves it newer', async () => {
    for (const [order, paths] of [
      [{ revision: undefined }, ['']],
      [{}, []],
    ] as const) {
      const { sync, comment } = track(world);
      const send = (adults: number) => sync({ ...order, rooms: [room({ adults })] });
      await send(1);
      await send(2);
      expect(pathsOf((await send(1)).warnings)).toEqual(paths);
      expect((await comment()).includes('an earlier version again')).toBe(paths.length > 0);
    }
  });
});

describe('the figures of a JSON booking', () => {
  const vat = (fields: object) => [{ type: 'vat', ...fields }];
  const notesOf = async (fields: object) => {
    const { content } = (await read(withRoom(fields))).message as { content: { notes?: string[] } };
    return content.notes ?? [];
  };

  it('reach the desk where the stated taxes do not explain the total', async () => {
    const withTotal = (total: number) => ({ ...stay(10, 90, 90), total, taxes: vat({ amount: 18 }) });
    expect(await notesOf(withTotal(198))).toEqual([]);
    expect(await notesOf(withTotal(250))).toEqual([expect.stringContaining('No stated tax explains 52.00')]);
  });

  it('are doubted where the VAT is that of another price', async () => {
    const taxed = (total: number) =>
      withRoom({ ...inTotal(10, 2, total), taxes: vat({ amount: 18, percent: 10 }) });
    expect(await doubtsOf(taxed(180), taxed(198), taxed(260))).toEqual([[], [], ['rooms.0.total']]);
  });

  it('are noted where a comma in an age may be a decimal one', async () => {
    expect(await notesOf({ childrenAges: '2,5' })).toEqual([expect.stringContaining('half a year')]);
    expect(await notesOf({ childrenAges: '2, 5' })).toEqual([]);
  });

  it('are refused in plain words', async () => {
    const { data } = await track(world).post({
      id: 2 ** 60,
      ...withRoom({ childrenAges: Array(51).fill(3), extras: Array(101).fill('SPA'), nights: 'two' }),
    });
    expect(data.errors.map(({ message }) => message)).toEqual([
      expect.stringContaining('Send it as text, in quotes'),
      'has 51 entries; the limit is 50',
      'must be a list',
      'has 101 entries; the limit is 100',
    ]);
  });
});

it('tells the sender of a cancellation with one of two rooms that both are cancelled', async () => {
  const { post } = track(world);
  await post({ rooms: [roomFor('A'), roomFor('B')] });
  const { data } = await post({ status: 'cancelled', rooms: [roomFor('A')] });
  expect(data).toMatchObject({
    status: 'cancelled',
    warnings: [{ message: expect.stringContaining('1 of') }],
  });
});
