import { beforeAll, expect, it } from 'vitest';
import type { Channel } from '../channels/partner.ts';
import { day, eventually } from '../support/basics.ts';
import { booking, openHotel, room, shared } from '../support/world.ts';
import { expectInStep, follow, night, push, slice, whileAriWaits } from './support.ts';

// As at apaleo, no delta follows a booking for a long while: each test pushes its own.
const world = shared(openHotel, { sandbox: { ariDeltaIntervalMs: 3_600_000 } });

let other: Channel;
let next: ReturnType<typeof follow>;
const received = [];
beforeAll(async () => {
  other = await world.addChannel({ name: 'Another channel' });
  next = follow(other);
});

const apaleoSays = (date: string, available: number) =>
  push(world, slice(date, { available }), slice(date, { available, ratePlanId: 'MUC-NONREF-DBL' }));

/** What another channel is told of double rooms, the same in its snapshot and its feed and for both plans. */
async function published(date: string) {
  await world.idle();
  received.push(...(await next()));
  await expectInStep(other, received);
  const { available } = await night(other, date);
  expect(await night(other, date, 'NONREF')).toMatchObject({ available });
  return available;
}

const oneNight = (days: number, id = '1') =>
  room({ id, arrival: day(days), departure: day(days + 1), nights: [{ amount: '100.00' }] });
const stay = (id: string, days: number, changes: object = {}) =>
  booking({ id, rooms: [oneNight(days)], ...changes });
const cancel = (id: string) => world.channel.book({ hotel: 'MUC', id, status: 'cancelled' });

async function deliver(body: object) {
  expect(await world.channel.book(body)).toMatchObject({ sync: 'synced' });
}

/** Accepts a booking that apaleo refuses, and returns the path of its run. */
async function acceptOnly(body: object) {
  await world.sandbox.fault('POST', '/v1/bookings', { status: 422, body: { messages: ['Not now.'] } });
  expect(await world.channel.book(body)).toMatchObject({ sync: 'held' });
  const [run] = await world.runs({ workflow: 'deliver-booking', state: 'failed' });
  return `/admin/v1/runs/${run.id}`;
}

/** apaleo takes the booking, but its answer is lost and the look-up fails. Returns the way to find out. */
async function deliverUnawares(body: object) {
  await world.idle();
  await world.sandbox.fault('POST', '/v1/bookings', 'drop-response');
  await world.sandbox.fault('GET', '/v1/reservations', { status: 422 });
  const { confirmation, sync } = await world.channel.book(body);
  expect(sync).toBe('held');
  const [run] = await world.runs({ workflow: 'deliver-booking', state: 'failed' });
  return async () => {
    await world.operator.post(`/admin/v1/runs/${run.id}/replay`);
    await world.channel.until(confirmation, { sync: 'synced' });
  };
}

const ageCaps = (date: string, minutes: number) =>
  world.sql(
    'update ari_nights set last_capped_at = last_capped_at - make_interval(mins => $2) where date = $1',
    [date, minutes],
  );

it("lowers the unit group's nights for every channel by the time that a booking is acknowledged", async () => {
  const free = (roomType: string) =>
    Promise.all(
      [0, 1, 2, 3].map(async (days) => (await night(other, day(days), 'NONREF', roomType)).available),
    );
  const [doubles, singles] = [await free('DBL'), await free('SGL')];
  await world.channel.post(booking({ id: 'at-once', rooms: [room({ arrival: day(1), departure: day(3) })] }));
  expect(await free('DBL')).toEqual([doubles[0], doubles[1] - 1, doubles[2] - 1, doubles[3]]);
  expect(await free('SGL')).toEqual(singles);
  expect(await published(day(1))).toBe(doubles[1] - 1);
});

it("subtracts a room from apaleo's current figure until it is delivered, and then caps the figure", async () => {
  const date = day(5);
  await apaleoSays(date, 5);
  const run = await acceptOnly(stay('later', 5));
  expect(await published(date)).toBe(4);
  await apaleoSays(date, 8);
  expect(await published(date)).toBe(7);

  await world.operator.post(`${run}/replay`);
  expect(await published(date)).toBe(7);
  await apaleoSays(date, 8);
  expect(await published(date)).toBe(7);
});

it('subtracts nothing twice, and ends the cap once apaleo has come down to it', async () => {
  const date = day(6);
  await apaleoSays(date, 5);
  await deliver(stay('first', 6));
  await deliver(stay('second', 6));
  expect(await published(date)).toBe(3);
  await apaleoSays(date, 4);
  expect(await published(date)).toBe(3);
  await apaleoSays(date, 3);
  expect(await published(date)).toBe(3);
  await apaleoSays(date, 9);
  expect(await published(date)).toBe(9);
});

it('subtracts a room once when a push counts it before we learn of its delivery', async () => {
  const date = day(16);
  await apaleoSays(date, 5);
  const findFirst = await deliverUnawares(stay('unawares', 16));
  const findSecond = await deliverUnawares(stay('unawares too', 16));
  await apaleoSays(date, 3);
  await apaleoSays(date, 3);
  // For all we know yet, the front desk has sold two others.
  expect(await published(date)).toBe(1);
  await findFirst();
  expect(await published(date)).toBe(2);
  await findSecond();
  expect(await published(date)).toBe(3);
  await apaleoSays(date, 9);
  expect(await published(date)).toBe(9);
});

it('subtracts such rooms once although the figure falls again, or rises, before we learn of them', async () => {
  const date = day(24);
  await apaleoSays(date, 5);
  const findFirst = await deliverUnawares(stay('first fall', 24));
  await apaleoSays(date, 4);
  const findSecond = await deliverUnawares(stay('second fall', 24));
  await apaleoSays(date, 3);
  await findSecond();
  expect(await published(date)).toBe(2);
  await apaleoSays(date, 9);
  await findFirst();
  expect(await published(date)).toBe(9);
});

it('subtracts such a room once although a room sent after the push is delivered first', async () => {
  const date = day(26);
  await apaleoSays(date, 5);
  const find = await deliverUnawares(stay('overtaken', 26));
  await apaleoSays(date, 4);
  await deliver(stay('overtaking', 26));
  await find();
  expect(await published(date)).toBe(3);
});

it('subtracts such a room once although its booking is changed as soon as we learn of it', async () => {
  const date = day(27);
  await apaleoSays(date, 5);
  const find = await deliverUnawares(stay('renamed', 27));
  await apaleoSays(date, 4);
  await whileAriWaits(world, async () => {
    await find();
    await deliver(stay('renamed', 27, { revision: 2, rooms: [{ ...oneNight(27), adults: 1 }] }));
  });
  expect(await published(date)).toBe(4);
});

it('takes a push to have counted no more rooms than it came down by', async () => {
  const date = day(17);
  await apaleoSays(date, 6);
  await deliver(stay('known', 17));
  const find = await deliverUnawares(stay('half', 17, { rooms: [oneNight(17), oneNight(17, '2')] }));
  await apaleoSays(date, 4);
  await find();
  expect(await published(date)).toBe(3);
  await apaleoSays(date, 4);
  expect(await published(date)).toBe(3);
});

it('takes no push to have counted a room that was sent after it, or to limit a later figure', async () => {
  const date = day(18);
  await apaleoSays(date, 5);
  const run = await acceptOnly(stay('sent again', 18));
  await apaleoSays(date, 4);
  await apaleoSays(date, 7);
  expect(await published(date)).toBe(6);
  await apaleoSays(date, 6);
  await world.operator.post(`${run}/replay`);
  expect(await published(date)).toBe(5);
});

it("publishes apaleo's figure when it is below the cap", async () => {
  await apaleoSays(day(7), 5);
  await deliver(stay('below', 7));
  await apaleoSays(day(7), 2);
  expect(await published(day(7))).toBe(2);
});

it('ends a cap with a push for its night ten minutes after delivery, and not before', async () => {
  const date = day(8);
  await apaleoSays(date, 5);
  await deliver(stay('aged', 8));
  await world.idle();
  await ageCaps(date, 8);
  await apaleoSays(date, 5);
  expect(await published(date)).toBe(4);
  await ageCaps(date, 2);
  await apaleoSays(day(9), 5);
  expect(await published(date)).toBe(4);
  await apaleoSays(date, 5);
  expect(await published(date)).toBe(5);
});

it('gives a room back when its booking is cancelled, delivered or not, or discarded', async () => {
  const date = day(10);
  await apaleoSays(date, 5);
  await deliver(stay('stays', 10));
  await deliver(stay('delivered', 10));
  await acceptOnly(stay('undelivered', 10));
  const run = await acceptOnly(stay('discarded', 10));
  expect(await published(date)).toBe(1);
  await cancel('delivered');
  expect(await published(date)).toBe(2);
  await cancel('undelivered');
  expect(await published(date)).toBe(3);
  expect((await world.operator.post(`${run}/discard`, { reason: 'A test booking' })).status).toBe(200);
  expect(await published(date)).toBe(4);
});

it("does not give back a room that apaleo's figure has already counted", async () => {
  const date = day(11);
  await apaleoSays(date, 5);
  await deliver(stay('counted', 11));
  await apaleoSays(date, 4);
  await deliver(stay('uncounted', 11));
  await cancel('counted');
  expect(await published(date)).toBe(3);
});

it('never publishes less than zero', async () => {
  await apaleoSays(day(12), 1);
  await deliver(stay('two', 12, { rooms: [oneNight(12), oneNight(12, '2')] }));
  await acceptOnly(stay('third', 12));
  expect(await published(day(12))).toBe(0);
});

it('subtracts nothing for a repeat or an unchanged room, and follows a room that moves', async () => {
  await apaleoSays(day(13), 5);
  await apaleoSays(day(14), 5);
  await deliver(stay('changing', 13));
  await deliver(stay('changing', 13));
  await deliver(stay('changing', 13, { revision: 2, rooms: [oneNight(13), oneNight(13, '2')] }));
  expect(await published(day(13))).toBe(3);
  await deliver(stay('changing', 13, { revision: 3, rooms: [oneNight(13), oneNight(14, '2')] }));
  expect([await published(day(13)), await published(day(14))]).toEqual([4, 4]);
});

it('can be switched off and on for a property', async () => {
  const date = day(15);
  const holdRooms = (holdRooms: boolean) =>
    world.operator.patch('/admin/v1/accounts/DEMO/properties/MUC', { holdRooms });
  await apaleoSays(date, 5);
  await deliver(stay('capped', 15));
  await acceptOnly(stay('held', 15));
  await holdRooms(false);
  expect(await published(date)).toBe(5);
  await deliver(stay('meanwhile', 15));
  expect(await published(date)).toBe(5);
  await holdRooms(true);
  expect(await published(date)).toBe(4);
});

it('asks apaleo for a full push when no push has ended a cap, but not again within the hour', async () => {
  const fullSyncs = async () =>
    (await world.sandbox.requests()).filter(({ path }) => path.endsWith('/trigger-full-sync'));
  const { available: before } = await night(other, day(20));
  await apaleoSays(day(20), 2);
  await deliver(stay('forgotten', 20));
  // A figure that comes down under a room which apaleo does not have is no reason to ask.
  await apaleoSays(day(19), 5);
  await acceptOnly(stay('refused', 19));
  await apaleoSays(day(19), 4);
  await ageCaps(day(19), 11);
  await world.tick('watch-ari');
  expect(await fullSyncs()).toHaveLength(0);

  await ageCaps(day(20), 11);
  await world.tick('watch-ari');
  await eventually(async () => expect(await published(day(20))).toBe(before - 1));

  await deliver(stay('forgotten too', 21));
  await world.idle();
  await ageCaps(day(21), 11);
  await world.sql("update ari_subscriptions set full_sync_at = full_sync_at - interval '50 minutes'");
  await world.tick('watch-ari');
  expect(await fullSyncs()).toHaveLength(1);
});

it("counts a plan's own rooms, although a mapping still has it under another unit group", async () => {
  await apaleoSays(day(23), 5);
  await world.sql(
    "update rate_mappings set unit_group_id = 'MUC-SGL' where (channel_id, rate_plan_id) = ($1, 'MUC-NONREF-DBL')",
    [world.channel.id],
  );
  const single = { ...oneNight(23, '3'), roomType: 'SGL', adults: 1 };
  await acceptOnly(stay('two kinds', 23, { rooms: [oneNight(23), oneNight(23, '2'), single] }));
  expect(await published(day(23))).toBe(3);
});

it("takes the other unit group's holds, and drops its cap, when a push moves a plan there", async () => {
  const date = day(28);
  const single = { ...oneNight(28), roomType: 'SGL', adults: 1 };
  await apaleoSays(date, 2);
  await deliver(stay('a double', 28));
  await acceptOnly(stay('two singles', 28, { rooms: [single, { ...single, id: '2' }] }));
  const moved = { available: 6, unitGroupId: 'MUC-SGL' };
  await push(world, slice(date, moved), slice(date, { ...moved, ratePlanId: 'MUC-NONREF-DBL' }));
  expect(await published(date)).toBe(4);
  await apaleoSays(date, 6);
  expect(await published(date)).toBe(6);
});
