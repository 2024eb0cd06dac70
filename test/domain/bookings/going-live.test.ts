import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import { bookInApaleo, guest, roomFor, sharedHotel, stay, track } from './support.ts';

const world = sharedHotel();

const link = async (request: object = {}) =>
  (await world.operator.post(`/admin/v1/channels/${world.channel.id}/hotels/MUC/link-bookings`, request))
    .data;

describe('linking the bookings that apaleo already has', () => {
  it('links by external code, after a dry run that changes nothing, and is safe to repeat', async () => {
    const { id, view, sync, bookings } = track(world);
    const apaleoBookingId = await bookInApaleo(world, [
      { externalId: `${id}-1`, ...guest('A') },
      { externalId: `${id}-2`, ...guest('B') },
    ]);
    await bookInApaleo(world, [{ externalId: 'PAST-1', arrival: day(-5), departure: day(-3) }]);
    await bookInApaleo(world, [{ externalId: 'OTHER-1' }], { channelCode: 'Expedia' });
    const linked = [{ id, apaleoBookingId, rooms: 2 }];
    expect(await link({ dryRun: true })).toEqual({ linked, skipped: [], dryRun: true });
    expect(await view()).toBeUndefined();
    expect((await link()).linked).toEqual(linked);
    expect((await link()).linked).toEqual([]);

    // Even a first revision is now a change.
    await sync({ rooms: [roomFor('B', stay(20, 75))] });
    await sync({ rooms: [roomFor('B', stay(25, 60))] });
    expect(await bookings()).toMatchObject([
      { reservations: [{ status: 'Canceled' }, { arrival: day(25), ...guest('B') }] },
    ]);
  });

  it('links a room that has departed together with the rest of its booking', async () => {
    const { id, sync, rooms } = track(world);
    await bookInApaleo(world, [
      { externalId: `${id}-1`, arrival: day(-5), departure: day(-3), ...guest('A') },
      { externalId: `${id}-2`, ...guest('B') },
    ]);
    await link();
    await sync({ rooms: [roomFor('A', stay(-5, 117.7, 128.4)), roomFor('B', { adults: 1 })] });
    expect(await rooms()).toMatchObject([guest('A'), { adults: 1 }]);
  });

  it('skips what it cannot tell apart, and takes the numbers from the operator instead', async () => {
    const ids = [
      await bookInApaleo(world, [{ externalId: 'SAME-1' }]),
      await bookInApaleo(world, [{ externalId: 'SAME-2' }]),
    ];
    expect(await link()).toMatchObject({
      linked: [],
      skipped: ids.toSorted().map((apaleoBookingId) => ({ apaleoBookingId })),
    });
    const bookings = ids.map((apaleoBookingId, index) => ({ id: `SAME-${index + 1}`, apaleoBookingId }));
    expect((await link({ bookings })).linked).toMatchObject(bookings);

    const second = track(world, { id: 'SAME-2' });
    await second.atDesk({ status: 'Canceled' });
    await second.untilEvents('reservation.cancelled');
  });
});

describe('a change or cancellation for a booking that we do not know', () => {
  it('changes the booking that apaleo has under its number', async () => {
    const { id, sync, bookings } = track(world);
    const apaleoBookingId = await bookInApaleo(world, [{ externalId: id }]);
    await sync({ revision: 4, rooms: [room(stay(20, 75))] });
    expect(await bookings()).toMatchObject([{ id: apaleoBookingId, reservations: [{ arrival: day(20) }] }]);
  });

  it('cancels that booking, and not one whose number merely begins the same', async () => {
    const [ours, longer] = [track(world, { id: '7041' }), track(world, { id: '70412' })];
    for (const { id } of [ours, longer]) await bookInApaleo(world, [{ externalId: `${id}-1` }]);
    await ours.sync({ status: 'cancelled' });
    expect([(await ours.live()).length, (await longer.live()).length]).toEqual([0, 1]);
  });

  it('is held when two bookings carry the number, until an operator links one', async () => {
    const { id, send, resolve, until, rooms } = track(world);
    await bookInApaleo(world, [{ externalId: id }]);
    const apaleoBookingId = await bookInApaleo(world, [{ externalId: id }]);
    expect(await send({ status: 'cancelled' })).toMatchObject({
      sync: 'held',
      problem: { code: 'match_unclear' },
    });
    await resolve('link', { apaleoBookingId });
    await until({ sync: 'synced' });
    expect(await rooms()).toMatchObject([{ status: 'Confirmed' }, { status: 'Canceled' }]);
  });

  it("is held when the match may be another guest's, and booked anew if an operator says so", async () => {
    const { id, send, resolve, until, rooms } = track(world);
    await bookInApaleo(world, [{ externalId: id, ...guest('Stranger') }], { source: 'Expedia' });
    expect((await send({ revision: 2 })).problem.code).toBe('match_unclear');
    await resolve('send-again');
    await until({ sync: 'synced' });
    expect(await rooms()).toMatchObject([guest('Stranger'), guest('Booker')]);
  });
});
