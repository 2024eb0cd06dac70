import { expect, it } from 'vitest';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, openHotel, room } from '../../support/world.ts';
import { follow, night, ON_PUSHES, slice, stallNight, whileAriWaits } from './support.ts';

it('applies two large pushes at a time, and publishes the sales of a hotel whose push waits', async () => {
  const world = await openHotel({ sandbox: { ...ON_PUSHES, ariDeltaIntervalMs: 3_600_000 } });
  await world.connect('ALPS');
  await world.idle();
  await world.addChannel({ account: 'ALPS', hotels: [{ hotel: 'MUC' }, { hotel: 'ZRH' }] });

  async function sendLarge(accountId: string, date: string) {
    for (const { propertyId, endpointUrl } of (await world.sandbox.state(accountId)).ariSubscriptions) {
      const ids = { ratePlanId: `${propertyId}-FLEX-DBL`, unitGroupId: `${propertyId}-DBL` };
      const timeSlices = [slice(date, { ...ids, available: 99, prices: undefined })];
      const body = { accountId, propertyId, timeSlices, padding: ' '.repeat(2 ** 21) };
      expect((await httpClient(endpointUrl).post('', body)).status).toBe(204);
    }
  }
  const next = follow(world.channel);
  await next();
  const { available } = await night(world.channel, day(4));
  const stall = await stallNight(world, day(2));
  await sendLarge('ALPS', day(2));
  await stall.untilWaiting(2);
  await sendLarge('DEMO', day(3));
  await eventually(async () =>
    expect(await world.runs({ account: 'DEMO', state: 'waiting' })).toMatchObject([
      { workflow: 'apply-ari', problem: { code: 'ari_queued' } },
    ]),
  );

  // As in a flood, the room reaches apaleo before the first recount.
  const rooms = [room({ arrival: day(4), departure: day(5), nights: [{ amount: '100.00' }] })];
  await whileAriWaits(world, async () => {
    expect(await world.channel.book(booking({ rooms }))).toMatchObject({ sync: 'synced' });
  });
  const sold = { from: day(4), ratePlan: 'FLEX', available: available - 1 };
  await eventually(async () => expect(await next()).toContainEqual(expect.objectContaining(sold)));
  expect((await night(world.channel, day(3))).available).not.toBe(99);

  await stall.release();
  await world.idle();
  expect(await next()).toMatchObject(Array(2).fill({ from: day(3), available: 99 }));
});
