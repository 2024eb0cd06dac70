import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { CREATE, guest, REFUSAL, roomFor, sharedHotel, stay, track, writesDuring } from './support.ts';

const world = sharedHotel();

const CREATED = { rooms: [room()] };
const MODIFIED = { rooms: [room(stay(20, 75))] };
const CANCELLED = { status: 'cancelled' };
const UNSTAMPED = { revision: undefined };
const at = (minute: number) => ({ ...UNSTAMPED, modifiedAt: `2026-03-01T09:0${minute}:00Z` });

const SIX_ORDERS = ['123', '132', '213', '231', '312', '321'];

describe('the order of messages', () => {
  describe.each([
    ['revision', (revision: number) => ({ revision })],
    ['modifiedAt', at],
  ])('by %s', (_, stamp) => {
    it.each(SIX_ORDERS)('leaves no room after create, modify and cancel arrive as %s', async (order) => {
      const { sync, live, view } = track(world);
      for (const step of [...order].map(Number))
        await sync({ ...[CREATED, MODIFIED, CANCELLED][step - 1], ...stamp(step) });
      expect(await live()).toEqual([]);
      expect(await view()).toMatchObject({ status: 'cancelled', sync: 'synced' });
    });

    it('books the changed stay when the change comes before its create', async () => {
      const { sync, post, rooms } = track(world);
      const changed = await sync({ ...MODIFIED, ...stamp(2) });
      const late = await post({ ...CREATED, ...stamp(1) });
      expect([late.status, late.data]).toEqual([200, changed]);
      expect(await rooms()).toMatchObject([{ arrival: day(20) }]);
    });

    it('reinstates a cancelled booking with a strictly newer message', async () => {
      const { sync, rooms } = track(world);
      await sync(stamp(1));
      await sync({ ...CANCELLED, ...stamp(2) });
      const { apaleo } = await sync(stamp(3));
      const [old, renewed] = await rooms();
      expect([old.status, renewed.status]).toEqual(['Canceled', 'Confirmed']);
      expect(apaleo.reservations).toMatchObject([{ id: renewed.id }]);
    });
  });

  it('goes by arrival when messages carry no stamp', async () => {
    const { sync, post, rooms } = track(world);
    for (const content of [CREATED, MODIFIED, CREATED]) await sync({ ...content, ...UNSTAMPED });
    expect((await post({ ...CREATED, ...UNSTAMPED })).status).toBe(200);
    expect(await rooms()).toMatchObject([{ arrival: day(10) }]);
  });

  it('answers a new booking with 202, and copies that race it with 200', async () => {
    const { id, post, until, rooms } = track(world);
    const answers = await Promise.all(Array.from({ length: 10 }, () => post({ revision: 1 })));
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(9).fill(200), 202]);
    const { confirmation } = await until({ sync: 'synced' });
    for (const { data } of answers)
      expect(data).toMatchObject({ confirmation, hotel: 'MUC', id, revision: 1, status: 'confirmed' });
    expect(await rooms()).toHaveLength(1);
  });

  it('refuses a known revision with other content', async () => {
    const { sync, post, detail } = track(world);
    await sync();
    await sync(MODIFIED);
    for (const revision of [1, 2])
      expect((await post({ revision, comment: 'Other' })).data).toMatchObject({
        status: 409,
        code: 'revision_conflict',
      });
    expect((await detail()).revisions).toHaveLength(2);
  });

  it('keeps every revision, also one that came too late', async () => {
    const { sync, detail } = track(world);
    await sync({ revision: 5 });
    await sync({ revision: 3, ...MODIFIED });
    expect((await detail()).revisions).toMatchObject([
      { revision: 5, disposition: 'applied' },
      { revision: 3, disposition: 'outdated', content: { rooms: [{ arrival: day(20) }] } },
    ]);
  });

  it('answers pending when the wait runs out first', async () => {
    const { id, until } = track(world);
    await world.sandbox.fault(...CREATE, { status: 429, headers: { 'retry-after': '0' } }, 100_000);
    const { status, data } = await world.channel.api.post('/v1/bookings', booking({ id }), {
      headers: { prefer: 'wait=1' },
    });
    expect([status, data.sync]).toEqual([202, 'pending']);
    await world.sandbox.clearFaults();
    await until({ sync: 'synced' });
  });

  it('never rolls a booking back when an old failed run is replayed', async () => {
    const { send, sync, untilFailed, rooms } = track(world);
    await world.sandbox.fault(...CREATE, REFUSAL);
    await send();
    const run = await untilFailed('apaleo_refused');
    await sync(MODIFIED);
    const replay = async () =>
      expect((await world.operator.post(`/admin/v1/runs/${run.id}/replay`)).status).toBe(200);
    expect(await writesDuring(world, replay)).toEqual([]);
    expect(await rooms()).toMatchObject([{ arrival: day(20) }]);
  });
});

describe('a cancellation without a stamp', () => {
  async function cancelledFirst() {
    const booking = track(world);
    const cancel = () => world.channel.book({ hotel: 'MUC', id: booking.id, status: 'cancelled' });
    expect(await cancel()).toMatchObject({ status: 'cancelled', sync: 'synced' });
    return { ...booking, cancel };
  }

  it('always applies, and content seen before does not undo it', async () => {
    const { sync, post, live } = track(world);
    await sync({ revision: 7 });
    await sync({ ...CANCELLED, ...UNSTAMPED });
    for (const stamp of [{ revision: 7 }, UNSTAMPED])
      expect(await post(stamp)).toMatchObject({ status: 200, data: { status: 'cancelled' } });
    expect(await live()).toEqual([]);
  });

  it('holds what comes after it, and an operator can book the newest of that', async () => {
    const { send, untilFailed, resolve, until, rooms } = await cancelledFirst();
    expect(await send({ ...MODIFIED, revision: 2 })).toMatchObject({ status: 'cancelled', sync: 'held' });
    await send({ ...CREATED, revision: 1 });
    await untilFailed('reinstatement_unclear');
    expect(await rooms()).toEqual([]);
    await resolve('use-channel');
    await until({ status: 'confirmed', sync: 'synced', revision: 2 });
    expect(await rooms()).toMatchObject([{ arrival: day(20) }]);
  });

  it('stands when an operator keeps it', async () => {
    const { send, untilFailed, resolve, untilEvents, rooms } = await cancelledFirst();
    await send();
    await untilFailed('reinstatement_unclear');
    await resolve('keep-apaleo');
    await untilEvents('booking.synced', 'booking.held', 'booking.synced');
    expect(await rooms()).toEqual([]);
  });

  it('ends the hold when the channel sends it again', async () => {
    const { send, untilFailed, cancel, resolve } = await cancelledFirst();
    await send();
    await untilFailed('reinstatement_unclear');
    expect(await cancel()).toMatchObject({ status: 'cancelled', sync: 'synced' });
    expect((await resolve('use-channel')).status).toBe(409);
  });
});

describe('matching rooms to reservations', () => {
  it.each([
    ['with ids', {}],
    ['without ids', { id: undefined }],
  ])('cancels only the middle one of three rooms %s', async (_, changes) => {
    const { sync, rooms } = track(world);
    const [a, b, c] = ['A', 'B', 'C'].map((name) => roomFor(name, changes));
    await sync({ rooms: [a, b, c] });
    expect(await writesDuring(world, () => sync({ rooms: [c, a] }))).toEqual([
      expect.stringMatching(/-2\/cancel$/),
    ]);
    expect((await rooms()).map(({ status }) => status)).toEqual(['Confirmed', 'Canceled', 'Confirmed']);
  });

  it("keeps a changed room without an id on its guest's reservation", async () => {
    const { sync, rooms } = track(world);
    const [a, b] = ['A', 'B'].map((name) => roomFor(name, { id: undefined }));
    await sync({ rooms: [a, b] });
    await sync({ rooms: [{ ...b, adults: 1 }] });
    expect(await rooms()).toMatchObject([
      { status: 'Canceled' },
      { status: 'Confirmed', adults: 1, ...guest('B') },
    ]);
  });

  it('makes no call for a revision that changes nothing but room ids', async () => {
    const { sync, view } = track(world);
    await sync();
    expect(await writesDuring(world, () => sync({ rooms: [room({ id: 'renamed' })] }))).toEqual([]);
    expect((await view()).apaleo.reservations).toMatchObject([{ roomId: 'renamed' }]);
  });

  it('remembers a change that came together with a first room id', async () => {
    const { sync, rooms } = track(world);
    await sync({ rooms: [room({ id: undefined })] });
    await sync(MODIFIED);
    await sync({ rooms: [room(stay(25, 60))] });
    expect(await rooms()).toMatchObject([{ arrival: day(25) }]);
  });

  it('books a replacement room before it cancels the old one', async () => {
    const { sync, bookings } = track(world);
    await sync({ rooms: [roomFor('A')] });
    const writes = await writesDuring(world, () => sync({ rooms: [roomFor('B')] }));
    expect(writes).toEqual([expect.stringContaining('/bookings/'), expect.stringMatching(/-1\/cancel$/)]);
    expect(await bookings()).toHaveLength(1);
  });
});
