import { describe, expect, it } from 'vitest';
import { day, eventually } from '../../support/basics.ts';
import { booking, openHotel, room, shared, type World } from '../../support/world.ts';
import { expectInStep, follow, night, push, send, slice, snapshot } from './support.ts';

const world = shared(openHotel, { sandbox: { ariDeltaIntervalMs: 3_600_000 } });
const read = (date: string) => night(world.channel, date);

async function restrict(where: World, date: string, restrictions: object) {
  const change = { ratePlanId: 'MUC-FLEX-DBL', from: date, to: date, restrictions };
  await where.sandbox.control('POST', '/accounts/DEMO/ari', change);
}

const noDepartures = async ({ channel }, from = day(0), to?: string) =>
  (await snapshot(channel, { from, to })).filter((item) => item.closedOnDeparture).map(({ date }) => date);

const fullPushesAsked = async ({ sandbox }: World) =>
  (await sandbox.requests()).filter(({ path }) => path.endsWith('/trigger-full-sync')).length;

describe('closed on departure', () => {
  it('is published on the date on which apaleo lets nobody leave, and lifted there', async () => {
    const changes = follow(world.channel);
    const ranges = await changes();
    await restrict(world, day(11), { closedOnDeparture: true });
    await eventually(async () => expect(await noDepartures(world)).toEqual([day(12)]));
    const closing = await changes();
    expect(closing).toMatchObject([
      { from: day(12), to: day(12), ratePlan: 'FLEX', closedOnDeparture: true },
    ]);

    const warningsOf = async (id: string, arrival: string, departure: string) => {
      await world.channel.book(booking({ id, rooms: [room({ arrival, departure })] }));
      return (await world.sandbox.state()).bookings.at(-1).reservations[0].validationMessages;
    };
    expect(await warningsOf('LEAVES-11', day(9), day(11))).toEqual([]);
    expect(await warningsOf('LEAVES-12', day(10), day(12))).toMatchObject([
      { code: 'RateRestrictionsViolated' },
    ]);

    await restrict(world, day(11), { closedOnDeparture: false });
    await eventually(async () => expect(await noDepartures(world)).toEqual([]));
    await world.idle();
    await expectInStep(world.channel, [...ranges, ...closing, ...(await changes())]);
  });

  it('reaches the morning after the last known night, and stays when that night is pushed', async () => {
    await push(world, slice(day(60), { restrictions: { closedOnDeparture: true } }));
    expect(await read(day(60))).toMatchObject({ closed: false, closedOnDeparture: false });
    expect(await read(day(61))).toMatchObject({ closed: true, available: 0, closedOnDeparture: true });
    await push(world, slice(day(61)));
    expect(await read(day(61))).toMatchObject({ closed: false, available: 5, closedOnDeparture: true });
  });

  it('moves when the setting says that apaleo means the departure date', async () => {
    const own = await openHotel();
    await push(own, slice(day(5), { restrictions: { closedOnDeparture: true } }));
    expect(await noDepartures(own)).toEqual([day(6)]);
    const changes = follow(own.channel);
    const ranges = await changes();
    await own.restart({ ARI_CLOSED_ON_DEPARTURE: 'departure-date' });
    await own.tick('watch-ari');
    expect(await noDepartures(own)).toEqual([day(5)]);
    await expectInStep(own.channel, [...ranges, ...(await changes())]);
  });
});

describe('a delta that names its changes', () => {
  const delta = (date: string, restrictions: object) =>
    slice(date, {
      available: undefined,
      prices: undefined,
      restrictions: { closed: false, closedOnArrival: false, closedOnDeparture: false, ...restrictions },
    });

  it('lifts nothing that it does not name, and a full push settles what it left in doubt', async () => {
    const own = await openHotel();
    await restrict(own, day(5), { closedOnArrival: true, minLengthOfStay: 3 });
    await eventually(async () =>
      expect(await night(own.channel, day(5))).toMatchObject({ minLengthOfStay: 3 }),
    );
    await own.idle();
    expect(await fullPushesAsked(own)).toBe(0);

    await own.sandbox.fault('PUT', '/trigger-full-sync', { status: 503 }, 1000);
    await restrict(own, day(5), { closed: true });
    await eventually(async () => expect(await night(own.channel, day(5))).toMatchObject({ closed: true }));
    expect(await night(own.channel, day(5))).toMatchObject({ closedOnArrival: true, minLengthOfStay: 3 });

    // This stands for a flag that only seemed to be set.
    await send(own, delta(day(6), { closedOnArrival: true, changes: ['closedOnArrival'] }));
    await eventually(async () =>
      expect(await night(own.channel, day(6))).toMatchObject({ closedOnArrival: true }),
    );
    await own.sandbox.clearFaults();
    await eventually(async () =>
      expect(await night(own.channel, day(6))).toMatchObject({ closedOnArrival: false }),
    );
    expect(await night(own.channel, day(5))).toMatchObject({
      closed: true,
      closedOnArrival: true,
      minLengthOfStay: 3,
    });
  });

  it('lifts a named limit that it leaves out, however the name is written', async () => {
    const date = day(70);
    await push(world, slice(date, { restrictions: { closed: true, minLengthOfStay: 2 } }));
    await push(world, delta(date, { changes: ['MinLengthOfStay', 'CLOSED', 'novel'] }));
    expect(await read(date)).toMatchObject({ closed: false, available: 5 });
    expect(await read(date)).not.toHaveProperty('minLengthOfStay');
    expect(await fullPushesAsked(world)).toBe(0);
  });

  it('applies in order when one push has a night several times, and takes a restriction that it does not name', async () => {
    const date = day(71);
    await push(
      world,
      slice(date, { restrictions: { closed: true, maxLengthOfStay: 9 } }),
      delta(date, { minLengthOfStay: 2, changes: ['minLengthOfStay'] }),
      delta(date, { closedOnArrival: true, changes: ['closed'] }),
      slice(date, { available: 2, prices: undefined, restrictions: undefined }),
    );
    expect(await read(date)).toMatchObject({
      available: 2,
      closed: false,
      closedOnArrival: true,
      minLengthOfStay: 2,
      maxLengthOfStay: 9,
    });
  });

  it('replaces them all where the setting says that unnamed values are true', async () => {
    const own = await openHotel({ env: { ARI_UNNAMED_RESTRICTIONS: 'replace' } });
    await push(own, slice(day(5), { restrictions: { closedOnArrival: true } }));
    await push(own, delta(day(5), { closed: true, changes: ['closed'] }));
    expect(await night(own.channel, day(5))).toMatchObject({ closed: true, closedOnArrival: false });
    expect(await fullPushesAsked(own)).toBe(0);
  });
});

describe('a night whose rate the hotel deletes', () => {
  it('is closed until it has a rate again', async () => {
    const price = (price: number | null) =>
      world.sandbox.control('POST', '/accounts/DEMO/ari', {
        ratePlanId: 'MUC-FLEX-DBL',
        from: day(20),
        to: day(20),
        price,
      });
    await price(null);
    await eventually(async () => expect(await read(day(20))).toMatchObject({ closed: true }));
    await price(107);
    await eventually(async () =>
      expect(await read(day(20))).toMatchObject({ closed: false, prices: [{ gross: '107.00' }, {}] }),
    );
  });
});
