import { DateTime } from 'luxon';
import pg from 'pg';
import { expect } from 'vitest';
import { isAvailabilityDue } from '../../../src/domain/ari/availability/watch.ts';
import { nextAriVersion } from '../../../src/domain/ari/versions.ts';
import { hastenRuns } from '../../../src/engine/change-runs.ts';
import { afterTest, day, eventually, httpClient } from '../../support/basics.ts';
import { booking, type HotelWorld, room, type World } from '../../support/world.ts';
import { untilHeldUp } from '../accounts/support.ts';
import type { Channel } from '../channels/partner.ts';

/** A hotel that has not granted availability.read, so that a test's own pushes give the free rooms. */
export const ON_PUSHES = { withheldScopes: ['availability.read'] };

export const pricesAt = (gross: number) => [
  {
    adults: 1,
    price: {
      grossAmount: gross,
      beforeTax: gross - 7,
      afterTax: gross + 5,
      taxes: { vat: 7, cityTax: 5 },
      currency: 'EUR',
    },
  },
];

/** One night of MUC-FLEX-DBL, as apaleo pushes it. */
export const slice = (date: string, changes: object = {}) => ({
  ratePlanId: 'MUC-FLEX-DBL',
  unitGroupId: 'MUC-DBL',
  from: `${date}T14:00:00Z`,
  available: 5,
  prices: pricesAt(107),
  restrictions: { closed: false, closedOnArrival: false, closedOnDeparture: false },
  ...changes,
});

export const pushOf = (timeSlices: unknown[]) => ({ accountId: 'DEMO', propertyId: 'MUC', timeSlices });

export const hookUrl = async (world: World): Promise<string> =>
  (await world.sandbox.state()).ariSubscriptions[0].endpointUrl;

export const post = async (world: World, body: unknown) => httpClient(await hookUrl(world)).post('', body);

/** Pushes as apaleo would, without waiting for it to be applied. */
export async function send(world: World, ...slices: unknown[]) {
  const { status, data } = await post(world, pushOf(slices));
  expect(status, JSON.stringify(data)).toBe(204);
}

/** Pushes, and waits for all that follows from it. */
export async function push(world: World, ...slices: unknown[]) {
  await send(world, ...slices);
  await world.idle();
}

export async function snapshot({ api }: Channel, params: object = {}) {
  const { status, data } = await api.get('/v1/ari', { params: { hotel: 'MUC', ...params } });
  expect(status, JSON.stringify(data)).toBe(200);
  return data.items;
}

export const night = async (channel: Channel, date: string, ratePlan = 'FLEX', roomType = 'DBL') =>
  (await snapshot(channel, { from: date, to: date })).find(
    (item) => item.roomType === roomType && item.ratePlan === ratePlan,
  );

/** Reads the feed of changes as a partner would. Each call returns what is new since the last. */
export function follow({ api }: Channel, limit?: number) {
  let cursor: string | undefined;
  return async () => {
    const items = [];
    for (let more = true; more; ) {
      const { status, data } = await api.get('/v1/ari/changes', { params: { hotel: 'MUC', cursor, limit } });
      expect(status, JSON.stringify(data)).toBe(200);
      items.push(...data.items);
      [cursor, more] = [data.next, data.more];
    }
    return items;
  };
}

interface Offer {
  roomType: string;
  ratePlan: string;
  closed: boolean;
}

/** Requires a partner who has applied `ranges` in order to hold the snapshot, and to sell nothing else. */
export async function expectInStep(channel: Channel, ranges: (Offer & { from: string; to: string })[]) {
  const held = new Map<string, Offer & { date: string }>();
  const keyOf = ({ roomType, ratePlan }: Offer, date: string) => `${date} ${roomType} ${ratePlan}`;
  for (const { from, to, ...offer } of ranges) {
    for (
      let at = DateTime.fromISO(from, { zone: 'utc' });
      `${at.toISODate()}` <= to;
      at = at.plus({ days: 1 })
    ) {
      const date = `${at.toISODate()}`;
      held.set(keyOf(offer, date), { date, ...offer });
    }
  }
  const nights = await snapshot(channel, { from: '2000-01-01' });
  expect(nights.map((item) => held.get(keyOf(item, item.date)))).toEqual(nights);
  for (const item of nights) held.delete(keyOf(item, item.date));
  expect([...held.values()].filter((offer) => !offer.closed)).toEqual([]);
}

export const eventsOfType = async (world: World, type: string) =>
  (await world.operator.get('/admin/v1/events')).data.items.filter((event) => event.type === type);

/** Makes whatever writes this night wait in the middle of its transaction, until `release`. */
export async function stallNight(world: World, date: string) {
  const client = new pg.Client(world.env.DATABASE_URL);
  await client.connect();
  afterTest(() => client.end());
  await client.query('begin');
  await client.query('select from ari_nights where date = $1 for update', [date]);
  return {
    untilWaiting: (count: number) => untilHeldUp(world, '', count),
    release: () => client.query('rollback'),
  };
}

/** No push for DEMO's MUC is applied, and no hold published, until `during` has ended. */
export const whileAriWaits = (world: World, during: () => Promise<unknown>) =>
  world.gateway.services.db.transaction().execute(async (db) => {
    await nextAriVersion(db, { account: 'DEMO', propertyId: 'MUC' });
    await during();
  });

const TIMES = {
  room_holds: ['taken_at', 'delivered_at'],
  room_counts: ['pushed_at', 'changed_at'],
  availability_reads: ['tried_at', 'read_at', 'share_used_until', 'next_at'],
  availability_requests: ['due_at'],
  ari_subscriptions: ['full_sync_at'],
};

/** Makes all that availability goes by so many seconds older. */
export const ageAvailability = (world: World, seconds: number) =>
  world.sql(
    Object.entries(TIMES)
      .map(([table, columns]) => {
        const older = columns.map((column) => `${column} = ${column} - interval '${seconds} seconds'`);
        return `update ${table} set ${older.join(', ')}`;
      })
      .join(';'),
  );

/** As if that long had passed since all work ended. Waits for all that is due by then. */
export async function passTime(world: World, seconds: number) {
  const { db, engine } = world.gateway.services;
  await world.idle();
  await ageAvailability(world, seconds);
  await engine.commit((work) => hastenRuns(work, 'read-availability'));
  await eventually(async () => {
    await world.idle();
    if (!(await isAvailabilityDue(db))) return;
    await world.sql("update schedules set next_at = now() where workflow = 'watch-availability'");
    throw new Error('Something is still due.');
  });
  await world.idle();
}

/** Like `passTime`, for a test in which a call is still under way. It waits only for the next read. */
export async function readNow(world: World, seconds: number) {
  const [{ now }] = await world.sql('select now()::text');
  await ageAvailability(world, seconds);
  await eventually(async () => {
    await world.gateway.services.engine.commit((work) => hastenRuns(work, 'read-availability'));
    expect(await world.sql('select from availability_reads where read_at > $1', [now])).toHaveLength(1);
  });
}

/** Makes a change in the sandbox, and waits until the gateway has apaleo's event about it. */
export async function withEvent<Result>(world: World, change: () => Promise<Result>) {
  const count = async () => (await world.sql('select from apaleo_events')).length;
  const before = await count();
  const result = await change();
  await eventually(async () => expect(await count()).toBeGreaterThan(before));
  return result;
}

export const oneNight = (days: number, changes: object = {}) =>
  room({ arrival: day(days), departure: day(days + 1), nights: [{ amount: '100.00' }], ...changes });

export const stay = (id: string, days: number, changes: object = {}) =>
  booking({ id, rooms: [oneNight(days)], ...changes });

/** Accepts a booking that apaleo refuses, and returns the path of its run. */
export async function acceptOnly(world: HotelWorld, body: object) {
  await world.sandbox.fault('POST', '/v1/bookings', { status: 422, body: { messages: ['Not now.'] } });
  expect(await world.channel.book(body)).toMatchObject({ sync: 'held' });
  const [run] = await world.runs({ workflow: 'deliver-booking', state: 'failed' });
  return `/admin/v1/runs/${run.id}`;
}

/** Returns how to ask what a channel is told of a room type. That must be the same in its snapshot and its feed, and for both plans. */
export function watchRooms(world: World, channel: Channel) {
  const [next, received] = [follow(channel), []];
  return async (days: number, roomType = 'DBL') => {
    await world.idle();
    received.push(...(await next()));
    await expectInStep(channel, received);
    const { available } = await night(channel, day(days), 'FLEX', roomType);
    expect(await night(channel, day(days), 'NONREF', roomType)).toMatchObject({ available });
    return available;
  };
}

export const availabilityOf = async ({ operator }: World, property = 'MUC') =>
  (await operator.get('/admin/v1/accounts/DEMO')).data.properties.find(({ id }) => id === property)
    .availability;

export const readsOf = async ({ sandbox }: World) =>
  (await sandbox.requests()).filter(({ path }) => path.startsWith('/availability/'));
