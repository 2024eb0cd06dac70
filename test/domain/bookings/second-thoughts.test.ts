import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { newNumber, remap, roomFor, sharedHotel, stay, tablesHolding, track } from './support.ts';

const world = sharedHotel();

describe('a booking that somebody has cancelled', () => {
  it('is held, not synced, when the desk cancelled it and the channel confirms it again unchanged', async () => {
    const booked = track(world);
    await booked.sync();
    await booked.atDesk({ status: 'Canceled' });
    await booked.untilEvents('booking.synced', 'reservation.cancelled');
    expect(await booked.send()).toMatchObject({ sync: 'held', problem: { code: 'front_desk_conflict' } });
  });

  it('stays cancelled when a higher revision is older than a cancellation that has only a time', async () => {
    const booked = track(world);
    await booked.sync({ modifiedAt: '2026-01-01T10:00:00Z' });
    await booked.sync({ revision: undefined, status: 'cancelled', modifiedAt: '2026-01-01T12:00:00Z' });
    const late = await booked.post({ modifiedAt: '2026-01-01T11:00:00Z', comment: 'late' });
    expect([late.status, late.data.status]).toEqual([200, 'cancelled']);
  });

  it('is not taken as cancelled because apaleo cannot find its new reservation yet', async () => {
    const booked = track(world);
    const { id } = (await booked.sync()).apaleo.reservations[0];
    await world.sandbox.fault('PUT', `/${id}/cancel`, { status: 404 });
    await world.sandbox.fault('GET', `/reservations/${id}`, { status: 404 });
    await booked.sync({ status: 'cancelled' });
    expect(await booked.live()).toEqual([]);
  });
});

describe("an operator's decision", () => {
  it("to discard a booking's run also stops the runs of its earlier revisions", async () => {
    const booked = track(world);
    const rooms = [room({ roomType: 'LOFT' })];
    await booked.send({ rooms });
    await booked.send({ rooms, comment: 'again' });
    await world.operator.post(`/admin/v1/runs/${(await booked.detail()).runId}/discard`);
    await remap(world, [{ roomType: 'LOFT', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }]);
    await world.idle();
    expect(await booked.live()).toEqual([]);
  });

  it('on one problem of a revision stands when the next is decided, and does not decide that one', async () => {
    const booked = track(world);
    await booked.sync({ rooms: [roomFor('Edited'), roomFor('Arrived')] });
    await booked.atDesk({ departure: stay(10, 1, 1, 1).departure });
    await booked.atDesk({ status: 'InHouse' }, 1);
    const { confirmation } = await booked.send({ rooms: [roomFor('Edited', stay(10, 90))] });
    await booked.untilFailed('front_desk_conflict');
    const { hold } = await booked.detail();
    expect((await booked.resolve('keep-apaleo', { hold })).status).toBe(200);
    await booked.untilFailed('cancel_refused');
    expect((await booked.resolve('keep-apaleo', { hold })).data.code).toBe('hold_changed');
    expect((await booked.resolve('keep-apaleo')).status).toBe(200);
    await world.channel.until(confirmation, { sync: 'synced' });
  });

  it('to replace a channel leaves its bookings for the new one to change and cancel', async () => {
    const [changed, linked] = [newNumber(), newNumber()];
    const old = await world.addChannel({ name: 'Old' });
    const before = [await old.book(booking({ id: changed })), await old.book(booking({ id: linked }))];
    expect((await world.operator.delete(`/admin/v1/channels/${old.id}`)).status).toBe(204);

    const successor = await world.addChannel({ name: 'New' });
    const after = await successor.book(booking({ id: changed, revision: 2, rooms: [room({ adults: 1 })] }));
    expect(after).toMatchObject({ sync: 'synced', apaleo: { bookingId: before[0].apaleo.bookingId } });
    const { data } = await world.operator.post(`/admin/v1/channels/${successor.id}/hotels/MUC/link-bookings`);
    expect(data.linked).toEqual([{ id: linked, apaleoBookingId: before[1].apaleo.bookingId, rooms: 1 }]);

    await successor.book({ hotel: 'MUC', id: linked, status: 'cancelled' });
    await eventually(async () => expect(await track(world, { id: linked }).live()).toEqual([]));
  });
});

describe("a booking's payment details", () => {
  it.each([
    ['4111 1111 1111 1111', { payment: 'VISA 4111 1111 1111 1111' }],
    ['5555555555554444', { payment: { type: 'virtual', cardNumber: '5555555555554444' } }],
    ['122000000000003', { comment: 'Lodge card 122000000000003' }],
    ['8171999927660000', { comment: 'UnionPay 8171999927660000' }],
  ])('never keep the card %s, nor cost the guest the room', async (number, changes) => {
    const { warnings } = await track(world).sync(changes);
    expect(JSON.stringify(warnings)).toContain('A card was withheld');
    expect(await tablesHolding(world, number)).toEqual([]);
  });

  it('do not tell the desk to collect what the channel collects', async () => {
    const { apaleo } = await track(world).sync({ collectedBy: 'channel', payment: 'prepaid' });
    const { bookings } = await world.sandbox.state();
    expect(bookings.find(({ id }) => id === apaleo.bookingId).comment).toMatch(/^The channel collects/);
  });
});
