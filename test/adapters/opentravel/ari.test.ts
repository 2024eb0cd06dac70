import fc from 'fast-check';
import { DateTime } from 'luxon';
import { expect, it } from 'vitest';
import { formTokenOf } from '../../domain/accounts/support.ts';
import { ON_PUSHES, post, pricesAt, push, send, slice } from '../../domain/ari/support.ts';
import { day, eventually } from '../../support/basics.ts';
import { booking, openHotel, openWorld, room, shared } from '../../support/world.ts';
import { type Answer, errors, expectInStep, linkPartner, startPartner } from './partner.ts';

const world = shared(openHotel, { sandbox: ON_PUSHES });

/** apaleo gives a room type's availability with each of its plans. */
const both = (date: string, changes: object = {}) =>
  ['MUC-FLEX-DBL', 'MUC-NONREF-DBL'].map((ratePlanId) => slice(date, { ...changes, ratePlanId }));
const on = (date: string, of: string, values: object) => ({ from: date, to: date, of, ...values });

/** Waits for a condition, and does not sit out the push's backoff meanwhile. */
const hurrying = (check: () => unknown) =>
  eventually(async () => {
    await world.operator.post('/admin/v1/runs/replay', { state: 'waiting' });
    return check();
  });

it('sends everything within the size, and then only the values that changed, merged', async () => {
  const { partner, channel } = await linkPartner(world, { maxBytes: 16_000 });
  await expectInStep(channel, partner);
  expect(partner.calls.length).toBeGreaterThan(3);
  for (const { body } of partner.calls) expect(Buffer.byteLength(body)).toBeLessThanOrEqual(16_000);
  await push(world, ...[1, 2, 3].flatMap((days) => both(day(days))));
  partner.news();

  await push(world, ...[1, 2].flatMap((days) => both(day(days), { available: 4 })));
  expect(partner.news()).toEqual([{ from: day(1), to: day(2), of: 'DBL', rooms: 4 }]);

  await push(world, ...both(day(20)));
  partner.news();
  const change = async (changes: object) => push(world, slice(day(20), changes)).then(partner.news);
  expect(await change({ prices: pricesAt(90) })).toEqual([
    on(day(20), 'DBL FLEX', { prices: ['1: 90.00 EUR'] }),
  ]);
  await change({ restrictions: { closedOnDeparture: true, minLengthOfStay: 2, maxLengthOfStay: 5 } });
  expect(await change({})).toEqual([
    on(day(20), 'DBL FLEX', { SetMinLOS: 1, SetMaxLOS: 999 }),
    on(day(21), 'DBL FLEX', { Departure: 'Open' }),
  ]);
  expect(await change({ prices: [] })).toEqual([on(day(20), 'DBL FLEX', { Master: 'Close' })]);
  expect(await change({})).toEqual([
    on(day(20), 'DBL FLEX', { prices: ['1: 107.00 EUR'] }),
    on(day(20), 'DBL FLEX', { Master: 'Open' }),
  ]);
  expect(await change({ restrictions: { minAdvanceBookingPeriod: 'P25D' } })).toEqual([
    on(day(20), 'DBL FLEX', { Arrival: 'Close' }),
  ]);

  await push(world, slice(day(35), { prices: undefined }));
  expect(partner.held.get(`DBL FLEX ${day(35)}`)).toMatchObject({ Master: 'Close' });
  // The other tests' channels expect no night beyond apaleo's.
  await world.sql('delete from ari_nights where date = $1', [day(35)]);

  partner.held.clear();
  await channel.admin('POST', '/hotels/MUC/resync');
  await world.idle();
  await expectInStep(channel, partner);
});

it("closes an unmapped pair, and keeps its room type's rooms for the other plans", async () => {
  const { partner, channel } = await linkPartner(world);
  await channel.admin('PUT', '/hotels/MUC', {
    mappings: [{ roomType: 'DBL', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }],
  });
  await world.idle();
  await expectInStep(channel, partner);
  expect(partner.held.get(`DBL NONREF ${day(9)}`)).toMatchObject({ Master: 'Close' });
  expect(partner.held.get(`SGL ${day(9)}`)).toEqual({ rooms: 0 });

  await push(world, ...both(day(9)));
  await channel.admin('PATCH', '', { pricingType: 'BeforeTaxes' });
  await eventually(() =>
    expect(partner.held.get(`DBL FLEX ${day(9)}`)?.prices).toEqual(['1: net 100.00 EUR']),
  );
});

it('logs Errors under HTTP 200 without the password, goes on with the rest, and opens no night before its price', async () => {
  const password = 'p&ss<word>-planted';
  const { partner, channel } = await linkPartner(world, {
    format: 'opentravel-soap',
    username: 'planted-user',
    password,
  });
  await push(world, ...both(day(5), { restrictions: { closed: true } }));
  partner.answer = (body) =>
    body.includes('RateAmount')
      ? errors(
          `<Error Type="12" Code="320">Rate too low in <![CDATA[${body.slice(0, 600)} ${password}]]></Error>`,
        )
      : undefined;
  await send(world, ...both(day(5), { available: 2, prices: pricesAt(20), restrictions: {} }));

  const failure = async () => (await channel.admin('GET', '/deliveries')).items.find(({ error }) => error);
  await hurrying(async () => {
    expect(await failure()).toMatchObject({
      type: 'ari.rates',
      status: 200,
      error: expect.stringContaining('Errors: Rate too low'),
    });
    expect(partner.held.get(`DBL ${day(5)}`)).toEqual({ rooms: 2 });
  });
  expect(partner.held.get(`DBL FLEX ${day(5)}`)).toMatchObject({ Master: 'Close' });
  const shown = [
    await failure(),
    await channel.admin('GET', ''),
    await world.runs(),
    world.logs,
    await world.sql('select * from audit_log'),
  ];
  expect(JSON.stringify(shown)).not.toContain('planted');

  partner.answer = () => undefined;
  await hurrying(() => expectInStep(channel, partner));
});

it('keeps a Warning that comes beside Success, and counts the push as accepted', async () => {
  const { partner, channel } = await linkPartner(world);
  partner.answer = () => ({
    body: '<RS><Success/><Warnings><Warning Type="3" Code="402">Unknown room DBL</Warning></Warnings></RS>',
  });
  await push(world, ...both(day(27), { available: 1 }));
  const [latest] = (await channel.admin('GET', '/deliveries')).items;
  expect(latest).toMatchObject({ status: 200, error: null, warning: 'Unknown room DBL (code 402)' });
  const { items } = (await channel.api.get('/v1/messages')).data;
  expect((await channel.api.get(`/v1/messages/${items[0].id}`)).data).toMatchObject({
    warning: latest.warning,
    request: null,
    omitted: 'ari',
  });
});

it('lets no code that the partner refuses hold up the others, and forgets it once it is unmapped', async () => {
  const { partner, channel } = await linkPartner(world);
  const { mappings } = (await channel.admin('GET', '')).hotels[0];
  partner.answer = (body) =>
    body.includes('"ATYPO"') ? errors('<Error Type="12" Code="402">Unknown room</Error>') : undefined;
  await channel.admin('PATCH', '', { paused: true });
  await channel.admin('PUT', '/hotels/MUC', {
    mappings: [...mappings, { ...mappings[0], roomType: 'ATYPO' }],
  });
  await push(world, ...both(day(6), { available: 1, prices: pricesAt(66) }));
  await channel.admin('PATCH', '', { paused: false });
  await hurrying(() =>
    expect([partner.held.get(`DBL ${day(6)}`), partner.held.get(`DBL FLEX ${day(6)}`)]).toMatchObject([
      { rooms: 1 },
      { prices: ['1: 66.00 EUR'] },
    ]),
  );

  await channel.admin('PUT', '/hotels/MUC', { mappings });
  await hurrying(async () =>
    expect(
      await world.sql('select from ari_outbox where channel_id = $1 and wanted <> confirmed', [channel.id]),
    ).toEqual([]),
  );
  await expectInStep(channel, partner);
});

it("lets no night that the partner refuses hold up its pair's other nights", async () => {
  const { partner } = await linkPartner(world);
  partner.answer = (body) =>
    body.includes('"11.00"') ? errors('<Error Type="12" Code="320">Rate too low</Error>') : undefined;
  const priced = (days: number, gross: number) => slice(day(days), { prices: pricesAt(gross) });
  const heldOn = (days: number) => partner.held.get(`DBL FLEX ${day(days)}`)?.prices;
  await push(world, ...[15, 16, 17].flatMap((days) => both(day(days))));
  await send(world, priced(15, 55), priced(16, 11), priced(17, 57));
  await hurrying(() => expect([heldOn(15), heldOn(17)]).toEqual([['1: 55.00 EUR'], ['1: 57.00 EUR']]));
  await send(world, priced(17, 58));
  await hurrying(() => expect(heldOn(17)).toEqual(['1: 58.00 EUR']));
  await send(world, priced(16, 56));
  await hurrying(() => expect(heldOn(16)).toEqual(['1: 56.00 EUR']));
});

it('counts each call against the pace, and obeys Retry-After', async () => {
  const { partner, channel } = await linkPartner(world);
  const endpoint = { url: partner.url, format: 'opentravel' };
  const waiting = () =>
    eventually(async () =>
      expect(await world.runs({ state: 'waiting' })).toMatchObject([{ problem: { code: 'partner_pace' } }]),
    );
  await channel.admin('PUT', '/endpoint', { ...endpoint, callsPerMinute: 1 });
  await world.idle();
  partner.news();
  await send(world, ...both(day(7), { available: 1, prices: pricesAt(77) }));
  await waiting();
  expect(partner.calls).toHaveLength(1);

  partner.answer = () => ({ status: 429, headers: { 'retry-after': '3600' } });
  await channel.admin('PUT', '/endpoint', endpoint);
  await eventually(() => expect(partner.calls).toHaveLength(2));
  await waiting();
  await hurrying(waiting);
  expect(partner.calls).toHaveLength(2);

  partner.answer = () => undefined;
  await channel.admin('PUT', '/endpoint', endpoint);
  await world.idle();
  await expectInStep(channel, partner);
});

it('sends a value again that changed back after a call whose outcome is unknown', async () => {
  const { partner, channel } = await linkPartner(world);
  await push(world, ...both(day(8), { available: 5 }));
  partner.answer = () => 'drop';
  await send(world, ...both(day(8), { available: 9 }));
  await eventually(() => expect(partner.held.get(`DBL ${day(8)}`)).toEqual({ rooms: 9 }));
  await channel.admin('PATCH', '', { paused: true });
  await push(world, ...both(day(8), { available: 5 }));
  partner.answer = () => undefined;
  await channel.admin('PATCH', '', { paused: false });
  await hurrying(() => expect(partner.held.get(`DBL ${day(8)}`)).toEqual({ rooms: 5 }));
});

it('leaves a partner equal to /v1/ari after any series of pushes and faults', async () => {
  const { partner, channel } = await linkPartner(world);
  const faults: (Answer | undefined)[] = [
    undefined,
    'drop',
    { status: 503 },
    { body: '<html/>' },
    errors('<Error Type="12"/>'),
  ];
  const step = fc.record({
    days: fc.integer({ min: 12, max: 14 }),
    available: fc.nat(2),
    prices: fc.constantFrom([], pricesAt(80), pricesAt(90)),
    restrictions: fc.record({
      closed: fc.boolean(),
      closedOnArrival: fc.boolean(),
      minLengthOfStay: fc.constantFrom(null, 2),
    }),
    fault: fc.constantFrom(...faults),
  });
  const steps = fc.sample(step, { seed: 8, numRuns: 12 });
  const answers = steps.map(({ fault }) => fault);
  partner.answer = () => answers.shift();
  for (const { days, fault: _, ...changes } of steps) {
    await send(world, ...both(day(days), changes));
    await world.operator.post('/admin/v1/runs/replay', { state: 'waiting' });
  }
  await hurrying(async () =>
    expect(await world.sql('select from runs where sweep_at is not null')).toEqual([]),
  );
  await expectInStep(channel, partner);
});

it('refuses what OpenTravel cannot express', async () => {
  const { partner, channel } = await linkPartner(world);
  const mappings = [{ roomType: 'A-ROOM-TYPE-OF-17', ratePlan: 'FLEX', ratePlanId: 'MUC-FLEX-DBL' }];
  const endpoint = { url: partner.url, format: 'opentravel' };
  const refusal = async (method: string, path: string, data: object) =>
    (await world.operator.request({ method, url: channel.path + path, data })).data.detail;
  expect(await refusal('PUT', '/hotels/MUC', { mappings })).toContain('"A-ROOM-TYPE-OF-17" has more');
  expect(await refusal('PATCH', '', { advanceBooking: 'pass' })).toContain('must be "close"');
  expect(await refusal('PUT', '/endpoint', { ...endpoint, events: true })).toContain('/v1/events');
  expect(await refusal('PUT', '/endpoint', { ...endpoint, username: 'a' })).toContain(
    'password: is required',
  );

  await channel.admin('PUT', '/endpoint', { url: partner.url, ari: false });
  await channel.admin('PUT', '/hotels/MUC', { mappings });
  expect(await refusal('PUT', '/endpoint', endpoint)).toContain('at most 16 characters');
});

it('is set in the console, which never shows the password', async () => {
  const { partner, channel } = await linkPartner(world, { ari: false });
  const { browser } = await world.connect();
  const page = `${world.url}/console/channels/${channel.id}/endpoint`;
  const form = {
    formToken: await formTokenOf(world, browser),
    url: partner.url,
    format: 'opentravel',
    ari: 'on',
    events: 'on',
  };

  const refused = await browser.visit(page, { ...form, password: 'planted' });
  expect(refused.html).toContain('This is required in order to sign in.');
  const saved = await browser.visit(page, { ...form, username: 'name', password: 'planted' });
  expect(saved.html).toContain('OpenTravel XML');
  expect(refused.html + saved.html + (await browser.visit(page)).html).not.toContain('planted');
  await world.idle();
  expect(partner.calls[0].headers.authorization).toBe(`Basic ${btoa('name:planted')}`);
});

it('costs one call, with the rooms left, for a booking', async () => {
  const { partner, channel } = await linkPartner(world);
  // As at apaleo. A delta that overtook the answer to the booking would lower the rooms again for a moment.
  await world.sandbox.set({ ariDeltaIntervalMs: 300_000 });
  const rooms = Number(partner.held.get(`SGL ${day(25)}`)?.rooms) - 1;
  partner.news();
  await channel.book(
    booking({
      rooms: [
        room({
          roomType: 'SGL',
          adults: 1,
          arrival: day(25),
          departure: day(26),
          nights: undefined,
          total: 90,
        }),
      ],
    }),
  );
  await world.idle();
  expect(partner.calls).toMatchObject([{ updates: [on(day(25), 'SGL', { rooms })] }]);
});

it('sends 0 for the night that is still running, and the next, when the last room goes at 1 a.m.', async () => {
  const timeZone = Array.from(
    { length: 24 },
    (_, index) => `Etc/GMT${index < 12 ? '+' : '-'}${Math.abs(index - 11)}`,
  ).find((zone) => DateTime.now().setZone(zone).hour === 1);
  const [running, next, departure] = [-1, 0, 1].map((days) =>
    DateTime.now().setZone(timeZone).plus({ days }).toISODate(),
  );
  const late = await openWorld({ sandbox: { ...ON_PUSHES, ariDeltaIntervalMs: 300_000 } });
  await late.sandbox.control('POST', '/accounts/DEMO/properties', { id: 'LATE', timeZone });
  await late.connect();
  await late.idle();
  const mappings = [{ roomType: 'DBL', ratePlan: 'FLEX', ratePlanId: 'LATE-FLEX-DBL' }];
  const channel = await late.addChannel({ hotels: [{ hotel: 'MUC', property: 'LATE', mappings }] });
  const partner = await startPartner();
  await late.operator.put(`/admin/v1/channels/${channel.id}/endpoint`, {
    url: partner.url,
    format: 'opentravel',
  });
  const untilRooms = (rooms: number) =>
    eventually(() =>
      expect([running, next].map((date) => partner.held.get(`DBL ${date}`))).toEqual([{ rooms }, { rooms }]),
    );

  const lastRoom = { ratePlanId: 'LATE-FLEX-DBL', unitGroupId: 'LATE-DBL', available: 1 };
  const timeSlices = [running, next].map((date) => slice('', { ...lastRoom, from: `${date}T15:00:00` }));
  await post(late, { accountId: 'DEMO', propertyId: 'LATE', timeSlices });
  await untilRooms(1);
  await channel.book(
    booking({ rooms: [room({ arrival: running, departure, nights: undefined, total: 200 })] }),
  );
  await untilRooms(0);
});
