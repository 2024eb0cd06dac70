import { Decimal } from 'decimal.js';
import { describe, expect, test } from 'vitest';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, room, shared } from '../../support/world.ts';
import { callsTo, found, OFFERS, openSite, search, stayFrom } from './support.ts';

// The sandbox's offers count a sale at once here, so a room that is subtracted twice would show.
const world = shared(openSite, {
  env: { OFFERS_CACHE_SECONDS: '60', APALEO_REQUESTS_PER_MINUTE: '9000', OFFERS_SHARE_PERCENT: '50' },
  sandbox: { availabilityDelayMs: 0 },
});

const sum = (amounts: string[]) => Decimal.sum(0, ...amounts).toFixed(2);
const amountsOf = ({ nights }) => nights.map(({ amount }) => amount);
const codesOf = (items) => items.map(({ roomType, ratePlan }) => `${roomType}/${ratePlan}`);
const offerFor = async (ratePlan: string, params: object, channel = world.site) =>
  (await found(channel, { roomType: 'DBL', ratePlan, ...params })).items[0];
const setOption = async (change: object) =>
  expect((await world.operator.patch(`/admin/v1/channels/${world.site.id}`, change)).status).toBe(200);
const changeRate = (plan: string, days: number, change: object) =>
  world.sandbox.control('POST', '/accounts/DEMO/ari', {
    ratePlanId: `MUC-${plan}-DBL`,
    from: day(days),
    to: day(days),
    ...change,
  });
const untilAri = (days: number, fields: object) =>
  eventually(async () => {
    const params = { hotel: 'MUC', from: day(days), to: day(days) };
    expect((await world.site.api.get('/v1/ari', { params })).data.items).toContainEqual(
      expect.objectContaining(fields),
    );
  });

describe('a search', () => {
  test("gives the mapped plans under each of the channel's codes, with their terms", async () => {
    const stay = stayFrom(3);
    const { items, next, unavailable } = await found(world.site, {
      ...stay,
      childrenAges: '',
      promoCode: '',
    });
    expect(codesOf(items)).toEqual(['DBL/APT', 'DBL/BB', 'DBL/FLEX', 'DBL/NONREF', 'TWIN/BAR']);
    expect([next, unavailable]).toEqual([null, undefined]);
    for (const item of items) {
      expect(sum(amountsOf(item))).toBe(item.total);
      expect(sum([item.total, item.cityTax])).toBe(item.grandTotal);
      expect(sum([item.prepayment, item.payAtHotel])).toBe(item.grandTotal);
    }
    const [apartment, , flex, nonref, twin] = items;
    expect(apartment.mandatoryServices).toEqual([{ name: 'Final cleaning', amount: '40.00' }]);
    expect(apartment.total).toBe(sum([flex.total, '40']));
    expect(twin).toEqual({ ...flex, roomType: 'TWIN', ratePlan: 'BAR' });
    expect(flex).toMatchObject({
      available: 30,
      currency: 'EUR',
      pricingType: 'BeforeTaxesWithVat',
      prepayment: '0.00',
      guarantee: 'PM6Hold',
      cancellation: { from: expect.stringContaining(`${stay.arrival}T15:00`), fee: flex.total },
      noShow: { fee: flex.total },
    });
    expect(nonref).toMatchObject({ prepayment: nonref.total, guarantee: 'Prepayment' });
    expect(Date.parse(nonref.cancellation.from)).toBeLessThanOrEqual(Date.now());
  });

  test('shows a promotion plan only for its code, with which it can be booked', async () => {
    const asked = { ...stayFrom(3), promoCode: 'SPRING' };
    const { ratePlan, nights } = await offerFor('PROMO', asked);
    const rooms = [room({ ...asked, ratePlan, nights })];
    expect((await world.site.book(booking({ id: 'PROMO', source: undefined, rooms }))).sync).toBe('synced');
    expect(await offerFor('PROMO', { ...stayFrom(3), promoCode: 'AUTUMN' })).toBeUndefined();
  });

  test('makes one call for equal searches, however the ages are written', async () => {
    const before = (await callsTo(world, OFFERS)).length;
    const get = (ages: string) =>
      world.site.api.get(`/v1/offers?hotel=MUC&arrival=${day(4)}&departure=${day(5)}&adults=1&${ages}`);
    const together = await Promise.all(Array.from({ length: 10 }, () => get('childrenAges=7,2')));
    const later = await get('childrenAges=2&childrenAges=7');
    for (const { data } of together) expect(data).toEqual(later.data);
    expect(await callsTo(world, OFFERS)).toHaveLength(before + 1);
    const alone = await offerFor('FLEX', { ...stayFrom(4, 1), adults: 1 });
    expect(later.data.items[2].total).toBe(sum([alone.total, '9.50']));
  });

  test('says on request why a plan cannot be booked', async () => {
    await changeRate('NONREF', 6, { restrictions: { minLengthOfStay: 3 } });
    const { items, unavailable } = await found(world.site, { ...stayFrom(6), includeUnavailable: true });
    expect(codesOf(items)).not.toContain('DBL/NONREF');
    expect(unavailable).toMatchObject([
      { ratePlan: 'NONREF', reasons: [{ code: 'RateRestrictionsViolated' }] },
      { ratePlan: 'PROMO', reasons: [{ code: 'NotOffered' }] },
    ]);
    expect(await found(world.site, { ...stayFrom(6), adults: 3 })).toEqual({ items: [], next: null });
  });

  test.each([
    ['hotel', { hotel: 'BER' }],
    ['arrival', { arrival: undefined }],
    ['arrival', { arrival: '2027-02-30' }],
    ['arrival', stayFrom(-3)],
    ['arrival', stayFrom(1200)],
    ['departure', stayFrom(3, 0)],
    ['departure', stayFrom(3, 91)],
    ['adults', { adults: 0 }],
    ['adults', { adults: '1.5' }],
    ['adults', { adults: 21 }],
    ['childrenAges.1', { childrenAges: '3,18' }],
    ['childrenAges.1', { childrenAges: '3,,4' }],
    ['childrenAges', { childrenAges: Array(11).fill(4).join() }],
    ['promoCode', { promoCode: 'x'.repeat(65) }],
    ['includeUnavailable', { includeUnavailable: 'maybe' }],
    ['ratePlan', { includeExtras: true, roomType: 'DBL' }],
    ['children', { children: 2 }],
  ])('names %s for %j', async (path, params) => {
    const { status, data } = await search(world.site, { ...stayFrom(3), ...params });
    expect([status, data.errors?.map((error) => error.path)]).toEqual([422, [path]]);
  });
});

describe("a booking of an offer's nights and extras", () => {
  let number = 0;

  /** Returns the reservation as apaleo shows it. */
  async function bookOffer(offer, stay: object) {
    const { roomType, ratePlan, nights } = offer;
    const extras = offer.extras?.map(({ bookAs }) => bookAs);
    const rooms = [room({ ...stay, roomType, ratePlan, nights, extras })];
    const booked = await world.site.book(booking({ id: `FOLIO-${++number}`, source: undefined, rooms }));
    expect(booked).toMatchObject({ sync: 'synced' });
    expect(booked.warnings ?? []).toEqual([]);
    const { apaleo, log } = world.gateway.services;
    const path = `/booking/v1/reservations/${booked.apaleo.bookingId}-1`;
    return (await apaleo.senderFor('DEMO', log)({ host: 'api', method: 'GET', path })).body as Record<
      string,
      { amount: number }
    >;
  }

  // Under the first two, apaleo works VAT and city tax out anew. Each can move a night by a cent.
  test.each([
    ['BeforeTaxes', 0.06],
    ['AfterTaxes', 0.06],
    ['BeforeTaxesWithVat', 0],
  ])('comes to what the offer said, under %s', async (pricingType, rounding) => {
    await setOption({ pricingType });
    const stay = { ...stayFrom(10, 3), adults: 2, childrenAges: [7, 1] };
    for (const ratePlan of ['APT', 'BB', 'NONREF']) {
      const offer = await offerFor(ratePlan, { ...stay, childrenAges: '7,1', includeExtras: true });
      expect(offer).toMatchObject({ pricingType, extras: [{ code: 'BREAKFAST', total: '45.00' }] });
      const { balance, totalGrossAmount } = await bookOffer(offer, stay);
      const off = (amount: number, said: string) => Decimal.sub(amount, said).minus(45).abs().toNumber();
      expect(off(-balance.amount, offer.grandTotal), ratePlan).toBeLessThanOrEqual(rounding);
      expect(off(totalGrossAmount.amount, offer.total), ratePlan).toBeLessThanOrEqual(rounding);
    }
    // The three pricing types share one call for each plan.
    expect(await callsTo(world, '/service-offers')).toHaveLength(3);
  });

  test("has the offer's cancellation and no-show fees", async () => {
    const offer = await offerFor('FLEX', stayFrom(14));
    const { from: dueDateTime, description } = offer.cancellation;
    expect(await bookOffer(offer, stayFrom(14))).toMatchObject({
      cancellationFee: { dueDateTime, description, fee: { amount: Number(offer.cancellation.fee) } },
      noShowFee: { fee: { amount: Number(offer.noShow.fee) } },
    });
  });

  test("gets the same amounts from either form of apaleo's offers", async () => {
    // Another promotion code makes another call.
    const amounts = async (promoCode: string) =>
      (await found(world.site, { ...stayFrom(16, 5), promoCode })).items.map(
        ({ cancellation: _, ...item }) => item,
      );
    const usual = await amounts('A');
    await world.sandbox.set({ offerFieldsOf2021: true, offerNightsHaveServices: true });
    expect(await amounts('B')).toEqual(usual);
    await setOption({ pricingType: 'AfterTaxes' });
    for (const item of await amounts('B')) expect(sum(amountsOf(item))).toBe(item.grandTotal);
    await setOption({ pricingType: 'BeforeTaxesWithVat' });
    await world.sandbox.set({ offerFieldsOf2021: false, offerNightsHaveServices: false });
  });

  test.each([
    ['lacks a mandatory service', 200, ['100.00', '130.00']],
    ['has it', 230, ['100.00', '130.00']],
    ['is not explained by its parts', 253, ['110.00', '143.00']],
  ])("counts fees, where apaleo's total %s", async (promoCode, total, nights) => {
    const euros = (amount: number) => ({ amount, currency: 'EUR' });
    const taxed = (grossAmount: number) => ({ grossAmount, netAmount: grossAmount });
    const night = { availableUnits: 2, baseAmount: taxed(100), totalGrossAmount: euros(100) };
    const dates = [{ serviceDate: day(18), amount: taxed(30) }];
    const offer = {
      ratePlan: { id: 'MUC-FLEX-DBL' },
      unitGroup: { id: 'MUC-DBL' },
      minGuaranteeType: 'CreditCard',
      availableUnits: 2,
      totalGrossAmount: euros(total),
      prePaymentAmount: euros(50),
      cancellationFee: { dueDateTime: `${day(15)}T00:00:00Z`, fee: euros(100) },
      noShowFee: { fee: euros(100) },
      timeSlices: [night, night],
      services: [{ service: { id: 'MUC-CLEAN' }, count: 1, totalAmount: taxed(30), dates }],
      fees: [{ name: 'Resort fee', totalAmount: taxed(7) }],
      validationMessages: [],
    };
    await world.sandbox.fault('GET', OFFERS, { status: 200, body: { offers: [offer] } });
    const item = await offerFor('FLEX', { ...stayFrom(16), promoCode });
    expect(amountsOf(item)).toEqual(nights);
    expect(item).toMatchObject({
      available: 2,
      total: sum(nights),
      fees: [{ name: 'Resort fee', amount: '7.00' }],
      grandTotal: sum([...nights, '7']),
      payAtHotel: sum([...nights, '7', '-50']),
    });
  });
});

describe('the rooms on offer', () => {
  const take = (id: string, days: number) =>
    world.site.post(booking({ id, source: undefined, rooms: [room(stayFrom(days))] }));
  const left = async (days: number, promoCode?: string) =>
    (await offerFor('NONREF', { ...stayFrom(days), promoCode }))?.available ?? 0;

  test('fall with the 202, also from the cache, and only once for each room', async () => {
    expect(await left(22)).toBe(2);
    const first = await take('LAST-1', 22);
    expect([first.status, await left(22)]).toEqual([202, 1]);
    await world.site.until(first.data.confirmation, { sync: 'synced' });
    expect([await left(22), await left(22, 'NOT-CACHED')]).toEqual([1, 1]);
    await take('LAST-2', 22);
    expect(await left(22)).toBe(0);
    const { unavailable } = await found(world.site, { ...stayFrom(22), includeUnavailable: true });
    expect(unavailable[0].reasons).toMatchObject([{ code: 'UnitGroupFullyBooked' }]);
  });

  test("fall also while the gateway's figure lags behind the offer", async () => {
    const sale = { ratePlanId: 'MUC-FLEX-DBL', ...stayFrom(19), rooms: 29 };
    await world.sandbox.control('POST', '/accounts/DEMO/bookings', sale);
    expect(await left(19)).toBe(1);
    const { data } = await take('AFTER-DESK', 19);
    expect(await left(19)).toBe(0);
    await world.site.until(data.confirmation, { sync: 'synced' });
    expect(await left(19)).toBe(0);
  });

  test('fall beyond the nights that the gateway has a figure for', async () => {
    expect(await left(200)).toBe(30);
    const { data } = await take('FAR', 200);
    expect(await left(200)).toBe(29);
    await world.site.until(data.confirmation, { sync: 'synced' });
    expect(await left(200)).toBe(29);

    // This process takes apaleo to count a room after a second.
    const { url } = await world.join(['api'], {
      APALEO_AVAILABILITY_DELAY_SECONDS: '1',
      OFFERS_CACHE_SECONDS: '0',
    });
    const there = { ...world.site, api: httpClient(url, world.site.apiKey) };
    await eventually(async () => expect((await offerFor('FLEX', stayFrom(200), there)).available).toBe(29));
  });

  test('leave out a night that ARI closes because it costs nothing', async () => {
    expect(await left(26)).toBe(30);
    await changeRate('NONREF', 27, { price: 0 });
    await untilAri(27, { ratePlan: 'NONREF', closed: true });
    expect([await left(26), await left(26, 'NOT-CACHED'), await left(25)]).toEqual([0, 0, 30]);
    await changeRate('NONREF', 300, { price: 0 });
    expect(await offerFor('NONREF', { ...stayFrom(300), adults: 1 })).toBeUndefined();
  });
});

describe('a channel', () => {
  const create = (request: object) =>
    world.operator.post('/admin/v1/channels', {
      account: 'DEMO',
      name: 'Other',
      hotels: [{ hotel: 'MUC' }],
      ...request,
    });

  test('may search only once the hotel allows it, and under its own channel code', async () => {
    const { data } = await create({});
    const other = { api: httpClient(world.url, data.apiKey) };
    const before = (await callsTo(world, OFFERS)).length;
    expect(data.offers).toBe(false);
    expect(await search(other, stayFrom(3))).toMatchObject({
      status: 403,
      data: { code: 'offers_not_allowed' },
    });
    await world.operator.patch(`/admin/v1/channels/${data.id}`, { offers: true });
    expect(codesOf((await found(other, stayFrom(3))).items)).toEqual(['DBL/FLEX', 'DBL/NONREF']);
    // The same search under Ibe is in the cache.
    expect(await callsTo(world, OFFERS)).toHaveLength(before + 1);
  });

  test.each(['Direct', 'dIRECT'])('cannot be created with the code %s', async (channelCode) => {
    expect(await create({ channelCode })).toMatchObject({
      status: 422,
      data: { errors: [{ path: 'channelCode', message: expect.stringContaining('Ibe') }] },
    });
  });

  test('is allowed to search, and refused the code Direct, in the console', async () => {
    const { browser } = await world.connect();
    const page = `${world.url}/console/channels/${world.site.id}`;
    const { html } = await browser.visit(page);
    const formToken = html.match(/name="formToken" value="([^"]+)"/)?.[1] ?? '';
    expect((await browser.visit(`${page}/stop-offers`, { formToken })).html).toContain('Allow searches');
    expect((await search(world.site, stayFrom(3))).status).toBe(403);
    await browser.visit(`${page}/allow-offers`, { formToken });
    await found(world.site, stayFrom(3));
    const direct = `${world.url}/console/channels/proposal?name=Site&property=MUC&channelCode=direct`;
    expect((await browser.visit(direct)).html).toContain('Use Ibe');
  });
});
