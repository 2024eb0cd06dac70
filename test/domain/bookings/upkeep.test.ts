import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/basics.ts';
import { room } from '../../support/world.ts';
import {
  answersTo,
  bookInApaleo,
  CREATE,
  guest,
  sharedHotel,
  stay,
  tablesHolding,
  track,
  writesDuring,
} from './support.ts';

const world = sharedHotel({ env: { RETENTION_DAYS: '30' } });

describe('reconciliation', () => {
  const discrepancies = async () => (await world.operator.get('/admin/v1/discrepancies')).data.items;

  it('reports on its schedule what is doubled or different, changes nothing, and drops what was put right', async () => {
    const [sound, doubled, different] = [track(world), track(world), track(world)];
    await sound.sync({ pricingType: 'AfterTaxes', rooms: [room({ extras: [{ code: 'PARKING' }] })] });
    await different.sync({ pricingType: 'BeforeTaxes', rooms: [room(stay(10, '93.46'))] });
    const [{ externalId }] = (await doubled.sync()).apaleo.reservations;
    const copy = await bookInApaleo(world, [{ externalId }]);
    await different.atDesk({ price: 50 });
    await different.untilEvents('booking.synced', 'reservation.amended');

    const writes = await writesDuring(world, () => world.tick('check-accounts'));
    expect(writes.filter((call) => /bookings|reservations/.test(call))).toEqual([]);
    expect(
      Object.fromEntries((await discrepancies()).map(({ kind, reservationId }) => [reservationId, kind])),
    ).toEqual({
      [`${copy}-1`]: 'doubled',
      [(await different.rooms())[0].id]: 'different',
    });

    await doubled.atDesk({ status: 'Canceled' }, 1);
    await different.atDesk({ price: 100 });
    await world.tick('check-accounts');
    expect(await discrepancies()).toEqual([]);
  });

  it('reports a reservation that apaleo no longer has', async () => {
    const { confirmation, apaleo } = await track(world).sync();
    await world.idle();
    await world.sandbox.fault('GET', '/v1/reservations', { status: 204 });
    await world.sandbox.fault('GET', apaleo.reservations[0].id, { status: 404 });
    expect((await world.operator.post('/admin/v1/accounts/DEMO/reconcile')).status).toBe(202);
    await world.idle();
    expect(await discrepancies()).toMatchObject([{ confirmation, kind: 'missing' }]);
  });

  it('tells the channel of an edit that the gateway missed when it happened', async () => {
    const { sync, atDesk, eventTypes, untilEvents } = track(world);
    const [{ id }] = (await sync()).apaleo.reservations;
    await world.sandbox.fault('GET', id, { status: 404 }, 100);
    await atDesk({ status: 'Canceled' });
    await eventually(async () => expect(await answersTo(world, id)).toContain(404));
    await world.idle();
    expect(await eventTypes()).toEqual(['booking.synced']);
    await world.sandbox.clearFaults();
    await world.operator.post('/admin/v1/accounts/DEMO/reconcile');
    await untilEvents('booking.synced', 'reservation.cancelled');
  });
});

describe('retention', () => {
  const departed = (daysAgo: number, name: string) => ({
    booker: { lastName: name },
    comment: name,
    rooms: [
      room({
        ...stay(-daysAgo - 1, 80),
        ...guest(name),
        additionalGuests: [{ lastName: name }],
        comment: name,
      }),
    ],
  });

  it('erases guests past the set time after departure, and still knows a repeat', async () => {
    const [old, recent] = [track(world), track(world)];
    const { confirmation } = await old.sync(departed(33, 'Longgone'));
    await recent.sync(departed(27, 'Justleft'));
    expect(await tablesHolding(world, 'Longgone')).not.toEqual([]);
    await world.tick('prune');
    expect(await tablesHolding(world, 'Longgone')).toEqual([]);
    expect((await recent.detail()).revisions).toMatchObject([{ content: { comment: 'Justleft' } }]);

    const repeat = await old.post({ ...departed(33, 'Longgone'), revision: 1 });
    expect(repeat).toMatchObject({ status: 200, data: { confirmation, sync: 'synced' } });
    expect(await tablesHolding(world, 'Longgone')).toEqual([]);
    expect((await old.post({ revision: 1 })).status).toBe(409);
    await old.sync({ ...departed(33, 'Corrected'), revision: 2 });
    expect(await old.rooms()).toMatchObject([guest('Corrected')]);
  });

  it('erases guests from notes, and from what the channel was told of another guest', async () => {
    const { sync, atDesk, until } = track(world);
    const [stayed] = departed(35, 'Plain').rooms;
    const staying = (primaryGuest: object) => ({ rooms: [{ ...stayed, primaryGuest }] });
    await sync(staying({ firstName: 'Vanished', email: 'V <vanished@guest.example>', phone: 'Vanished' }));
    await sync(staying({ lastName: 'Successor' }));
    await atDesk(guest('Vanishedtoo'));
    await until({ differs: true });
    await world.tick('prune');
    expect([await tablesHolding(world, 'anished'), await tablesHolding(world, 'Successor')]).toEqual([
      [],
      [],
    ]);
  });

  it('erases a held booking too, and remembers that its call is unsettled', async () => {
    const { send, rooms } = track(world);
    await world.sandbox.fault(...CREATE, { status: 200 });
    expect((await send(departed(40, 'Unsettled'))).problem.code).toBe('accepted_without_ids');
    await world.tick('prune');
    expect(await tablesHolding(world, 'Unsettled')).toEqual([]);
    expect((await send(departed(40, 'Again'))).problem.code).toBe('booking_erased');
    expect(await rooms()).toEqual([]);
  });

  it("erases a booking's runs with it, and apaleo's words about the guest", async () => {
    const [done, refused] = [track(world), track(world)];
    await done.sync(departed(40, 'Delivered'));
    await world.sandbox.fault(...CREATE, { status: 422, body: { messages: ['Barred: Quoted.'] } });
    await refused.send(departed(40, 'Quoted'));
    const { runId } = await done.detail();
    await world.tick('prune');
    expect((await world.operator.get(`/admin/v1/runs/${runId}`)).status).toBe(404);
    expect(await tablesHolding(world, 'Quoted')).toEqual([]);
    expect(await refused.view()).toMatchObject({ sync: 'held', problem: { code: 'booking_erased' } });
  });

  it('deletes finished runs and events once they are old, and keeps failed runs', async () => {
    const [done, failed] = [track(world), track(world)];
    await done.sync();
    await world.sandbox.fault(...CREATE, { status: 422 });
    await failed.send();
    await world.idle();
    const runIds = [(await done.detail()).runId, (await failed.detail()).runId];
    // A run's id begins with its time, so an old run needs an old id.
    const aged = await world.sql(
      `insert into runs select (jsonb_populate_record(runs, jsonb_build_object(
         'id', overlay(id::text placing '00000000' from 1), 'updated_at', now() - interval '31 days'))).*
       from runs where id = any($1) order by id returning id`,
      [runIds],
    );
    await world.sql("update channel_events set at = at - interval '31 days' where data ->> 'id' = $1", [
      done.id,
    ]);
    await world.tick('prune');
    const statusOf = async (id: string) => (await world.operator.get(`/admin/v1/runs/${id}`)).status;
    expect(await Promise.all([...aged.map(({ id }) => id), runIds[0]].map(statusOf))).toEqual([
      404, 200, 200,
    ]);
    expect([await done.eventTypes(), await failed.eventTypes()]).toEqual([[], ['booking.held']]);
  });
});
