import { expect } from 'vitest';
import { day } from '../../support/basics.ts';
import { openWorld, type World, type WorldOptions } from '../../support/world.ts';

export const OFFERS = '/booking/v1/offers';

type Channel = Awaited<ReturnType<World['addChannel']>>;

export const pair = (ratePlan: string, plan = ratePlan, roomType = 'DBL') => ({
  roomType,
  ratePlan,
  ratePlanId: `MUC-${plan}-DBL`,
});

/** A hotel with breakfast, cleaning and promotion plans, and a booking site that may search it. Two rooms are left in 23 days. */
export async function openSite(options: WorldOptions) {
  const world = await openWorld(options);
  for (const plan of [{ code: 'BB' }, { code: 'APT' }, { code: 'PROMO', promoCodes: ['SPRING'] }])
    await world.sandbox.control('POST', '/accounts/DEMO/rate-plans', {
      propertyId: 'MUC',
      unitGroupId: 'MUC-DBL',
      channelCodes: ['Ibe'],
      ...plan,
    });
  const lastRooms = { ratePlanId: 'MUC-FLEX-DBL', from: day(23), to: day(23), available: 2 };
  await world.sandbox.control('POST', '/accounts/DEMO/ari', lastRooms);
  expect((await world.connect()).status).toBe(200);
  const mappings = [
    ...['FLEX', 'NONREF', 'BB', 'APT', 'PROMO'].map((code) => pair(code)),
    pair('BAR', 'FLEX', 'TWIN'),
  ];
  const extras = [{ code: 'BREAKFAST', serviceId: 'MUC-BRKF' }];
  const site = await world.addChannel({
    channelCode: 'Ibe',
    offers: true,
    hotels: [{ hotel: 'MUC', mappings, extras }],
  });
  return Object.assign(world, { site });
}

export const stayFrom = (days: number, nights = 2) => ({ arrival: day(days), departure: day(days + nights) });

export const search = ({ api }: Pick<Channel, 'api'>, params: object) =>
  api.get('/v1/offers', { params: { hotel: 'MUC', adults: 2, ...params } });

export async function found(channel: Pick<Channel, 'api'>, params: object) {
  const { status, data } = await search(channel, params);
  expect(status, JSON.stringify(data)).toBe(200);
  return data;
}

export const callsTo = async ({ sandbox }: World, path: string, account = 'DEMO') =>
  (await sandbox.requests(account)).filter((request) => request.path.endsWith(path));
