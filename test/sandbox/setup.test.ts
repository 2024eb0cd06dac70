import { describe, expect, it } from 'vitest';
import { openSandbox } from './support.ts';

const PROPERTIES = '/inventory/v1/properties';
const PLANS = '/rateplan/v1/rate-plans';
const ids = (items: { id: string }[]) => items.map(({ id }) => id);

describe("the hotels' set-up", () => {
  it('shows each account its own properties', async () => {
    const sandbox = await openSandbox();
    const [demo, alps] = [await sandbox.api('DEMO'), await sandbox.api('ALPS')];
    expect((await alps.get(PROPERTIES)).data.properties).toMatchObject([
      { id: 'MUC', timeZone: 'Europe/Berlin', currencyCode: 'EUR' },
      { id: 'ZRH', timeZone: 'Europe/Zurich', currencyCode: 'CHF' },
    ]);
    expect((await demo.get(`${PROPERTIES}/ZRH`)).status).toBe(404);
    expect(ids((await alps.get('/inventory/v1/unit-groups?propertyId=ZRH')).data.unitGroups)).toEqual([
      'ZRH-SGL',
      'ZRH-DBL',
    ]);
    expect((await demo.get('/booking/v1/types/sources')).data.sources).toContain('Other');
  });

  it('answers 403 for a property that is not open to the app, and still lists it', async () => {
    const api = await (await openSandbox({ settings: { forbiddenProperties: ['MUC'] } })).api('ALPS');
    expect(ids((await api.get(PROPERTIES)).data.properties)).toEqual(['MUC', 'ZRH']);
    for (const path of [`${PROPERTIES}/MUC`, `${PLANS}?propertyId=MUC`, '/inventory/v1/unit-groups/MUC-DBL'])
      expect((await api.get(path)).status, path).toBe(403);
    expect(ids((await api.get(PLANS)).data.ratePlans).join()).toMatch(/^(ZRH[\w-]+,?)+$/);
  });

  it('filters rate plans, and embeds a unit group only on request', async () => {
    const api = await (await openSandbox()).api();
    const plans = async (query: string) => (await api.get(`${PLANS}?propertyId=MUC&${query}`)).data.ratePlans;
    const sold = await plans('channelCodes=ChannelManager');
    expect(ids(sold)).toEqual(['MUC-FLEX-SGL', 'MUC-FLEX-DBL', 'MUC-NONREF-SGL', 'MUC-NONREF-DBL']);
    expect(ids(await plans(''))).toContain('MUC-DIRECT-DBL');
    expect(ids(await plans('timeSliceTemplate=DayUse'))).toEqual(['MUC-DAYUSE-DBL']);
    expect(sold[0].unitGroup).toEqual({ id: 'MUC-SGL' });
    expect((await plans('expand=property,unitGroup'))[0].unitGroup.code).toBe('SGL');
  });

  it('pages by 20, up to 200, and answers 204 to an empty page', async () => {
    const sandbox = await openSandbox();
    await sandbox.control('POST', '/accounts', { code: 'CHAIN', properties: 205 });
    await sandbox.control('POST', '/accounts', { code: 'EMPTY', properties: 0 });
    const [chain, empty] = [await sandbox.api('CHAIN'), await sandbox.api('EMPTY')];
    expect((await chain.get(PROPERTIES)).data).toMatchObject({ count: 205, properties: { length: 20 } });
    expect((await chain.get(`${PROPERTIES}?pageSize=200&pageNumber=2`)).data.properties).toHaveLength(5);
    expect((await chain.get(`${PROPERTIES}?pageSize=200&pageNumber=3`)).status).toBe(204);
    expect((await chain.get(`${PROPERTIES}?pageSize=201`)).status).toBe(422);

    expect((await empty.get(PROPERTIES)).status).toBe(204);
    await sandbox.control('PATCH', '/settings', { emptyListsAre204: false });
    expect((await empty.get(PROPERTIES)).data).toEqual({ properties: [], count: 0 });
  });

  it('adds and removes properties and rate plans', async () => {
    const sandbox = await openSandbox();
    const api = await sandbox.api();
    await sandbox.control('POST', '/accounts/DEMO/properties', {
      id: 'TYO',
      timeZone: 'Asia/Tokyo',
      currencyCode: 'JPY',
    });
    await sandbox.control('POST', '/accounts/DEMO/rate-plans', {
      propertyId: 'TYO',
      code: 'WEEK',
      unitGroupId: 'TYO-DBL',
    });
    await sandbox.control('DELETE', '/accounts/DEMO/rate-plans/TYO-FLEX-DBL');
    await sandbox.control('DELETE', '/accounts/DEMO/properties/MUC');
    const { ratePlans } = (await api.get(`${PLANS}?channelCodes=ChannelManager`)).data;
    expect(ids(ratePlans)).toEqual(['TYO-FLEX-SGL', 'TYO-NONREF-SGL', 'TYO-NONREF-DBL', 'TYO-WEEK-DBL']);
  });

  it.each([
    ['GET', '/accounts/NONE', undefined, 404, 'no account "NONE"'],
    ['GET', '/nothing', undefined, 404, 'no control'],
    ['POST', '/accounts', { code: 'DEMO' }, 409, 'exists already'],
    ['POST', '/accounts', 'code=X', 400, 'must be JSON'],
    ['POST', '/accounts/DEMO/properties', { id: 'X', timeZone: 'Moon/Base' }, 422, 'timeZone: '],
    [
      'POST',
      '/accounts/DEMO/ari',
      { ratePlanId: 'MUC-FLEX-DBL', from: '2030-01-02', to: '2030-01-01', price: 1 },
      422,
      'to: ',
    ],
    ['PATCH', '/accounts/DEMO/reservations/NONE-1', { adults: 1 }, 404, 'no reservation'],
    ['PATCH', '/settings', { lookupDelay: 0 }, 422, 'lookupDelay'],
    ['POST', '/faults', { path: '/x', effect: 'explode' }, 422, 'drop-response'],
  ])('explains what is wrong with %s %s %j', async (method, path, data, status, message) => {
    const { http } = await openSandbox();
    expect(await http.request({ method, url: `/_sandbox${path}`, data })).toMatchObject({
      status,
      data: { messages: [expect.stringContaining(message)] },
    });
  });
});
