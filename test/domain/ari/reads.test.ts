import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';
import {
  acceptOnly,
  availabilityOf,
  eventsOfType,
  night,
  oneNight,
  passTime,
  push,
  readNow,
  readsOf,
  slice,
  stay,
  watchRooms,
  withEvent,
} from './support.ts';

// No delta comes, so all that changes here has been read. Time passes only when a test says so.
const USUAL = {
  ariDeltaIntervalMs: 3_600_000,
  availabilityDelayMs: 0,
  availabilityRequestsPerMinute: 10_000,
  availabilityMaxDays: 1000,
};
const DELAY = 300;
const world = shared(openHotel, {
  sandbox: USUAL,
  env: { APALEO_AVAILABILITY_DELAY_SECONDS: String(DELAY), ARI_DAYS: '40' },
});

let published: ReturnType<typeof watchRooms>;
beforeAll(async () => {
  published = watchRooms(world, await world.addChannel({ name: 'Another channel' }));
});
afterEach(async () => {
  await world.sandbox.clearFaults();
  await world.sandbox.set(USUAL);
});

const control = (method: string, path: string, body?: object) =>
  world.sandbox.control(method, `/accounts/DEMO${path}`, body);
/** Does something in apaleo, and lets the read come that its event causes. */
async function atDesk(method: string, path: string, body?: object) {
  const result = await withEvent(world, () => control(method, path, body));
  await passTime(world, DELAY);
  return result;
}
const sale = (days: number, rooms = 1, ratePlanId = 'MUC-DIRECT-DBL') => ({
  ratePlanId,
  arrival: day(days),
  departure: day(days + 1),
  rooms,
});
const on = (days: number) => ({ from: day(days), to: day(days) });

async function deliver(body: object) {
  const answer = await world.channel.book(body);
  expect(answer).toMatchObject({ sync: 'synced' });
  return answer;
}

describe('a room that a channel books', () => {
  it("leaves every channel's market by the time that it is acknowledged, and stays off it once it is counted", async () => {
    const free = (roomType: string) =>
      Promise.all(
        [0, 1, 2, 3].map(
          async (days) => (await night(world.channel, day(days), 'NONREF', roomType)).available,
        ),
      );
    await world.channel.post(
      booking({ id: 'at-once', rooms: [room({ arrival: day(1), departure: day(3) })] }),
    );
    expect([await free('DBL'), await free('SGL')]).toEqual([
      [30, 29, 29, 30],
      [20, 20, 20, 20],
    ]);
    expect(await published(1)).toBe(29);
    await passTime(world, DELAY);
    expect(await published(1)).toBe(29);
    expect(await world.sql('select from room_holds where wanted > counted')).toEqual([]);
  });

  it('is not put back on sale by a read that comes before apaleo counts it', async () => {
    await world.sandbox.set({ availabilityDelayMs: 3_600_000 });
    // This one's read is due when the next booking is only a minute old.
    await deliver(stay('earlier', 39));
    await passTime(world, DELAY - 60);
    await deliver(stay('late count', 4));
    const before = (await readsOf(world)).length;
    await passTime(world, 60);
    expect([(await readsOf(world)).length, await published(4)]).toEqual([before + 1, 29]);
    await world.sandbox.set({ availabilityDelayMs: 0 });
    await passTime(world, DELAY);
    expect(await published(4)).toBe(29);
  });

  it('is counted by the second read if apaleo is slower than the setting allows for', async () => {
    await world.sandbox.set({ availabilityDelayMs: 3_600_000 });
    await atDesk('POST', '/bookings', sale(5));
    expect(await published(5)).toBe(30);
    await world.sandbox.set({ availabilityDelayMs: 0 });
    await passTime(world, 60);
    expect(await published(5)).toBe(29);
  });

  it('follows its changes and its cancellation, without any event from apaleo', async () => {
    await world.sql("update event_subscriptions set token_hash = token_hash || '\\x00'");
    await deliver(stay('moving', 6));
    await passTime(world, DELAY);
    await deliver(stay('moving', 7, { revision: 2 }));
    expect([await published(6), await published(7)]).toEqual([29, 29]);
    await passTime(world, DELAY);
    expect([await published(6), await published(7)]).toEqual([30, 29]);
    await deliver({ hotel: 'MUC', id: 'moving', status: 'cancelled' });
    await passTime(world, DELAY);
    expect(await published(7)).toBe(30);
    await world.sql('update event_subscriptions set token_hash = substring(token_hash for 32)');
  });

  it('is subtracted twice while its answer is lost, and once when the outcome is known', async () => {
    await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
    await world.sandbox.fault('GET', '/v1/reservations', { status: 422 });
    const { confirmation } = await withEvent(world, () => world.channel.book(stay('lost answer', 8)));
    await passTime(world, DELAY);
    expect(await published(8)).toBe(28);
    const [run] = await world.runs({ workflow: 'deliver-booking', state: 'failed' });
    await world.operator.post(`/admin/v1/runs/${run.id}/replay`);
    await world.channel.until(confirmation, { sync: 'synced' });
    await passTime(world, DELAY);
    expect(await published(8)).toBe(29);
  });

  it('stays off the market while it is held, and comes back when it is cancelled or discarded', async () => {
    await acceptOnly(world, stay('undelivered', 9));
    const run = await acceptOnly(world, stay('discarded', 9));
    await passTime(world, 3600);
    expect(await published(9)).toBe(28);
    await deliver({ hotel: 'MUC', id: 'undelivered', status: 'cancelled' });
    expect(await published(9)).toBe(29);
    await world.operator.post(`${run}/discard`, { reason: 'A test booking' });
    expect(await published(9)).toBe(30);
  });

  it('is subtracted once, however often it is repeated and whatever is added to its booking', async () => {
    await deliver(stay('growing', 10));
    await deliver(stay('growing', 10));
    await passTime(world, DELAY);
    await deliver(stay('growing', 10, { revision: 2, rooms: [oneNight(10), oneNight(10, { id: '2' })] }));
    expect(await published(10)).toBe(28);
  });

  it('is not subtracted where that is switched off', async () => {
    const holdRooms = (holdRooms: boolean) =>
      world.operator.patch('/admin/v1/accounts/DEMO/properties/MUC', { holdRooms });
    await acceptOnly(world, stay('held', 11));
    await holdRooms(false);
    await deliver(stay('meanwhile', 11));
    expect(await published(11)).toBe(30);
    await passTime(world, DELAY);
    expect(await published(11)).toBe(29);
    await holdRooms(true);
    expect(await published(11)).toBe(28);
  });
});

describe('what the hotel does', () => {
  it('shows after a sale, an extension and a cancellation at the desk', async () => {
    const { reservationIds } = await atDesk('POST', '/bookings', sale(12, 2));
    expect(await published(12)).toBe(28);
    await atDesk('PATCH', `/reservations/${reservationIds[0]}`, { departure: day(14) });
    expect([await published(12), await published(13)]).toEqual([28, 29]);
    await atDesk('PATCH', `/reservations/${reservationIds[0]}`, { status: 'Canceled' });
    expect([await published(12), await published(13)]).toEqual([29, 30]);
  });

  it.each([
    ['a no-show', 14, { status: 'NoShow' }, [30, 30]],
    ['an extension', 16, { departure: day(18) }, [29, 29]],
    ['a move', 18, { arrival: day(19), departure: day(20) }, [30, 29]],
  ])('shows after %s of one of our bookings, even before that is counted', async (name, days, edit, free) => {
    const { apaleo } = await withEvent(world, () => deliver(stay(name, days)));
    await atDesk('PATCH', `/reservations/${apaleo.reservations[0].id}`, edit);
    expect([await published(days), await published(days + 1)]).toEqual(free);
  });

  it.each([
    ['blocks', 20],
    ['maintenances', 21],
  ])('shows after one of its %s begins and ends', async (kind, days) => {
    const { id } = await atDesk('POST', `/${kind}`, { unitGroupId: 'MUC-DBL', ...on(days), rooms: 4 });
    expect(await published(days)).toBe(26);
    await atDesk('DELETE', `/${kind}/${id}`);
    expect(await published(days)).toBe(30);
  });

  it('lowers the other room types when a sale uses up the whole house', async () => {
    await control('POST', '/overbooking', { unitGroupId: 'MUC-SGL', ...on(22), allowed: 30 });
    await atDesk('POST', '/bookings', sale(22, 48, 'MUC-FLEX-SGL'));
    expect([await published(22, 'SGL'), await published(22)]).toEqual([2, 2]);
    await deliver(stay('next to last', 22));
    await passTime(world, DELAY);
    expect([await published(22, 'SGL'), await published(22)]).toEqual([1, 1]);
  });

  it('shows within a quarter of an hour where no event tells of it', async () => {
    // Twice, because a late event of an earlier test causes a read, and a second one a minute later.
    await passTime(world, 3600);
    await passTime(world, 3600);
    await control('POST', '/overbooking', { unitGroupId: 'MUC-DBL', ...on(23), allowed: 3 });
    await passTime(world, 14 * 60);
    expect(await published(23)).toBe(30);
    await passTime(world, 60);
    expect(await published(23)).toBe(33);
  });
});

describe('a push', () => {
  it('gives prices but no rooms, and causes a read only if its rooms differ', async () => {
    await passTime(world, 3600);
    await passTime(world, 10);
    const before = (await readsOf(world)).length;
    await push(world, slice(day(24), { available: 30 }));
    expect((await readsOf(world)).length).toBe(before);
    await control('POST', '/overbooking', { unitGroupId: 'MUC-DBL', ...on(24), allowed: -5 });
    await push(world, slice(day(24), { available: 40 }));
    expect([(await readsOf(world)).length, await published(24)]).toEqual([before + 1, 25]);
    expect((await night(world.channel, day(24))).prices[0].gross).toBe('107.00');
  });

  it('gives the rooms of a night that no read covers', async () => {
    await push(world, slice(day(50), { available: 4 }));
    await passTime(world, 3600);
    expect(await night(world.channel, day(50))).toMatchObject({ available: 4 });
  });
});

describe('reads', () => {
  it('are merged, and at least five seconds apart', async () => {
    await passTime(world, 3600);
    const before = (await readsOf(world)).length;
    for (let sold = 0; sold < 5; sold++) await withEvent(world, () => control('POST', '/bookings', sale(25)));
    await passTime(world, DELAY);
    expect([(await readsOf(world)).length, await published(25)]).toEqual([before + 1, 25]);
    await world.sql("update availability_reads set tried_at = now() + interval '1 minute'");
    await push(world, slice(day(25), { available: 40 }));
    await passTime(world, 55);
    expect((await readsOf(world)).length).toBe(before + 1);
    await passTime(world, 10);
    expect((await readsOf(world)).length).toBe(before + 2);
  });

  it.each([
    ['a 503', { status: 503 }],
    ['a 429', { status: 429, headers: { 'retry-after': '0' } }],
    ['a cut connection', 'drop-response'],
    ['an empty answer', { status: 204 }],
    [
      'an answer that cannot be read',
      { status: 200, body: { timeSlices: [{ from: 'soon', unitGroups: [] }] } },
    ],
  ])('go on after %s, and change nothing meanwhile', async (_, effect) => {
    const before = await published(26);
    await world.sandbox.fault('GET', '/availability/v1/unit-groups', effect);
    await atDesk('POST', '/bookings', sale(26));
    expect([await published(26), await availabilityOf(world)]).toEqual([
      before,
      expect.objectContaining({ source: 'reads', problem: expect.any(String) }),
    ]);
    await passTime(world, 5);
    expect(await published(26)).toBe(before - 1);
    expect(await world.runs({ workflow: 'read-availability', state: 'failed' })).toEqual([]);
  });

  it('do not hold bookings up when apaleo limits them', async () => {
    await world.sandbox.fault('GET', '/availability/v1/unit-groups', {
      status: 429,
      headers: { 'retry-after': '3' },
    });
    await atDesk('POST', '/bookings', sale(27));
    expect(await world.sql('select from rate_limits where paused_until > now()')).toEqual([]);
    await passTime(world, 5);
    expect(await published(27)).toBe(29);
  });

  it('ask for shorter ranges once apaleo has refused the whole', async () => {
    await world.sandbox.set({ availabilityMaxDays: 25 });
    await atDesk('POST', '/bookings', sale(38));
    expect(await published(38)).toBe(29);
    const before = (await readsOf(world)).length;
    await passTime(world, 60);
    expect((await readsOf(world)).slice(before).map(({ status }) => status)).toEqual([200, 200]);
    await world.sql('update availability_reads set most_days = null');
  });

  it('give way to pushes while they fail, without putting a sold room back on sale', async () => {
    await deliver(stay('counted by a read', 28));
    await passTime(world, DELAY);
    await world.sandbox.fault('GET', '/availability/v1/unit-groups', { status: 500 }, 1000);
    await passTime(world, 60);
    // This push does not count that room yet.
    await push(world, slice(day(28), { available: 30 }), slice(day(29), { available: 7 }));
    await passTime(world, 10);
    expect([await availabilityOf(world), await published(29)]).toMatchObject([{ source: 'reads' }, 30]);
    await passTime(world, 10);
    expect(await availabilityOf(world)).toMatchObject({ source: 'pushes', reason: 'reads_failing' });
    expect([await published(28), await published(29)]).toEqual([29, 7]);
    expect(await eventsOfType(world, 'ari.fallback')).toMatchObject([{ data: { reason: 'reads_failing' } }]);

    await world.sandbox.clearFaults();
    await passTime(world, 20);
    expect(await availabilityOf(world)).toEqual({ source: 'reads', readAt: expect.any(String) });
    expect([await published(28), await published(29)]).toEqual([29, 30]);
  });
});

it('keeps a room off the market while a booking moves away and back, and the first call has no answer', async () => {
  const full = await published(33);
  const { apaleo } = await world.channel.book(stay('away-and-back', 33));
  await passTime(world, DELAY);
  await world.sandbox.fault('PUT', `/bookings/${apaleo.bookingId}`, { delayMs: 4500 });
  await withEvent(world, () => world.channel.post(stay('away-and-back', 34, { revision: 2 })));
  const { data } = await world.channel.post(stay('away-and-back', 33, { revision: 3 }));
  await readNow(world, DELAY);
  expect(await night(world.channel, day(33))).toMatchObject({ available: full - 1 });

  await world.channel.until(data.confirmation, { sync: 'synced', revision: 3 });
  await passTime(world, DELAY);
  expect([await published(33), await published(34)]).toEqual([full - 1, full]);
});
