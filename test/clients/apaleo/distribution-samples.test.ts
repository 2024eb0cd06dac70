import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import { eventsOfType, post, snapshot } from '../../domain/ari/support.ts';
import { ARI_SUBSCRIPTIONS, BOOKINGS, booking, openReceiver, openSandbox } from '../../sandbox/support.ts';
import { describeWith, sharedPath } from '../../support/needs.ts';
import { openHotel } from '../../support/world.ts';

/** A published message, with the ids of its hotel replaced by the sandbox's. */
function sample(name: string, ids: Record<string, string> = {}) {
  const text = readFileSync(sharedPath(`samples/apaleo/${name}.json`), 'utf8');
  return JSON.parse(text, (_, value) => (typeof value === 'string' && ids[value]) || value);
}

const answering = (body: unknown) =>
  new ApaleoClient(async () => ({ body, isEmpty: false, status: 200, trackingId: undefined }));

describeWith('shared', "what apaleo's Distribution API has really sent", () => {
  const closed = { closed: true, closedOnArrival: false, closedOnDeparture: false };

  it('is read: a push in UTC without prices, and a delta without rooms or prices', async () => {
    const world = await openHotel({ sandbox: { ariDeltaIntervalMs: 3_600_000 } });
    const push = async (body: object) => {
      expect((await post(world, { ...body, accountId: 'DEMO', propertyId: 'MUC' })).status).toBe(204);
      await world.idle();
    };
    await push(sample('058-ari-without-prices.partial', { 'MUC-PROMO_DBL': 'MUC-FLEX-DBL' }));
    expect(await snapshot(world.channel, { from: '2019-01-01', to: '2019-12-31' })).toMatchObject(
      ['2019-11-14', '2019-11-15'].map((date) => ({ date, available: 27, prices: [], ...closed })),
    );

    // The hotel had set "closed on departure" on this night, although the delta has it as false.
    const delta = sample('414-ari-delta', { 'BER-DOUBLE_ON-DBL': 'MUC-FLEX-DBL', 'BER-DBL': 'MUC-DBL' });
    const before = { ...delta.timeSlices[0], available: 4, restrictions: { closedOnDeparture: true } };
    await push({ timeSlices: [before] });
    await push(delta);
    expect(await snapshot(world.channel, { from: '2020-01-01', to: '2020-12-31' })).toMatchObject([
      { date: '2020-10-17', available: 4, ...closed },
      { date: '2020-10-18', closedOnDeparture: true },
    ]);
    expect(await eventsOfType(world, 'ari.slices_skipped')).toEqual([]);
  });

  it('is read: a new subscription and a list of them', async () => {
    const created = answering(sample('330-ari-subscription.answer')).ariSubscriptions;
    expect(await created.create(sample('330-ari-subscription.request'))).toBe('EDMG8O3D');
    expect(await answering(sample('188-ari-subscriptions.answer')).ariSubscriptions.list()).toMatchObject([
      { id: 'EDM1QVL1', propertyId: '222', ratePlanIds: ['222-777', '222-FULL_BOARD'], enabled: true },
    ]);
  });
});

describeWith('shared', 'the sandbox, given what integrators have really sent', () => {
  const open = async () => (await openSandbox()).api();
  const refusalOf = ({ status, data }) => (status === 422 ? data.messages.join(' ') : status);

  it('takes a subscription for two years, and one of 2019 only with a content type', async () => {
    const api = await open();
    const ids = {
      'https://partner.example/ari': (await openReceiver()).url,
      LND: 'MUC',
      PACEDEMO: 'MUC',
      'LND-NONREF-DBL': 'MUC-NONREF-DBL',
      'PACEDEMO-RP1': 'MUC-FLEX-DBL',
    };
    const created = await api.post(ARI_SUBSCRIPTIONS, sample('330-ari-subscription.request', ids));
    expect(created.data).toEqual({ id: expect.stringMatching(/^\w{8}$/) });

    const old = sample('151-ari-subscription-2019.request', ids);
    const untyped = { headers: { 'content-type': false } };
    const refused = await api.post(ARI_SUBSCRIPTIONS, Buffer.from(JSON.stringify(old)), untyped);
    expect(refusalOf(refused)).toBe('Provided value is invalid');
    expect((await api.post(ARI_SUBSCRIPTIONS, old)).status).toBe(201);
  });

  it("refuses too few time slices in apaleo's words", async () => {
    const api = await open();
    // apaleo's reason is not published. A day-use plan explains it, and the same hotel later used a plan named "ON".
    const dayUse = sample('387-create-booking.request', { 'BER-DOUBLE-DBL': 'MUC-DAYUSE-DBL' });
    const [words] = sample('387-create-booking.answer.partial').messages;
    expect(refusalOf(await api.post(BOOKINGS, dayUse))).toContain(words);

    const twoNights = sample('387-create-booking.request', {
      'BER-DOUBLE-DBL': 'MUC-FLEX-DBL',
      '2020-08-20': '2020-08-21',
    });
    expect(refusalOf(await api.post(BOOKINGS, twoNights))).toContain(
      'Expected 2 time slices but 1 were provided',
    );
  });

  it('refuses a booking in the model of 2018', async () => {
    const answer = await (await open()).post(BOOKINGS, sample('043-create-booking-2018.request.partial'));
    expect(refusalOf(answer)).toContain('Reservations[0].TimeSlices');
  });

  it('reads an amount that is a text, and refuses a service that the property does not have', async () => {
    const api = await open();
    const withService = (serviceId: string) => {
      const ids = { 'BER-NONREF-DBL': 'MUC-NONREF-DBL', CHF: 'EUR', WLAN: serviceId };
      return api.post(
        BOOKINGS,
        booking({ reservations: [sample('334-reservation-with-service.request.partial', ids)] }),
      );
    };
    expect(refusalOf(await withService('WLAN'))).toMatch(
      /^Reservations\[0\].Services\[0\].ServiceId: [^:]+$/,
    );
    expect((await withService('MUC-PARK')).status).toBe(201);
  });

  it('takes a test card on the plain host', async () => {
    const answer = await (await open()).post(BOOKINGS, booking(sample('312-test-card.request.partial')));
    expect(answer.status).toBe(201);
  });
});
