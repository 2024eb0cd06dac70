import { describe, expect, it } from 'vitest';
import type { SandboxSettings } from '../../src/sandbox/sandbox.ts';
import { BOOKINGS, booking, day, eventually, night, openSandbox, RESERVATIONS, room } from './support.ts';

async function withBooking(body = booking(), settings: Partial<SandboxSettings> = {}) {
  const sandbox = await openSandbox({ settings });
  const api = await sandbox.api();
  const created = await api.post(BOOKINGS, body);
  expect(created.status).toBe(201);
  const { id } = created.data;
  return {
    sandbox,
    api,
    id,
    created: created.data,
    stored: async () => (await sandbox.state()).bookings[0],
    put: (changes: object) => api.put(`${BOOKINGS}/${id}`, booking(changes)),
    cancel: () => api.put(`/distribution/v1/reservations/${id}-1/cancel`),
    edit: (changes: object) => sandbox.control('PATCH', `/accounts/DEMO/reservations/${id}-1`, changes),
  };
}

const withRoom = (changes: object) => ({ reservations: [room(changes)] });

describe('creating a booking', () => {
  it('answers with ids and keeps what was sent', async () => {
    const { id, created, stored } = await withBooking(
      booking({ comment: 'Late', channelCode: 'CHANNELMANAGER' }),
    );
    expect(created).toEqual({
      id: expect.stringMatching(/^[A-Z]{8}$/),
      reservations: [{ id: `${id}-1`, externalId: 'BK-1-1' }],
    });
    expect(await stored()).toMatchObject(
      booking({ id, comment: 'Late', ...withRoom({ status: 'Confirmed' }) }),
    );
  });

  it.each([
    ['Source', { source: undefined }],
    ['Source', { source: 'booking.com' }],
    ['ChannelCode', { channelCode: 'Direct' }],
    ['Booker', { booker: null }],
    ['Booker.LastName', { booker: { firstName: 'Test', lastName: ' ' } }],
    ['Booker.Address.CountryCode', { booker: { lastName: 'Booker', address: { countryCode: 'UK' } } }],
    ['CreditCard.CardNumber', { creditCard: { cardNumber: '1234' } }],
    ['Reservations', { reservations: [] }],
    ['Reservations[0].Id', withRoom({ id: 'ABCDEFGH-1' })],
    ['Reservations[0].Adults', withRoom({ adults: 0 })],
    ['Reservations[0].Arrival', withRoom({ arrival: '2030-02-30' })],
    ['Reservations[0].Departure', withRoom({ departure: day(3) })],
    ['Reservations[0].TimeSlices', withRoom({ timeSlices: [night()] })],
    [
      'Reservations[0].TimeSlices[1].RatePlanId',
      withRoom({ timeSlices: [night(), night(1, 'ZRH-FLEX-DBL')] }),
    ],
    [
      'Reservations[0].TimeSlices[1].RatePlanId',
      withRoom({ timeSlices: [night(), night(1, 'MUC-DAYUSE-DBL')] }),
    ],
    [
      'Reservations[0].TimeSlices[1].TotalAmount.Currency',
      withRoom({ timeSlices: [night(), night(1, 'MUC-FLEX-DBL', 'CHF')] }),
    ],
    [
      'Reservations[0].PrimaryGuest.NationalityCountryCode',
      withRoom({ primaryGuest: { lastName: 'Guest', nationalityCountryCode: 'XX' } }),
    ],
    [
      'Reservations[0].Services[0].Dates',
      withRoom({ services: [{ serviceId: 'MUC-BRKF', dates: [{ serviceDate: day(3) }] }] }),
    ],
  ])('refuses a bad %s (case %#)', async (field, changes) => {
    const sandbox = await openSandbox();
    const answer = await (await sandbox.api()).post(BOOKINGS, booking(changes));
    expect(answer).toMatchObject({
      status: 422,
      data: { messages: [expect.stringContaining(`${field}: `)] },
    });
    expect((await sandbox.state()).bookings).toEqual([]);
  });

  it('insists on JSON', async () => {
    const api = await (await openSandbox()).api();
    const statusOf = async (type: string | false, body: string) =>
      (await api.post(BOOKINGS, Buffer.from(body), { headers: { 'content-type': type } })).status;
    expect(await statusOf(false, JSON.stringify(booking()))).toBe(422);
    expect(await statusOf('text/plain', JSON.stringify(booking()))).toBe(415);
    expect(await statusOf('application/json', '{')).toBe(400);
  });

  it('books a repeat again, unless deduplication is switched on', async () => {
    const sandbox = await openSandbox();
    const api = await sandbox.api();
    const send = (body = booking()) => api.post(BOOKINGS, body, { headers: { 'idempotency-key': 'k' } });
    expect((await send()).data.id).not.toBe((await send()).data.id);

    await sandbox.control('PATCH', '/settings', { deduplicateBookings: true });
    expect((await send()).data).toEqual((await send()).data);
    expect((await send(booking({ comment: 'Other' }))).status).toBe(422);
    expect((await sandbox.state()).bookings).toHaveLength(3);
  });

  it('accepts overbooking and a closed rate, with warnings', async () => {
    const sandbox = await openSandbox();
    const api = await sandbox.api();
    const soldOut = {
      ratePlanId: 'MUC-FLEX-DBL',
      from: day(4),
      to: day(4),
      available: 0,
      restrictions: { closed: true },
    };
    await sandbox.control('POST', '/accounts/DEMO/ari', soldOut);
    const { id } = (await api.post(BOOKINGS, booking())).data;
    expect((await api.get(`${RESERVATIONS}/${id}-1`)).data.validationMessages).toMatchObject([
      { code: 'UnitGroupFullyBooked' },
      { code: 'RateRestrictionsViolated' },
    ]);
  });
});

describe('modifying a booking', () => {
  it('updates a room with an id, adds one without, and keeps one left out', async () => {
    const { id, put, stored } = await withBooking();
    await put(withRoom({ externalId: 'BK-1-2' }));
    await put(withRoom({ externalId: 'BK-1-2' }));
    await put(withRoom({ id: `${id}-1`, adults: 1 }));
    expect((await stored()).reservations).toMatchObject([
      { id: `${id}-1`, adults: 1 },
      { id: `${id}-2`, adults: 2, status: 'Confirmed' },
      { id: `${id}-3`, adults: 2, status: 'Confirmed' },
    ]);
  });

  it('overwrites values but erases nothing that is empty or missing', async () => {
    const { id, put, stored } = await withBooking(
      booking({ comment: 'Late', ...withRoom({ childrenAges: [7] }) }),
    );
    const primaryGuest = { firstName: '', lastName: 'Renamed', address: { city: 'Linz' } };
    await put({
      comment: '',
      booker: { email: null, phone: '1' },
      ...withRoom({ id: `${id}-1`, primaryGuest }),
    });
    expect(await stored()).toMatchObject({
      comment: 'Late',
      booker: { lastName: 'Booker', email: 'booker@guest.example', phone: '1' },
      reservations: [
        {
          childrenAges: [7],
          primaryGuest: {
            firstName: 'Test',
            lastName: 'Renamed',
            address: { city: 'Linz', countryCode: 'AT' },
          },
        },
      ],
    });
    await put(withRoom({ id: `${id}-1`, childrenAges: [] }));
    expect((await stored()).reservations[0].childrenAges).toEqual([]);
  });

  it('changes nothing when one room is refused', async () => {
    const { id, put, stored } = await withBooking();
    const before = await stored();
    expect(
      (await put({ reservations: [room({ id: `${id}-1`, adults: 1 }), room({ timeSlices: [] })] })).status,
    ).toBe(422);
    expect(await stored()).toEqual(before);
  });

  it('changes only future nights of a guest in house, and nothing after check-out', async () => {
    const stay = { arrival: day(-1), departure: day(1) };
    const { id, put, edit, stored } = await withBooking(booking(withRoom(stay)));
    const reprice = (...amounts: number[]) =>
      put(withRoom({ ...stay, id: `${id}-1`, timeSlices: amounts.map((amount) => night(amount)) }));
    await edit({ status: 'InHouse' });
    expect((await reprice(1, 128.4)).status).toBe(422);
    expect((await reprice(117.7, 2)).status).toBe(200);
    await edit({ status: 'CheckedOut' });
    expect((await reprice(3, 3)).status).toBe(200);
    expect((await stored()).reservations[0].timeSlices).toEqual([night(117.7), night(2)]);
  });

  it('lets the front desk move a stay, keeping the prices of the nights that remain', async () => {
    const { edit } = await withBooking();
    expect((await edit({ arrival: day(4), departure: day(6) })).timeSlices).toEqual([
      night(128.4),
      night(128.4),
    ]);
  });
});

describe('cancelling', () => {
  it('works once, with PUT, and ends all changes', async () => {
    const { api, id, put, cancel, stored } = await withBooking();
    expect((await api.post(`/distribution/v1/reservations/${id}-1/cancel`)).status).toBe(404);
    expect((await cancel()).status).toBe(204);
    expect((await cancel()).status).toBe(422);
    expect((await put(withRoom({ id: `${id}-1` }))).status).toBe(422);
    expect((await stored()).reservations[0].status).toBe('Canceled');
  });

  it.each([{ status: 'InHouse' }, { arrival: day(-1) }])('is refused after %j', async (change) => {
    const { cancel, edit } = await withBooking();
    await edit(change);
    expect((await cancel()).status).toBe(422);
  });

  it("cannot reach another account's booking", async () => {
    const { sandbox, id } = await withBooking(booking(), { lookupDelayMs: 0 });
    const alps = await sandbox.api('ALPS');
    expect((await alps.put(`/distribution/v1/reservations/${id}-1/cancel`)).status).toBe(404);
    expect((await alps.put(`${BOOKINGS}/${id}`, booking())).status).toBe(404);
    expect((await alps.get(`${RESERVATIONS}?externalCode=BK`)).status).toBe(204);
  });
});

describe('looking a booking up', () => {
  it('lists it only after two seconds, or never', async () => {
    const started = Date.now();
    const { sandbox, api, id } = await withBooking();
    const lookUp = async () => (await api.get(`${RESERVATIONS}?bookingId=${id}`)).status;
    await eventually(async () => expect(await lookUp()).toBe(200));
    expect(Date.now() - started).toBeGreaterThanOrEqual(2000);

    await sandbox.control('PATCH', '/settings', { lookupDelayMs: null });
    expect(await lookUp()).toBe(204);
    expect((await api.get(`${RESERVATIONS}/${id}-1`)).status).toBe(200);
  });

  it('matches the external code by prefix', async () => {
    const reservations = ['A-2', 'A-10', 'A-1', 'A'].map((externalId) => room({ externalId }));
    const { api, cancel } = await withBooking(booking({ reservations }), { lookupDelayMs: 0 });
    await cancel();
    const find = async (query: string) => (await api.get(`${RESERVATIONS}?${query}`)).data.reservations;
    expect(await find('externalCode=A-1')).toMatchObject([{ externalCode: 'A-1' }, { externalCode: 'A-10' }]);
    expect(await find('externalCode=A-2&propertyIds=ZRH,MUC')).toMatchObject([{ status: 'Canceled' }]);
    expect(await find('externalCode=A&channelCode=Expedia')).toBeUndefined();
  });

  it.each([
    ['BeforeTaxes', 100],
    ['BeforeTaxesWithVat', 107],
    ['AfterTaxes', 112],
  ])('turns an amount of type %s into the gross amount', async (pricingType, amount) => {
    const { api, id } = await withBooking(
      booking(withRoom({ pricingType, timeSlices: [night(amount), night(amount)] })),
    );
    expect((await api.get(`${RESERVATIONS}/${id}-1`)).data).not.toHaveProperty('timeSlices');
    expect((await api.get(`${RESERVATIONS}/${id}-1?expand=timeSlices`)).data).toMatchObject({
      arrival: expect.stringMatching(`^${day(3)}T15:00:00\\+0[12]:00$`),
      totalGrossAmount: { amount: 214, currency: 'EUR' },
      timeSlices: [{ serviceDate: day(3), totalGrossAmount: { amount: 107 } }, { serviceDate: day(4) }],
    });
  });
});

describe('services and date filters', () => {
  const BREAKFAST = withRoom({ services: [{ serviceId: 'MUC-BRKF', count: 2 }] });
  const read = async ({ api, id }: Awaited<ReturnType<typeof withBooking>>) =>
    (await api.get(`${RESERVATIONS}/${id}-1?expand=timeSlices,services`)).data;

  it("gives a listed date the default count and price, not its service's", async () => {
    const dates = [{ serviceDate: day(4) }, { serviceDate: day(5), count: 3 }];
    const services = [{ serviceId: 'MUC-BRKF', count: 2, dates }];
    expect((await read(await withBooking(booking(withRoom({ services }))))).services[0].dates).toMatchObject([
      { count: 1, amount: { grossAmount: 15 } },
      { count: 3, amount: { grossAmount: 45 } },
    ]);
  });

  it('dates breakfast on each morning, on top of the nights or inside them', async () => {
    const booked = await withBooking(booking(BREAKFAST));
    const onTop = await read(booked);
    expect(onTop.services[0].dates).toMatchObject(
      [4, 5].map((days) => ({ serviceDate: day(days), amount: { grossAmount: 30 } })),
    );
    await booked.sandbox.control('PATCH', '/settings', { extrasInsideNights: true });
    expect((await read(booked)).totalGrossAmount.amount).toBeCloseTo(onTop.totalGrossAmount.amount - 60);
  });

  it.each([
    [true, undefined],
    [false, [{ service: { id: 'MUC-BRKF' } }]],
  ])('follows the switch updatesRemoveServices = %s', async (updatesRemoveServices, left) => {
    const booked = await withBooking(booking(BREAKFAST), { updatesRemoveServices });
    await booked.put(withRoom({ id: `${booked.id}-1`, services: [] }));
    expect({ services: (await read(booked)).services }).toMatchObject({ services: left });
  });

  it('filters the list by date, and wants a time without fractions', async () => {
    const { api } = await withBooking(booking(), { lookupDelayMs: 0 });
    const status = async (dateFilter: string, from?: string) =>
      (await api.get(RESERVATIONS, { params: { dateFilter, from } })).status;
    const midStay = `${day(4)}T00:00:00Z`;
    expect([
      await status('Departure', midStay),
      await status('Stay', midStay),
      await status('Arrival', midStay),
    ]).toEqual([200, 200, 204]);
    expect([await status('Departure'), await status('Departure', `${day(4)}T00:00:00.000Z`)]).toEqual([
      422, 422,
    ]);
  });
});
