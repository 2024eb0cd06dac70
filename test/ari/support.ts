import { DateTime } from 'luxon';
import pg from 'pg';
import { expect } from 'vitest';
import { nextAriVersion } from '../../src/ari/versions.ts';
import { untilHeldUp } from '../accounts/support.ts';
import type { Channel } from '../channels/partner.ts';
import { afterTest, httpClient } from '../support/basics.ts';
import type { World } from '../support/world.ts';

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

/** No push for DEMO's MUC is applied, and no hold recounted, until `during` has ended. */
export const whileAriWaits = (world: World, during: () => Promise<unknown>) =>
  world.gateway.services.db.transaction().execute(async (db) => {
    await nextAriVersion(db, { account: 'DEMO', propertyId: 'MUC' });
    await during();
  });
