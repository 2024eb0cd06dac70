import { beforeAll, describe, expect, it } from 'vitest';
import { updateReservedRooms } from '../../../src/domain/bookings/reserved-rooms.ts';
import { findWhatIsWrong } from '../../../src/operations/monitoring/findings.ts';
import { day, eventually } from '../../support/basics.ts';
import { runCli } from '../../support/processes.ts';
import { openHotel, openWorld, shared } from '../../support/world.ts';
import { untilHeldUp } from '../accounts/support.ts';
import {
  acceptOnly,
  availabilityOf,
  eventsOfType,
  follow,
  ON_PUSHES,
  oneNight,
  passTime,
  push,
  readsOf,
  slice,
  stay,
  watchRooms,
  whileAriWaits,
  withEvent,
} from './support.ts';

const MINUTE = 60;
// As at apaleo, no delta follows a booking for a long while: each test pushes its own.
const NO_DELTAS = { ariDeltaIntervalMs: 3_600_000, availabilityDelayMs: 0 };

const fullSyncs = async ({ sandbox }) =>
  (await sandbox.requests()).filter(({ path }) => path.endsWith('/trigger-full-sync')).length;

async function doctorOn({ env }) {
  const { stdout } = await runCli(['doctor', '--json'], env);
  return JSON.parse(stdout).checks.find(({ name }) => name === 'availability');
}

describe('a hotel without the scope', () => {
  const world = shared(openHotel, { sandbox: { ...ON_PUSHES, ...NO_DELTAS } });
  let published: ReturnType<typeof watchRooms>;
  beforeAll(async () => {
    published = watchRooms(world, await world.addChannel({ name: 'Another channel' }));
  });

  // One plan's slice gives the figure of the whole room type.
  const apaleoSays = (days: number, available: number) => push(world, slice(day(days), { available }));
  const deliver = async (body: object) =>
    expect(await world.channel.book(body)).toMatchObject({ sync: 'synced' });

  it('is exact a quarter of an hour after a sale, and never too high before', async () => {
    await apaleoSays(5, 5);
    await deliver(stay('sold', 5));
    expect(await published(5)).toBe(4);
    await passTime(world, 1 * MINUTE);
    await apaleoSays(5, 5);
    expect(await published(5)).toBe(4);
    await passTime(world, 4 * MINUTE);
    await apaleoSays(5, 4);
    await passTime(world, 4 * MINUTE);
    expect(await published(5)).toBe(3);
    await passTime(world, 1 * MINUTE);
    expect([await published(5), await fullSyncs(world), await readsOf(world)]).toEqual([4, 0, []]);
  });

  it('asks for a full push, once, if none has told of the night by then', async () => {
    await apaleoSays(6, 5);
    await deliver(stay('no delta', 6));
    // Neither a push for another night nor one without rooms says anything of this one.
    await apaleoSays(7, 5);
    await push(world, slice(day(6), { available: undefined }));
    await passTime(world, 9 * MINUTE);
    expect([await published(6), await fullSyncs(world)]).toEqual([4, 0]);
    await passTime(world, 1 * MINUTE);
    await eventually(async () => {
      await passTime(world, 0);
      expect(await published(6)).toBe(29);
    });
    await passTime(world, 60 * MINUTE);
    expect(await fullSyncs(world)).toBe(1);
  });

  it('subtracts a room that apaleo does not have from every new figure', async () => {
    await apaleoSays(8, 5);
    await acceptOnly(world, stay('refused', 8));
    await passTime(world, 60 * MINUTE);
    await apaleoSays(8, 8);
    await passTime(world, 60 * MINUTE);
    expect(await published(8)).toBe(7);
  });

  it('never publishes less than zero', async () => {
    await apaleoSays(9, 1);
    await acceptOnly(world, stay('two', 9, { rooms: [oneNight(9), oneNight(9, { id: '2' })] }));
    expect(await published(9)).toBe(0);
  });

  it("takes the other room type's figure and holds when a push moves a plan there", async () => {
    const single = oneNight(10, { roomType: 'SGL', adults: 1 });
    await acceptOnly(world, stay('two singles', 10, { rooms: [single, { ...single, id: '2' }] }));
    const moved = { available: 6, unitGroupId: 'MUC-SGL' };
    await push(world, slice(day(10), moved), slice(day(10), { ...moved, ratePlanId: 'MUC-NONREF-DBL' }));
    expect([await published(10), await published(10, 'SGL')]).toEqual([4, 4]);
  });

  it('publishes a hold that had to be skipped because its booking was being written', async () => {
    await apaleoSays(11, 5);
    const next = follow(world.channel);
    await next();
    await world.gateway.services.engine.commit(async (writer) => {
      await whileAriWaits(world, async () => {
        await acceptOnly(world, stay('locked', 11));
        await untilHeldUp(world, '');
        const { items } = (await world.channel.api.get('/v1/bookings?hotel=MUC&id=locked')).data;
        await updateReservedRooms(writer, items[0].confirmation);
      });
      await world.idle();
      expect(await next()).toEqual([]);
    });
    await world.idle();
    expect(await next()).toMatchObject([{ available: 4 }, { available: 4 }]);
  });
});

it('says everywhere that a property goes by pushes, and reads it after one more connect', async () => {
  const world = await openWorld({ sandbox: { ...ON_PUSHES, ...NO_DELTAS } });
  const { browser } = await world.connect();
  const channel = await world.addChannel();
  const overview = async () => (await browser.visit(`${world.url}/console`)).html;
  expect(await availabilityOf(world)).toEqual({ source: 'pushes', reason: 'scope_missing' });
  expect(await doctorOn(world)).toMatchObject({
    status: 'warning',
    mend: expect.stringContaining('Connect apaleo'),
  });
  expect(await overview()).toMatch(/Connect once more.*Connect apaleo.*Minutes late/s);
  expect(await findWhatIsWrong(world.gateway.services.db)).toEqual([]);
  await channel.book(stay('before', 3));

  await world.sandbox.set({ withheldScopes: [] });
  await world.connect('DEMO', { browser });
  await passTime(world, 600);
  expect(await availabilityOf(world)).toMatchObject({ source: 'reads' });
  expect(await doctorOn(world)).toMatchObject({ status: 'ok', detail: 'MUC is read from apaleo.' });
  expect(await overview()).not.toMatch(/Connect once more|Minutes late/);
  const sale = { ratePlanId: 'MUC-DIRECT-DBL', arrival: day(3), departure: day(4) };
  await withEvent(world, () => world.sandbox.control('POST', '/accounts/DEMO/bookings', sale));
  await passTime(world, 600);
  expect(await watchRooms(world, channel)(3)).toBe(28);
});

it('offers no reconnect that could not help, and tells the operator what to set', async () => {
  const scopes =
    'profile setup.read reservations.read distribution:reservations.manage distribution:subscriptions.manage';
  const world = await openWorld({ env: { APALEO_SCOPES: scopes } });
  const { browser } = await world.connect();
  await world.addChannel();
  expect((await browser.visit(`${world.url}/console`)).html).not.toContain('Connect once more');
  expect((await doctorOn(world)).mend).toContain('Add availability.read to APALEO_SCOPES');
});

it('goes by pushes where a client whose scopes are not listed is refused, or the grant is dead', async () => {
  const world = await openHotel({ sandbox: { fineGrainedClient: true, ...NO_DELTAS } });
  await world.sandbox.fault('GET', '/availability/v1/unit-groups', { status: 403 });
  await passTime(world, 15 * MINUTE);
  expect(await availabilityOf(world)).toMatchObject({ source: 'pushes', reason: 'scope_missing' });
  await passTime(world, 15 * MINUTE);
  expect(await availabilityOf(world)).toMatchObject({ source: 'reads' });

  await world.sandbox.control('POST', '/accounts/DEMO/revoke');
  await passTime(world, 15 * MINUTE);
  await push(world, slice(day(3), { available: 2 }));
  expect([await availabilityOf(world), await watchRooms(world, world.channel)(3)]).toMatchObject([
    { source: 'pushes', reason: 'reads_failing' },
    2,
  ]);
});

describe('pushes that are lower than reads', () => {
  it('take over if they stay so, until they agree again, and the operator is told', async () => {
    const world = await openHotel({
      sandbox: { ...NO_DELTAS, ariDeltaIntervalMs: 0, availabilityCountsBlocks: false },
    });
    const published = watchRooms(world, world.channel);
    const block = { unitGroupId: 'MUC-DBL', from: day(3), to: day(3), rooms: 10 };
    const { id } = await withEvent(world, () =>
      world.sandbox.control('POST', '/accounts/DEMO/blocks', block),
    );
    await eventually(async () =>
      expect(
        await world.sql('select from room_counts where last_pushed = 20 and last_read = 30'),
      ).toHaveLength(1),
    );
    await passTime(world, 9 * MINUTE);
    expect([await published(3), await fullSyncs(world)]).toEqual([30, 0]);
    await passTime(world, 15 * MINUTE);
    await eventually(async () => {
      await passTime(world, 10);
      expect(await published(3)).toBe(20);
    });
    expect(await availabilityOf(world)).toMatchObject({ source: 'pushes', reason: 'pushes_lower' });
    expect(await eventsOfType(world, 'ari.fallback')).toHaveLength(1);
    expect(await findWhatIsWrong(world.gateway.services.db)).toMatchObject([
      { cause: 'availability_fallback:pushes_lower' },
    ]);

    await world.sandbox.control('DELETE', `/accounts/DEMO/blocks/${id}`);
    await eventually(async () => expect(await published(3)).toBe(30));
    await passTime(world, 15 * MINUTE);
    expect(await availabilityOf(world)).toMatchObject({ source: 'reads' });
  });

  it('do not take over where a delta was merely lost', async () => {
    const world = await openHotel({ sandbox: NO_DELTAS });
    await push(world, slice(day(3), { available: 2 }));
    await passTime(world, 15 * MINUTE);
    await eventually(async () =>
      expect(await world.sql('select from room_counts where last_pushed = 2')).toEqual([]),
    );
    await passTime(world, 15 * MINUTE);
    expect([await availabilityOf(world), await fullSyncs(world)]).toMatchObject([{ source: 'reads' }, 1]);
  });
});

it('keeps the events that bookings need if apaleo refuses those about rooms', async () => {
  const world = await openWorld();
  await world.sandbox.fault('POST', '/webhook/v1/subscriptions', { status: 403 });
  await world.connect();
  await world.idle();
  const [{ events }] = (await world.sandbox.state()).webhookSubscriptions;
  expect([events.includes('reservation/canceled'), events.includes('block/*')]).toEqual([true, false]);
  expect(await world.runs({ workflow: 'subscribe-to-events', state: 'failed' })).toHaveLength(1);
});

it('gets all ARI again once the last worker of version 0.3 has stopped', async () => {
  const world = await openHotel({ sandbox: { ...ON_PUSHES, ...NO_DELTAS } });
  const changes = follow(world.channel);
  await passTime(world, 2 * MINUTE);
  await changes();
  const before = await fullSyncs(world);
  await world.sql(`insert into processes (id, host, pid, version, roles, loaded, workflows)
    values (gen_random_uuid(), 'old', 1, '0.3.0', '{worker}', '{}', '{}')`);
  await world.tick('watch-ari');
  expect([await fullSyncs(world), await changes()]).toEqual([before, []]);

  await world.sql("update processes set stopped = true where host = 'old'");
  await world.tick('watch-ari');
  expect(await fullSyncs(world)).toBe(before + 1);
  expect(await changes()).not.toEqual([]);
  await world.tick('watch-ari');
  expect([await fullSyncs(world), await changes()]).toEqual([before + 1, []]);
});
