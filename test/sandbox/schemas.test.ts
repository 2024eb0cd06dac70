import { expect, it } from 'vitest';
import { SANDBOX_ADYEN } from '../../src/sandbox/sandbox.ts';
import { day } from '../support/basics.ts';
import { describeWith } from '../support/needs.ts';
import { card, euros, FOLIOS, NATIVE, openPay, payment, RECURRING } from './pay-support.ts';
import { type Exchange, requestViolations, responseViolations, violations } from './schemas.ts';
import { BOOKINGS, booking, openSandbox, RESERVATIONS, room } from './support.ts';

describeWith('shared', "the sandbox against apaleo's Swagger documents", () => {
  it.each([
    ['properties', 'PropertyListModel'],
    ['properties/ZRH', 'PropertyModel'],
    ['unit-groups', 'UnitGroupListModel'],
    ['unit-groups?expand=property', 'UnitGroupListModel'],
    ['unit-groups/ZRH-DBL', 'UnitGroupModel'],
  ])('answers /inventory/v1/%s with a %s', async (path, model) => {
    const api = await (await openSandbox()).api('ALPS');
    expect(violations('inventory-v1.json', model, (await api.get(`/inventory/v1/${path}`)).data)).toEqual([]);
  });

  it('shows offers as the Booking API of 2021 does', async () => {
    const sandbox = await openSandbox({
      settings: { offerFieldsOf2021: true, offerNightsHaveServices: true },
    });
    for (const code of ['APT', 'BB'])
      await sandbox.control('POST', '/accounts/DEMO/rate-plans', {
        propertyId: 'MUC',
        code,
        unitGroupId: 'MUC-DBL',
      });
    const api = await sandbox.api();
    const stay = `arrival=${day(5)}&departure=${day(7)}&adults=2&childrenAges=4,9&channelCode=Ibe`;
    const offers = await api.get(`/booking/v1/offers?propertyId=MUC&includeUnavailable=true&${stay}`);
    const services = await api.get(`/booking/v1/service-offers?ratePlanId=MUC-APT-DBL&${stay}`);
    expect(violations('booking-v1-2021.json', 'StayOffersModel', offers.data)).toEqual([]);
    expect(violations('booking-v1-2021.json', 'ServiceOffersModel', services.data)).toEqual([]);
  });

  it('shows reservations as the Booking API does', async () => {
    const api = await (await openSandbox({ settings: { lookupDelayMs: 0 } })).api();
    const { id } = (
      await api.post(BOOKINGS, booking({ reservations: [room({ services: [{ serviceId: 'MUC-BRKF' }] })] }))
    ).data;
    const list = await api.get(`${RESERVATIONS}?expand=timeSlices,services,booker`);
    const one = await api.get(`${RESERVATIONS}/${id}-1?expand=timeSlices,services`);
    expect(violations('booking-v1-2021.json', 'ReservationListModel', list.data)).toEqual([]);
    expect(violations('booking-v1-2021.json', 'ReservationModel', one.data)).toEqual([]);
  });
});

describeWith('shared', "the sandbox's payments against the published schemas", () => {
  function expectConforming(exchanges: Exchange[], routes: number): void {
    expect(new Set(exchanges.map(({ route }) => route)).size).toBe(routes);
    for (const exchange of exchanges) {
      const problems = [...requestViolations(exchange), ...responseViolations(exchange)];
      expect(problems, JSON.stringify(exchange)).toEqual([]);
    }
  }

  it('answers as Adyen Checkout does', async () => {
    const { adyen, control } = await openPay();
    await adyen('/paymentMethods', { merchantAccount: SANDBOX_ADYEN.merchantAccount });
    await adyen('/payments', payment(RECURRING));
    await adyen('/payments', payment({ merchantAccount: 'Other' }));
    for (const holder of ['DECLINED', 'PENDING', 'RESULT_RedirectShopper', 'RESULT_PresentToShopper']) {
      await adyen('/payments', payment({ paymentMethod: card(undefined, holder) }));
    }
    let answer = await adyen('/payments', payment(NATIVE));
    while (answer.data.action) {
      answer = await adyen('/payments/details', { details: { threeDSResult: answer.data.action.token } });
    }
    expectConforming((await control('GET', '/exchanges')).items, 3);
  });

  it('answers as apaleo Finance does', async () => {
    const pay = await openPay({ settings: { captureDelayMs: null, refundOutcome: 'Failure' } });
    const folio = await pay.folio();
    await pay.pay(folio, 'UNKNOWN', 100);
    await pay.apaleo.get(`${folio}/payments`);
    const created = await pay.pay(folio, await pay.authorise(), 100);
    await pay.apaleo.get(folio);
    await pay.switchTo({ captureDelayMs: 0 });
    await pay.reaches(created, 'Success');
    const refund = { amount: euros(10), reason: 'Goodwill' };
    await pay.reaches(await pay.apaleo.post(`${created.headers.location}/refunds`, refund), 'Failure');
    for (const path of [`${FOLIOS}?expand=payments`, folio, `${folio}/payments`, `${folio}/refunds`]) {
      await pay.apaleo.get(path);
    }
    expectConforming((await pay.control('GET', '/exchanges')).items, 9);
  });

  it('finds a field, a query parameter or a status that the schemas do not have', () => {
    const adyen = { method: 'POST', route: '/payments', status: 200 };
    expect(requestViolations({ ...adyen, request: payment({ hotel: 'MUC' }) })).toHaveLength(1);
    expect(responseViolations({ ...adyen, response: { resultCode: 'Paid' } })).toHaveLength(1);
    const list = { method: 'GET', route: FOLIOS, query: { reservationId: 'A-1' }, status: 202 };
    expect([...requestViolations(list), ...responseViolations(list)]).toHaveLength(2);
  });
});
