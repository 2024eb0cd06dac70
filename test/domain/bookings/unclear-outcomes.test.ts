import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { beforeAll, describe, expect, it } from 'vitest';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import { Transport } from '../../../src/clients/apaleo/transport.ts';
import { confirmationFor } from '../../../src/domain/bookings/identifiers.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { afterTest, day, eventually, freePort } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { room } from '../../support/world.ts';
import {
  amountsOf,
  answersTo,
  bookInApaleo,
  CREATE,
  guest,
  proveLookup,
  roomFor,
  sharedHotel,
  stay,
  track,
  UNAVAILABLE,
  writesDuring,
} from './support.ts';

const TWO_ROOMS = { rooms: [roomFor('A'), roomFor('B')] };

describe('on an account where the look-up is known to work', () => {
  const world = sharedHotel({ env: { APALEO_TIMEOUT_SECONDS: '2' } });
  beforeAll(() => proveLookup(world));

  /** A delivered booking whose next update meets `effect`. */
  async function beforeUpdate(effect: unknown, changes: object = { rooms: [roomFor('A')] }) {
    const booking = track(world);
    const { apaleo } = await booking.sync(changes);
    await world.sandbox.fault('PUT', `/bookings/${apaleo.bookingId}`, effect);
    return booking;
  }

  it('books once when the answer is lost and the channel resends ten times', async () => {
    const { post, until, bookings } = track(world);
    await world.sandbox.fault(...CREATE, 'drop-response');
    const confirmations = new Set();
    for (let sent = 0; sent <= 10; sent++) confirmations.add((await post({ revision: 1 })).data.confirmation);
    const { confirmation, apaleo } = await until({ sync: 'synced' });
    expect([...confirmations]).toEqual([confirmation]);
    expect(await bookings()).toMatchObject([{ id: apaleo.bookingId }]);
  });

  it.each([
    ['an answer without ids', 'no-ids', 1],
    ['an answer that comes too late', { delayMs: 60_000 }, 1],
    ['a 503', UNAVAILABLE, 2],
    ['a 401', { status: 401 }, 2],
    ['a 429', { status: 429, headers: { 'retry-after': '0' } }, 2],
  ])('creates a booking once after %s', async (_, effect, calls) => {
    const { sync, bookings } = track(world);
    await world.sandbox.fault(...CREATE, effect);
    expect(await writesDuring(world, () => sync(TWO_ROOMS))).toHaveLength(calls);
    expect(await bookings()).toMatchObject([{ reservations: [guest('A'), guest('B')] }]);
  });

  it.each(['drop-response', 'no-ids', UNAVAILABLE])('adds a room once after %j', async (effect) => {
    const { sync, rooms } = await beforeUpdate(effect);
    const { apaleo } = await sync(TWO_ROOMS);
    expect(await rooms()).toMatchObject(apaleo.reservations.map(({ id }) => ({ id })));
    expect(apaleo.reservations).toHaveLength(2);
  });

  it('does not adopt a reservation whose code only begins like ours', async () => {
    const { id, sync } = track(world);
    const confirmation = confirmationFor({ channelId: world.channel.id, hotel: 'MUC' }, id);
    const other = await bookInApaleo(world, [{ externalId: `${id}-${confirmation}-10` }]);
    await world.sandbox.fault(...CREATE, UNAVAILABLE);
    const { apaleo } = await sync();
    expect(apaleo.reservations).toMatchObject([{ externalId: `${id}-${confirmation}-1` }]);
    expect(apaleo.bookingId).not.toBe(other);
  });

  it('settles an open create before it acts on a cancellation', async () => {
    const { post, sync, rooms } = track(world);
    await world.sandbox.fault(...CREATE, 'drop-response');
    await post();
    await eventually(async () => expect(await rooms()).toHaveLength(1));
    await sync({ status: 'cancelled' });
    expect(await rooms()).toMatchObject([{ status: 'Canceled' }]);
  });

  it('undoes an unclear update that left no trace, when the channel takes it back', async () => {
    const { post, sync, rooms, atDesk, eventTypes } = await beforeUpdate('drop-response', {});
    await post({
      pricingType: 'BeforeTaxes',
      rooms: [room({ extras: [{ code: 'PARKING' }], ...guest('Other') })],
    });
    await eventually(async () => expect(await rooms()).toMatchObject([guest('Other')]));
    await sync();
    expect(await rooms()).toMatchObject([
      { services: [], pricingType: 'BeforeTaxesWithVat', ...guest('Booker') },
    ]);
    expect((await rooms()).map(amountsOf)).toEqual([[117.7, 128.4]]);

    await atDesk({ status: 'InHouse' });
    await eventually(async () => expect(await eventTypes()).toContain('reservation.checked_in'));
    expect(await eventTypes()).not.toContain('reservation.amended');
  });

  it.each([
    ['drop-response', 1],
    [UNAVAILABLE, 2],
  ])('moves a stay after %j', async (effect, calls) => {
    const { sync, rooms } = await beforeUpdate(effect, {});
    expect(await writesDuring(world, () => sync({ rooms: [room(stay(20, 75))] }))).toHaveLength(calls);
    expect(await rooms()).toMatchObject([{ arrival: day(20) }]);
  });

  it.each(['drop-response', UNAVAILABLE])('cancels after %j', async (effect) => {
    const { sync, live, eventTypes } = track(world);
    await sync();
    await world.sandbox.fault('PUT', '/cancel', effect);
    await sync({ status: 'cancelled' });
    expect(await live()).toEqual([]);
    expect(await eventTypes()).toEqual(['booking.synced', 'booking.synced']);
  });

  it('gives a guest who has checked in no second room when an unclear cancellation is taken back', async () => {
    const { sync, post, atDesk, rooms, until } = track(world);
    const [{ id }] = (await sync()).apaleo.reservations;
    await world.sandbox.fault('PUT', '/cancel', UNAVAILABLE, 1000);
    await post({ status: 'cancelled' });
    await eventually(async () => expect(await answersTo(world, `${id}/cancel`)).toContain(503));
    await atDesk({ status: 'InHouse' });
    await post();
    await world.sandbox.clearFaults();
    await until({ sync: 'synced' });
    expect(await rooms()).toMatchObject([{ status: 'InHouse' }]);
  });

  it('never sends again what apaleo accepted without ids, unless an operator says so', async () => {
    const { send, untilFailed, resolve, until, rooms } = track(world);
    await world.sandbox.fault(...CREATE, { status: 200 });
    await send();
    const run = await untilFailed('accepted_without_ids');
    expect(await writesDuring(world, () => world.operator.post(`/admin/v1/runs/${run.id}/replay`))).toEqual(
      [],
    );
    await resolve('send-again');
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
  });
});

describe('on an account where the look-up never finds our bookings', () => {
  const world = sharedHotel({ sandbox: { lookupDelayMs: null } });
  beforeAll(() => proveLookup(world));

  async function heldAfter(effect: unknown) {
    const booking = track(world);
    await world.sandbox.fault(...CREATE, effect);
    expect(await booking.send()).toMatchObject({ sync: 'held', problem: { code: 'outcome_unknown' } });
    expect((await booking.detail()).actions).toEqual(['link', 'send-again']);
    return booking;
  }

  it('holds an unclear create, and later revisions, until an operator links it', async () => {
    const { send, resolve, until, bookings, view } = await heldAfter('drop-response');
    expect(await send({ rooms: [room({ adults: 1 })] })).toMatchObject({
      problem: { code: 'outcome_unknown' },
    });
    const [{ id, reservations }] = await bookings();
    expect((await resolve('link', { apaleoBookingId: id, reservationIds: ['NOSUCH-1'] })).status).toBe(422);
    expect((await resolve('use-channel')).status).toBe(409);

    const command = [
      'bookings',
      'resolve',
      (await view()).confirmation,
      'link',
      id,
      '--reservation-ids',
      reservations[0].id,
    ];
    expect(await runCli(command, world.env)).toMatchObject({ code: 0 });
    await until({ sync: 'synced', apaleo: { bookingId: id } });
    expect(await bookings()).toMatchObject([{ reservations: [{ adults: 1 }] }]);
  });

  it("refuses to link another booking's reservation", async () => {
    const [lost, other] = [await heldAfter(UNAVAILABLE), await heldAfter('drop-response')];
    const [{ id, reservations }] = await other.bookings();
    const { data } = await lost.resolve('link', {
      apaleoBookingId: id,
      reservationIds: [reservations[0].id],
    });
    expect(data.detail).toContain('for another booking');
  });

  it('sends once more when an operator says so twice', async () => {
    const { resolve, until, rooms } = await heldAfter(UNAVAILABLE);
    const answers = await Promise.all([resolve('send-again'), resolve('send-again')]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
  });

  it('holds an unclear update that adds a room, and links just that room', async () => {
    const { sync, send, resolve, until, rooms } = track(world);
    const { bookingId } = (await sync({ rooms: [roomFor('A')] })).apaleo;
    await world.sandbox.fault('PUT', `/bookings/${bookingId}`, 'drop-response');
    expect(await send({ rooms: [roomFor('A', { adults: 1 }), roomFor('B')] })).toMatchObject({
      problem: { code: 'outcome_unknown' },
    });
    await resolve('link', { apaleoBookingId: bookingId, reservationIds: [`${bookingId}-2`] });
    await until({ sync: 'synced' });
    expect(await rooms()).toMatchObject([{ adults: 1 }, guest('B')]);
  });

  it('still sends again what was certainly not processed', async () => {
    const { sync, rooms } = track(world);
    await world.sandbox.fault(...CREATE, { status: 429, headers: { 'retry-after': '0' } });
    await world.sandbox.fault(...CREATE, { status: 401 }, 2);
    await sync();
    expect(await rooms()).toHaveLength(1);
  });

  it('still sends again when no connection could be made', async () => {
    const relay = createServer((socket) => {
      const onward = connect(Number(new URL(world.sandbox.url).port), '127.0.0.1');
      for (const end of [socket, onward]) end.on('error', () => {});
      socket.pipe(onward).pipe(socket);
    });
    const port = await freePort();
    await world.restart({ APALEO_DISTRIBUTION_URL: `http://127.0.0.1:${port}/distribution` });
    afterTest(() => world.restart().finally(() => relay.close()));

    const { post, until, rooms } = track(world);
    await post();
    await eventually(async () =>
      expect(await world.runs({ state: 'waiting' })).toMatchObject([
        { problem: { code: 'apaleo_unreachable' } },
      ]),
    );
    await once(relay.listen(port, '127.0.0.1'), 'listening');
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
  });

  it('does not begin a call past its deadline', async () => {
    const { url } = world.sandbox;
    const transport = new Transport({ api: url, distribution: `${url}/distribution`, webhook: url }, 30_000);
    afterTest(() => transport.close());
    const client = new ApaleoClient((call) => transport.send(call, 'no-token', createLogger('error')));
    const create = (sendBy: number) =>
      client.createBooking({ channelCode: 'ChannelManager', reservations: [] }, { sendBy });
    await expect(create(Date.now() + 60_000)).rejects.toMatchObject({ status: 401 });
    await expect(create(Date.now() - 1)).rejects.toMatchObject({
      outcome: 'unsent',
      code: 'not_sent_in_time',
    });
  });

  it('repeats the Idempotency-Key, so an apaleo that honours it books once even when told to send again', async () => {
    await world.sandbox.set({ deduplicateBookings: true });
    const { resolve, until, rooms } = await heldAfter('drop-response');
    await resolve('send-again');
    await until({ sync: 'synced' });
    expect(await rooms()).toHaveLength(1);
  });
});
