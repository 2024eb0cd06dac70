import { describe, expect, it } from 'vitest';
import { bookingSchema } from '../../../src/domain/bookings/views/view.ts';
import { hastenRuns } from '../../../src/engine/change-runs.ts';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, room } from '../../support/world.ts';
import { follow, night } from '../ari/support.ts';
import { newNumber, sharedHotel, stay, track, withRoom } from './support.ts';

const world = sharedHotel({
  env: { ROOM_HOLDS_PER_KEY: '3', ARI_DAYS: '60' },
  sandbox: { lookupDelayMs: 0, availabilityDelayMs: 0 },
});

const control = (path: string, body: object) => world.sandbox.control('POST', `/accounts/DEMO/${path}`, body);
const onSale = async (from: number) => (await night(world.channel, day(from))).available;
const hasten = (workflow: string) =>
  world.gateway.services.engine.commit((work) => hastenRuns(work, workflow));

async function leave(rooms: number, from: number) {
  await control('blocks', { unitGroupId: 'MUC-DBL', from: day(from), to: day(from), rooms: 30 - rooms });
  await eventually(async () => {
    await world.sql(
      'update availability_requests set due_at = now(); update availability_reads set tried_at = null, share_used_until = null',
    );
    await hasten('read-availability');
    expect(await onSale(from)).toBe(rooms);
  });
}

async function restrict(from: number, restrictions: object, shows = restrictions, on = from) {
  await control('ari', { ratePlanId: 'MUC-FLEX-DBL', from: day(from), to: day(from), restrictions });
  await eventually(async () => expect(await night(world.channel, day(on))).toMatchObject(shows));
}

const sale = (from: number, nights = 1, more: object = {}) => ({
  ifAvailable: true,
  ...withRoom(stay(from, ...Array(nights).fill(100))),
  ...more,
});

describe('a booking with ifAvailable', () => {
  it('goes to one of 30 guests in two processes, whose retry is a repeat', async () => {
    await leave(1, 20);
    const apis = [world.channel.api, httpClient((await world.join(['api'])).url, world.channel.apiKey)];
    const bodies = Array.from({ length: 30 }, () => booking({ id: newNumber(), ...sale(19, 2) }));
    const post = () => Promise.all(bodies.map((body, index) => apis[index % 2].post('/v1/bookings', body)));
    const first = await post();
    expect(first.map(({ status }) => status).sort()).toEqual([202, ...Array(29).fill(409)]);
    expect(first.find(({ status }) => status === 409).data).toMatchObject({
      code: 'not_available',
      errors: [{ path: 'rooms.0', message: `DBL has too few rooms left on ${day(20)}` }],
    });
    expect((await post()).map(({ status }) => status)).toEqual(
      first.map(({ status }) => (status === 202 ? 200 : 409)),
    );
    expect([await onSale(19), await onSale(20)]).toEqual([29, 0]);
  });

  it('counts all its rooms, and those that an OTA has just booked', async () => {
    await leave(2, 22);
    const rooms = (count: number) => Array(count).fill(room({ id: undefined, ...stay(22, 100) }));
    const { post, view } = track(world);
    expect((await post({ ifAvailable: true, rooms: rooms(3) })).status).toBe(409);
    await track(world).post({ rooms: rooms(1) });
    expect((await post({ ifAvailable: true, rooms: rooms(2) })).status).toBe(409);
    expect(await view()).toBeUndefined();
    expect((await post({ ifAvailable: true, rooms: rooms(1) })).status).toBe(202);
    expect((await track(world).post({ rooms: rooms(1) })).status).toBe(202);
  });

  it('is checked only for what a change adds, and a refused change leaves the booking', async () => {
    await leave(1, 24);
    const { sync, post, view } = track(world);
    await sync(sale(24));
    await restrict(24, { closed: true, closedOnArrival: true });
    await restrict(26, { closed: true });
    await sync(sale(24, 2));
    expect((await post(sale(24, 3))).data.detail).toBe(`DBL with FLEX is closed on ${day(26)}.`);
    expect(await view()).toMatchObject({ revision: 2, sync: 'synced' });
    await sync(sale(24, 1, { status: 'cancelled' }));
  });

  it.each([
    [30, { closedOnArrival: true }, 'closed to arrival', [30, 1], [29, 2]],
    [33, { minLengthOfStay: 2 }, 'at least 2 nights', [33, 1], [33, 2]],
    [36, { maxLengthOfStay: 1 }, 'at most 1 night', [36, 2], [35, 2]],
    [39, { minAdvanceBookingPeriod: 'P50D' }, 'cannot be booked today', [39, 1], [38, 2]],
    [42, { closedOnDeparture: true }, 'closed to departure', [42, 1], [42, 2]],
  ])('keeps to the restriction on day %d, %j', async (from, restrictions, reason, forbidden, allowed) => {
    await restrict(from, restrictions, restrictions, from + Number('closedOnDeparture' in restrictions));
    expect((await track(world).post(sale(...forbidden))).data).toMatchObject({
      status: 409,
      detail: expect.stringContaining(reason),
    });
    expect((await track(world).post(sale(...allowed))).status).toBe(202);
  });

  it.each([
    [sale(-3), 'which is past'],
    [sale(59, 2), `not on sale for ${day(60)}`],
    [sale(5, 1, withRoom({ roomType: 'ATTIC' })), 'ATTIC with FLEX is not on sale'],
  ])('is refused for a night that is not on sale (%#)', async (body, reason) => {
    expect((await track(world).post(body)).data).toMatchObject({
      status: 409,
      detail: expect.stringContaining(reason),
    });
  });
});

describe('a room hold', () => {
  const hold = (from: number, count = 1, headers = {}) =>
    world.channel.api.post(
      '/v1/room-holds',
      { hotel: 'MUC', rooms: Array(count).fill(room(stay(from, 100))) },
      { headers },
    );

  it('keeps the last room for its own guest, even if the night closes meanwhile', async () => {
    await leave(1, 50);
    const key = { 'idempotency-key': 'checkout-1' };
    const { status, data } = await hold(50, 1, key);
    expect([status, await onSale(50)]).toEqual([201, 0]);
    expect(await hold(50, 1, key)).toMatchObject({ status: 200, data });
    expect((await hold(50)).data.code).toBe('not_available');
    expect((await track(world).post(sale(50))).status).toBe(409);
    await restrict(50, { closed: true });
    const { warnings } = await track(world).sync(sale(50, 1, { roomHold: data.id }));
    expect(warnings).toBeUndefined();
    expect((await track(world).post(sale(50, 1, { roomHold: data.id }))).status).toBe(409);
  });

  it('does not book a room that the hotel has sold meanwhile', async () => {
    const { data } = await hold(52);
    await leave(0, 52);
    expect((await track(world).post(sale(52, 1, { roomHold: data.id }))).status).toBe(409);
    await world.channel.api.delete(`/v1/room-holds/${data.id}`);
  });

  it("does not book a room that an OTA has taken meanwhile, before apaleo's figure shows that", async () => {
    await leave(1, 53);
    const { data } = await hold(53);
    await world.sandbox.fault('GET', '/availability/v1/unit-groups', { status: 503 }, 100);
    await track(world).sync(withRoom(stay(53, 100)));
    // A push has the sale, but the figure is that of the last read.
    await eventually(async () => {
      await hasten('apply-ari');
      const counts =
        "select last_pushed, figure from room_counts where unit_group_id = 'MUC-DBL' and date = $1";
      expect(await world.sql(counts, [day(53)])).toEqual([{ last_pushed: 0, figure: 1 }]);
    });
    expect((await track(world).post(sale(53, 1, { roomHold: data.id }))).status).toBe(409);
    await world.sandbox.clearFaults();
    await world.channel.api.delete(`/v1/room-holds/${data.id}`);
  });

  it('is bounded for each key, and ends when its key releases it', async () => {
    const { data } = await hold(54, 3);
    expect((await hold(54)).data).toMatchObject({ status: 429, code: 'too_many_holds' });
    await (await world.addChannel()).api.delete(`/v1/room-holds/${data.id}`);
    expect(await onSale(54)).toBe(27);
    for (const status of [204, 404])
      expect((await world.channel.api.delete(`/v1/room-holds/${data.id}`)).status).toBe(status);
    expect(await onSale(54)).toBe(30);
  });

  it('ends by itself, and channels are told', async () => {
    const changes = follow(world.channel);
    const told = async () =>
      (await changes()).findLast(({ from, roomType }) => from === day(56) && roomType === 'DBL')?.available;
    await changes();
    await hold(56, 2);
    await eventually(async () => expect(await told()).toBe(28));
    await world.sql(
      'update checkout_holds set expires_at = now(); update room_holds set expires_at = now() where expires_at is not null',
    );
    expect(await onSale(56)).toBe(30);
    await hasten('end-room-hold');
    await eventually(async () => expect(await told()).toBe(30));
  });
});

it("passes apaleo's warnings on to the sender and the desk, until a change removes their cause", async () => {
  const { sync, until, comment, events } = track(world);
  const readWarnings = async () => {
    await hasten('read-validation-messages');
    await world.idle();
  };
  const { apaleo } = await sync(withRoom({ adults: 3 }));
  const [{ id }] = apaleo.reservations;
  await readWarnings();
  const warned = await until({
    apaleo: { reservations: [{ validationMessages: [{ code: 'UnitGroupCapacityExceeded' }] }] },
  });
  expect(warned.warnings).toEqual([{ path: 'rooms', message: expect.stringContaining('more adults than') }]);
  // An event has a booking's state. Reading the booking also gives its contents.
  const state = Object.fromEntries(Object.entries(warned).filter(([name]) => name in bookingSchema.shape));
  expect((await events()).at(-1)).toMatchObject({ type: 'booking.warned', data: state });
  expect(await comment()).toContain(`apaleo warns about ${id}: There are more adults`);

  await sync();
  await readWarnings();
  expect((await until({})).warnings).toBeUndefined();
  expect(await comment()).not.toContain('warns');
});
