import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { openHotel, shared } from '../../support/world.ts';
import { channelForTest } from '../channels/partner.ts';
import {
  expectInStep,
  follow,
  night,
  ON_PUSHES,
  push,
  send,
  slice,
  snapshot,
  stallNight,
} from './support.ts';

const world = shared(openHotel, { sandbox: ON_PUSHES });
const pair = (ratePlan: string, ratePlanId: string) => ({ roomType: 'DBL', ratePlan, ratePlanId });

describe('the snapshot', () => {
  it('includes both ends of a range, and gives the same nights page by page', async () => {
    const params = { hotel: 'MUC', from: day(2), to: day(4) };
    const whole = await snapshot(world.channel, params);
    expect(whole).toHaveLength(12);
    const paged = [];
    let cursor: string | undefined;
    do {
      const { data } = await world.channel.api.get('/v1/ari', { params: { ...params, limit: 3, cursor } });
      paged.push(...data.items);
      cursor = data.next ?? undefined;
    } while (cursor);
    expect(paged).toEqual(whole);
  });

  it.each([
    ['/v1/ari', { hotel: 'ZRH' }, 'hotel'],
    ['/v1/ari', { hotel: 'MUC', from: '2099-02-30' }, 'from'],
    ['/v1/ari', { hotel: 'MUC', from: '2099-02-02', to: '2099-02-01' }, 'to'],
    ['/v1/ari/changes', { hotel: 'MUC', cursor: 'nonsense' }, 'cursor'],
  ])('names what is wrong with %s and %o', async (route, params, path) => {
    const { status, data } = await world.channel.api.get(route, { params });
    expect([status, data.errors[0].path]).toEqual([422, path]);
  });
});

describe('the feed of changes', () => {
  it('starts with everything, then gives only what changed, with equal days in a row merged', async () => {
    const next = follow(world.channel, 17);
    await expectInStep(world.channel, await next());
    expect(await next()).toEqual([]);

    await push(world, ...[5, 6, 7, 9].map((days) => slice(day(days))), slice(day(10), { available: 4 }));
    expect(await next()).toMatchObject([
      { from: day(5), to: day(7), available: 5 },
      { from: day(9), to: day(9), available: 5 },
      { from: day(10), to: day(10), available: 4 },
      // The other plan shares the rooms, and has another price every day.
      ...[5, 6, 7, 9, 10].map((days) => ({ ratePlan: 'NONREF', from: day(days), to: day(days) })),
    ]);
  });

  it("is silent when apaleo's figures change in a way that channels cannot see", async () => {
    await push(world, slice(day(11), { available: -1 }));
    const next = follow(world.channel);
    await next();
    await push(world, slice(day(11), { available: -2 }));
    expect(await next()).toEqual([]);
  });

  it('does not skip a change that began before another and commits after it', async () => {
    const mappings = [pair('FLEX', 'MUC-FLEX-DBL')];
    const channel = await channelForTest(world, { hotels: [{ hotel: 'MUC', mappings }] });
    const next = follow(channel);
    const seen = await next();

    const stall = await stallNight(world, day(12));
    await send(world, slice(day(12), { available: 1 }));
    await stall.untilWaiting(1);
    const later = channel.admin('PUT', '/hotels/MUC', {
      mappings: [...mappings, pair('NR', 'MUC-NONREF-DBL')],
    });
    await Promise.race([later, stall.untilWaiting(2)]);
    seen.push(...(await next()));
    await stall.release();
    await later;
    await world.idle();

    expect(await night(channel, day(12))).toMatchObject({ available: 1 });
    await expectInStep(channel, [...seen, ...(await next())]);
  });

  it('sends a new pair in full and closes one that was taken out, leaving the others alone', async () => {
    const kept = pair('FLEX', 'MUC-FLEX-DBL');
    const channel = await channelForTest(world, {
      hotels: [{ hotel: 'MUC', mappings: [kept, pair('OLD', 'MUC-NONREF-DBL')] }],
    });
    const next = follow(channel);
    const before = await next();
    await channel.admin('PUT', '/hotels/MUC', { mappings: [kept, pair('NEW', 'MUC-NONREF-DBL')] });
    const changes = await next();
    expect(changes.filter(({ ratePlan }) => ratePlan !== 'NEW')).toMatchObject([
      { ratePlan: 'OLD', from: day(0), to: day(29), closed: true, available: 0, prices: [] },
    ]);
    await expectInStep(channel, [...before, ...changes]);
  });

  it('closes a pair that is mapped to another plan until apaleo has pushed that plan', async () => {
    const channel = await channelForTest(world, {
      hotels: [{ hotel: 'MUC', mappings: [pair('BAR', 'MUC-FLEX-DBL')] }],
    });
    const next = follow(channel);
    const seen = await next();
    const plan = { propertyId: 'MUC', code: 'LATE', unitGroupId: 'MUC-DBL' };
    const { id } = await world.sandbox.control('POST', '/accounts/DEMO/rate-plans', plan);
    await world.idle();
    await world.sandbox.fault('GET', '/distribution/v1/subscriptions', { status: 503 }, 1000);
    await channel.admin('PUT', '/hotels/MUC', { mappings: [pair('BAR', id)] });
    const changes = await next();
    await world.sandbox.clearFaults();
    expect(changes).toMatchObject([{ from: day(0), to: day(29), closed: true }]);

    await expect
      .poll(() => night(channel, day(29), 'BAR'), { timeout: 30_000 })
      .toMatchObject({ closed: false });
    await world.idle();
    await expectInStep(channel, [...seen, ...changes, ...(await next())]);
  });
});

describe('advance-booking periods', () => {
  // Half a week clear of each limit, so that the hour at which this runs plays no part.
  const restrictions = { minAdvanceBookingPeriod: 'P17D', maxAdvanceBookingPeriod: 'P23D' };
  const dates = [day(14), day(20), day(26)];
  const barred = (channel) =>
    Promise.all(dates.map(async (date) => (await night(channel, date)).closedOnArrival));

  it('close the arrivals that they forbid, for the channels that ask for it', async () => {
    const channel = await channelForTest(world);
    await push(world, ...dates.map((date) => slice(date, { restrictions })));
    expect(await night(channel, dates[0])).toMatchObject({ ...restrictions, closedOnArrival: false });
    const next = follow(channel);
    const seen = await next();

    await channel.admin('PATCH', '', { advanceBooking: 'close' });
    expect(await barred(channel)).toEqual([true, false, true]);
    expect(await barred(world.channel)).toEqual([false, false, false]);
    await expectInStep(channel, [...seen, ...(await next())]);
  });

  it('close and open arrivals as the days pass, without a push', async () => {
    const channel = await channelForTest(world, { advanceBooking: 'close' });
    await push(world, ...dates.map((date) => slice(date, { restrictions })));
    const [closing, passing] = [follow(channel), follow(world.channel)];
    await Promise.all([closing(), passing()]);

    // As if six days had gone by.
    const aged = { minAdvanceBookingPeriod: 'P23D', maxAdvanceBookingPeriod: 'P29D' };
    await world.sql('update ari_nights set restrictions = $1 where restrictions = $2', [aged, restrictions]);
    await world.tick('watch-ari');
    expect(await closing()).toMatchObject([
      { from: dates[1], closedOnArrival: true },
      { from: dates[2], closedOnArrival: false },
    ]);
    expect(await passing()).toEqual([]);
  });
});
