import { describe, expect, it } from 'vitest';
import { retryDelayMs } from '../../src/sandbox/models/push/webhook-sender.ts';
import type { SandboxSettings } from '../../src/sandbox/sandbox.ts';
import {
  ARI_SUBSCRIPTIONS,
  ariSubscription,
  BOOKINGS,
  booking,
  day,
  eventually,
  openReceiver,
  openSandbox,
} from './support.ts';

interface Slice {
  ratePlanId: string;
  from: string;
  available: number;
  prices?: {
    price: {
      grossAmount: number;
      beforeTax: number;
      afterTax: number;
      taxes: { vat: number; cityTax: number };
    };
  }[];
  restrictions: object;
}

async function subscribed(changes: object = {}, settings: Partial<SandboxSettings> = {}, account = 'DEMO') {
  const sandbox = await openSandbox({ settings });
  const api = await sandbox.api(account);
  const receiver = await openReceiver<{ timeSlices: Slice[] }>();
  const body = ariSubscription(receiver.url, changes);
  const path = `${ARI_SUBSCRIPTIONS}/${(await api.post(ARI_SUBSCRIPTIONS, body)).data.id}`;

  /** Waits for exactly so many more slices. */
  async function take(count: number): Promise<Slice[]> {
    await eventually(() =>
      expect(receiver.bodies.flatMap(({ timeSlices }) => timeSlices)).toHaveLength(count),
    );
    return receiver.bodies.splice(0).flatMap(({ timeSlices }) => timeSlices);
  }
  const change = (values: object) =>
    sandbox.control('POST', '/accounts/DEMO/ari', {
      ratePlanId: 'MUC-FLEX-DBL',
      from: day(2),
      to: day(2),
      ...values,
    });
  return { sandbox, api, receiver, body, path, take, change };
}

describe('full pushes', () => {
  it('sends every night from today, priced and open, in chunks and in UTC', async () => {
    const { receiver, take } = await subscribed({ numberOfDays: 365 });
    await eventually(() =>
      expect(receiver.bodies.map(({ timeSlices }) => timeSlices.length)).toEqual([500, 500, 95]),
    );
    expect(receiver.bodies[0]).toMatchObject({ accountId: 'DEMO', propertyId: 'MUC' });
    const slices = await take(1095);
    expect(slices[0]?.from).toMatch(new RegExp(`^${day(0)}T1[34]:00:00Z$`));
    expect(slices.at(-1)?.from).toContain(day(364));
    for (const { available, restrictions, prices = [] } of slices) {
      expect(available).toBeGreaterThanOrEqual(20);
      expect(restrictions).toEqual({ closed: false, closedOnArrival: false, closedOnDeparture: false });
      expect(prices).not.toHaveLength(0);
      for (const { price } of prices) {
        expect(price.beforeTax + price.taxes.vat).toBeCloseTo(price.grossAmount, 6);
        expect(price.grossAmount + price.taxes.cityTax).toBeCloseTo(price.afterTax, 6);
      }
    }
  });

  it('can write offsets, and leaves out the prices of a plan that the channel may not sell', async () => {
    const { take } = await subscribed(
      { ratePlanIds: ['MUC-DIRECT-DBL'], numberOfDays: 1 },
      { ariInUtc: false },
    );
    const [slice] = await take(1);
    expect(slice?.from).toMatch(/T15:00:00\+0[12]:00$/);
    expect(slice).not.toHaveProperty('prices');
  });

  it('has the same prices in every sandbox, and others for ALPS', async () => {
    const pricesOf = async (account: string) =>
      (await (await subscribed({}, {}, account)).take(30))[0]?.prices;
    const demo = await pricesOf('DEMO');
    expect(await pricesOf('DEMO')).toEqual(demo);
    expect(await pricesOf('ALPS')).not.toEqual(demo);
  });

  it('repeats after a PUT and on request, and only on request when disabled', async () => {
    const { api, body, path, take, change } = await subscribed();
    await take(30);
    await api.put(path, { ...body, numberOfDays: 2 });
    await take(6);
    await api.put(path, { ...body, numberOfDays: 3, enabled: false });
    await change({ price: 50 });
    await api.put(`${path}/trigger-full-sync`);
    expect((await take(9))[5]?.prices?.[0]?.price.grossAmount).toBe(50);
  });
});

describe('deltas', () => {
  it("pushes a hotel's change at once: a price for its plan, rooms for the whole group", async () => {
    const { take, change } = await subscribed({}, { ariDeltaIntervalMs: 3_600_000 });
    await take(30);
    await change({ to: day(3), price: 107, restrictions: { minLengthOfStay: 2 } });
    const repriced = {
      prices: [{ price: { grossAmount: 107, beforeTax: 100 } }, {}],
      restrictions: { minLengthOfStay: 2 },
    };
    expect(await take(2)).toMatchObject([repriced, repriced]);

    await change({ available: 3, restrictions: { minLengthOfStay: null } });
    const slices = await take(2);
    expect(slices).toMatchObject([
      { ratePlanId: 'MUC-FLEX-DBL', available: 3 },
      { ratePlanId: 'MUC-NONREF-DBL', available: 3 },
    ]);
    expect(slices[0]?.restrictions).not.toHaveProperty('minLengthOfStay');
  });

  it('gathers bookings until the interval is over, and frees cancelled rooms', async () => {
    const { sandbox, api, take } = await subscribed({}, { ariDeltaIntervalMs: 3_600_000 });
    await take(30);
    await api.post(BOOKINGS, booking());
    const { id } = (await api.post(BOOKINGS, booking())).data;
    await sandbox.control('PATCH', '/settings', { ariDeltaIntervalMs: 10 });
    expect((await take(4)).map(({ available }) => available)).toEqual([28, 28, 28, 28]);
    await api.put(`/distribution/v1/reservations/${id}-1/cancel`);
    expect((await take(4)).map(({ available }) => available)).toEqual([29, 29, 29, 29]);
  });

  it('retries a refused push with the newest values', async () => {
    const { receiver, take, change } = await subscribed();
    await take(30);
    receiver.status = 503;
    await change({ price: 60 });
    await eventually(() => expect(receiver.refused).not.toHaveLength(0));
    await change({ price: 70 });
    receiver.status = 200;
    expect((await take(1))[0]?.prices?.[0]?.price.grossAmount).toBe(70);
  });

  it('backs off up to a limit and then gives up', () => {
    expect([1, 2, 19, 20].map(retryDelayMs)).toEqual([250, 500, 30_000, undefined]);
  });
});

describe('ARI subscriptions', () => {
  it('delivers everything twice to a subscription made twice', async () => {
    const { api, body, take } = await subscribed();
    await api.post(ARI_SUBSCRIPTIONS, body);
    expect(await take(60)).toHaveLength(60);
  });

  it('belongs to the client that made it, and outlives a disconnect', async () => {
    const { sandbox, body, path } = await subscribed();
    for (const stranger of [
      sandbox.withToken((await sandbox.connect()).access_token),
      await sandbox.api('ALPS'),
    ]) {
      expect((await stranger.get(ARI_SUBSCRIPTIONS)).status).toBe(204);
      expect((await stranger.delete(path)).status).toBe(404);
    }
    await sandbox.control('POST', '/accounts/DEMO/revoke');
    const api = await sandbox.api();
    expect((await api.get(ARI_SUBSCRIPTIONS)).data.subscriptions).toMatchObject([body]);
    expect((await api.delete(path)).status).toBe(204);
    expect((await sandbox.state()).ariSubscriptions).toEqual([]);
  });

  it.each([
    ['EndpointUrl', { endpointUrl: 'http://gateway.invalid/ari', enabled: false }],
    ['PropertyId', { propertyId: 'ZRH' }],
    ['RatePlanIds', { ratePlanIds: ['MUC-NONE'] }],
    ['NumberOfDays', { numberOfDays: 731 }],
  ])('refuses a bad %s', async (field, changes) => {
    const api = await (await openSandbox()).api();
    const answer = await api.post(ARI_SUBSCRIPTIONS, ariSubscription((await openReceiver()).url, changes));
    expect(answer).toMatchObject({
      status: 422,
      data: { messages: [expect.stringContaining(`${field}: `)] },
    });
  });
});
