import pg from 'pg';
import { describe, expect, it, onTestFinished } from 'vitest';
import { booking, openHotel, room, shared, type WorldOptions } from '../../support/world.ts';
import { guest } from './support.ts';

async function openTwoHotels(options: WorldOptions) {
  const world = await openHotel(options);
  await world.connect('ALPS');
  await world.idle();
  return Object.assign(world, { other: await world.addChannel({ account: 'ALPS' }) });
}

const world = shared(openTwoHotels);

const numbers = (prefix: string) => Array.from({ length: 12 }, (_, index) => `${prefix}${index}`);
const bookingOf = (id: string, name: string) => booking({ id, rooms: [room(guest(name))] });

async function guestsIn(account: string, prefix: string) {
  const rooms = (await world.sandbox.state(account)).bookings.flatMap(({ reservations }) => reservations);
  return rooms
    .filter(({ externalId }) => externalId.startsWith(prefix))
    .map(({ externalId, primaryGuest }) => `${externalId.split('-')[0]} ${primaryGuest.lastName}`)
    .sort();
}

/** Runs a statement in a transaction that stays open. Returns how to end it. */
async function holdOpen(text: string, values: unknown[]) {
  const client = new pg.Client(world.env.DATABASE_URL);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query('begin');
  await client.query(text, values);
  return () => client.query('rollback');
}

describe('bookings that come at the same time', () => {
  it('reach their own hotels once each, although numbers and messages repeat', async () => {
    const answers = await Promise.all(
      numbers('A').flatMap((id) => [
        world.channel.book(bookingOf(id, `Demo${id}`)),
        world.other.book(bookingOf(id, `Alps${id}`)),
        world.channel.book(bookingOf(id, `Demo${id}`)),
      ]),
    );
    expect(answers.map(({ id, sync }) => `${id} ${sync}`)).toEqual(
      numbers('A').flatMap((id) => Array(3).fill(`${id} synced`)),
    );
    expect(await guestsIn('DEMO', 'A')).toEqual(
      numbers('A')
        .map((id) => `${id} Demo${id}`)
        .sort(),
    );
    expect(await guestsIn('ALPS', 'A')).toEqual(
      numbers('A')
        .map((id) => `${id} Alps${id}`)
        .sort(),
    );
  });

  it("do not wait for another hotel's lock", async () => {
    const release = await holdOpen('select from channels where id = $1 for update', [world.channel.id]);
    const blocked = numbers('B')
      .slice(0, 3)
      .map((id) => world.channel.book(bookingOf(id, 'Waits')));
    const free = await Promise.all(numbers('B').map((id) => world.other.book(bookingOf(id, 'Goes'))));
    expect(free.map(({ sync }) => sync)).toEqual(Array(12).fill('synced'));
    expect(await guestsIn('DEMO', 'B')).toEqual([]);

    await release();
    await Promise.all(blocked);
    expect(await guestsIn('DEMO', 'B')).toEqual(['B0 Waits', 'B1 Waits', 'B2 Waits']);
  });

  it('are kept although the database refuses one of them', async () => {
    await world.sql("alter table bookings add constraint staged check (number <> 'C5') not valid");
    const answers = await Promise.all(numbers('C').map((id) => world.channel.post(bookingOf(id, 'Kept'))));
    expect(answers.map(({ status }) => status)).toEqual(numbers('C').map((id) => (id === 'C5' ? 500 : 202)));
    await world.idle();
    expect(await guestsIn('DEMO', 'C')).toHaveLength(11);
  });
});
