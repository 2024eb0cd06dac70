import { describe, expect, it } from 'vitest';
import { day, eventually, openReceiver, openSandbox, WEBHOOKS } from './support.ts';

async function open(settings: object = { availabilityDelayMs: 0 }) {
  const sandbox = await openSandbox({ settings });
  const api = await sandbox.api();
  const read = (params: object = {}) =>
    api.get('/availability/v1/unit-groups', {
      params: { propertyId: 'MUC', from: day(3), to: day(3), ...params },
    });
  return {
    sandbox,
    api,
    read,
    add: (control: string, body: object) => sandbox.control('POST', `/accounts/DEMO/${control}`, body),
    counts: async (id = 'MUC-DBL') =>
      (await read()).data.timeSlices[0].unitGroups.find(({ unitGroup }) => unitGroup.id === id),
  };
}

const NIGHT = { from: day(3), to: day(3) };
const sale = (rooms: number, ratePlanId = 'MUC-DIRECT-DBL') => ({
  ratePlanId,
  arrival: day(3),
  departure: day(4),
  rooms,
});

describe("the sandbox's Availability API", () => {
  it('includes both dates, pages, and answers 204 for nothing', async () => {
    const { read } = await open();
    const { data } = await read({ to: day(27) });
    expect([data.count, data.timeSlices.length]).toEqual([25, 20]);
    expect(data.timeSlices[0].from).toMatch(new RegExp(`^${day(3)}T15:00:00\\+0[12]:00$`));
    const statuses = [
      { pageNumber: 2 },
      { pageSize: 500 },
      { pageSize: 501 },
      { to: day(2) },
      { from: day(-2), to: day(-1) },
    ];
    expect(await Promise.all(statuses.map(async (params) => (await read(params)).status))).toEqual([
      204, 200, 422, 422, 204,
    ]);
  });

  it('needs its scope, and has a rate limit of its own', async () => {
    const { sandbox, api, read } = await open({ availabilityRequestsPerMinute: 1 });
    const other = sandbox.withToken((await sandbox.connect()).access_token);
    expect((await other.get('/availability/v1/unit-groups')).status).toBe(403);
    await read();
    expect(await read()).toMatchObject({ status: 429, headers: { 'retry-after': expect.any(String) } });
    expect((await api.get('/account/v1/accounts/current')).status).toBe(200);
  });

  it('deducts sales, blocks and rooms out of order, and tells of each by an event', async () => {
    const { api, add, counts } = await open();
    const receiver = await openReceiver<{ topic: string }>();
    await api.post(WEBHOOKS, {
      endpointUrl: receiver.url,
      events: ['reservation/*', 'block/*', 'maintenance/*', 'unit/*'],
    });
    await add('bookings', sale(2));
    await add('blocks', { unitGroupId: 'MUC-DBL', ...NIGHT, rooms: 3 });
    await add('maintenances', { unitGroupId: 'MUC-DBL', ...NIGHT });
    await add('units', { unitGroupId: 'MUC-DBL' });
    expect(await counts()).toMatchObject({
      houseCount: 31,
      soldCount: 2,
      block: { remaining: 3 },
      maintenance: { outOfOrder: 1 },
      availableCount: 25,
      sellableCount: 25,
    });
    await eventually(() =>
      expect(new Set(receiver.bodies.map(({ topic }) => topic))).toEqual(
        new Set(['system', 'Reservation', 'block', 'maintenance', 'unit']),
      ),
    );
  });

  it("sells the lesser of a unit group's and the whole house's figure", async () => {
    const { add, counts } = await open();
    await add('overbooking', { unitGroupId: 'MUC-DBL', ...NIGHT, allowed: 20 });
    await add('bookings', sale(45));
    expect([await counts(), await counts('MUC-SGL')]).toMatchObject([
      { availableCount: -15, sellableCount: 5 },
      { availableCount: 20, sellableCount: 5 },
    ]);
    await add('overbooking', { propertyId: 'MUC', ...NIGHT, allowed: 2 });
    expect([await counts(), await counts('MUC-SGL')]).toMatchObject([
      { sellableCount: 5 },
      { sellableCount: 7 },
    ]);
  });

  it('counts a sale late, while the control shows it at once', async () => {
    const { sandbox, add, counts } = await open({ availabilityDelayMs: 3_600_000 });
    await add('bookings', sale(1));
    const { items } = await sandbox.control('GET', `/accounts/DEMO/availability?from=${day(3)}&to=${day(3)}`);
    expect([await counts(), items[1]]).toMatchObject([
      { sellableCount: 30 },
      { unitGroupId: 'MUC-DBL', sellableCount: 29 },
    ]);
    await sandbox.control('PATCH', '/settings', { availabilityDelayMs: 0 });
    expect(await counts()).toMatchObject({ sellableCount: 29 });
  });
});
