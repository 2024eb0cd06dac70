import { describe, expect, it } from 'vitest';
import { BOOKINGS, booking, eventually, openReceiver, openSandbox, room, WEBHOOKS } from './support.ts';

async function subscribed(subscription: object, repeatEvents = false) {
  const sandbox = await openSandbox({ settings: { repeatEvents } });
  const api = await sandbox.api();
  const receiver = await openReceiver<{ id: string; topic: string; type: string }>();
  const created = await api.post(WEBHOOKS, { endpointUrl: receiver.url, ...subscription });
  expect(created.status).toBe(201);
  expect(receiver.bodies.splice(0)).toMatchObject([
    { topic: 'system', type: 'healthcheck', accountId: 'DEMO' },
  ]);
  const names = () => receiver.bodies.map(({ topic, type }) => `${topic}/${type}`).sort();
  return { sandbox, api, receiver, names, path: `${WEBHOOKS}/${created.data.id}` };
}

describe('webhooks', () => {
  it.each([500, 307])('creates no subscription when the health check is answered with %i', async (status) => {
    const api = await (await openSandbox()).api();
    const receiver = Object.assign(await openReceiver(), { status });
    expect(await api.post(WEBHOOKS, { endpointUrl: receiver.url, events: ['booking/*'] })).toMatchObject({
      status: 422,
      data: { type: 'HealthcheckFailed', message: expect.any(String) },
    });
    expect(receiver.refused).toHaveLength(1);
    expect((await api.get(WEBHOOKS)).status).toBe(204);
  });

  it('refuses a second subscription of one client for the same property and topic', async () => {
    const { sandbox, api, receiver } = await subscribed({
      events: ['reservation/created'],
      propertyIds: ['MUC'],
    });
    await sandbox.control('POST', '/accounts/DEMO/properties', { id: 'VIE' });
    const second = { endpointUrl: `${receiver.url}?second`, events: ['Reservation/canceled'] };
    const refusal = { status: 422, data: { type: 'EnabledForAnotherEndpoint' } };
    expect(await api.post(WEBHOOKS, second)).toMatchObject(refusal);

    const otherTopic = await api.post(WEBHOOKS, { ...second, events: ['booking/*'] });
    expect(otherTopic.status).toBe(201);
    expect(await api.put(`${WEBHOOKS}/${otherTopic.data.id}`, second)).toMatchObject(refusal);
    expect((await api.post(WEBHOOKS, { ...second, propertyIds: ['VIE'] })).status).toBe(201);
    const otherClient = sandbox.withToken((await sandbox.connect()).access_token);
    expect((await otherClient.post(WEBHOOKS, second)).status).toBe(201);

    await sandbox.control('PATCH', '/settings', { secondEventSubscription: 'refused-with-messages' });
    expect((await api.post(WEBHOOKS, second)).data).toEqual({
      messages: [expect.stringMatching(/MUC and topic: reservation already exists/)],
    });
    await sandbox.control('PATCH', '/settings', { secondEventSubscription: 'accepted' });
    expect((await api.post(WEBHOOKS, second)).status).toBe(201);
  });

  it('refuses a property that does not exist', async () => {
    const { api, receiver } = await subscribed({ events: ['booking/*'] });
    const subscription = { endpointUrl: receiver.url, events: ['folio/*'], propertyIds: ['NONE'] };
    expect(await api.post(WEBHOOKS, subscription)).toMatchObject({
      status: 422,
      data: { type: 'InvalidPropertyId' },
    });
  });

  it('delivers an event twice with the same id', async () => {
    const { api, receiver } = await subscribed({ events: ['reservation/created'] }, true);
    const { id } = (await api.post(BOOKINGS, booking())).data;
    await eventually(() => expect(receiver.bodies).toHaveLength(2));
    expect(receiver.bodies[0]).toMatchObject({
      propertyId: 'MUC',
      clientId: 'DEMO-SP-GATEWAY',
      data: { entityId: `${id}-1` },
    });
    expect(receiver.bodies[1]).toEqual(receiver.bodies[0]);
  });

  it("reports a booking's life, the front desk's edits included", async () => {
    const { sandbox, api, names } = await subscribed({ events: ['Reservation/*', 'booking/*'] });
    const { id } = (await api.post(BOOKINGS, booking())).data;
    await api.put(
      `${BOOKINGS}/${id}`,
      booking({ comment: 'Late', reservations: [room({ id: `${id}-1`, adults: 1 })] }),
    );
    await sandbox.control('PATCH', `/accounts/DEMO/reservations/${id}-1`, { status: 'Canceled' });
    await eventually(() =>
      expect(names()).toEqual([
        'Reservation/amended',
        'Reservation/canceled',
        'Reservation/created',
        'booking/changed',
        'booking/created',
      ]),
    );
  });

  it('covers future properties, unless properties are named, and never another account', async () => {
    const events = ['property/*', 'rateplan/*'];
    const { sandbox, api, receiver, names, path } = await subscribed({ events });
    await sandbox.control('POST', '/accounts/DEMO/properties', { id: 'VIE' });
    await eventually(() => expect(names()).toEqual(['property/created']));

    expect((await api.put(path, { endpointUrl: receiver.url, events, propertyIds: ['MUC'] })).status).toBe(
      200,
    );
    expect((await api.get(WEBHOOKS)).data).toMatchObject([{ propertyIds: ['MUC'] }]);
    receiver.bodies.length = 0;
    await sandbox.control('DELETE', '/accounts/DEMO/properties/VIE');
    await sandbox.control('DELETE', '/accounts/ALPS/properties/MUC');
    await sandbox.control('DELETE', '/accounts/DEMO/rate-plans/MUC-FLEX-SGL');
    await eventually(() => expect(names()).toEqual(['rateplan/deleted']));
    expect((await api.delete(path)).status).toBe(204);
  });

  it('retries an event that was refused', async () => {
    const { api, receiver } = await subscribed({ events: ['booking/created'] });
    receiver.status = 500;
    await api.post(BOOKINGS, booking());
    await eventually(() => expect(receiver.refused).not.toHaveLength(0));
    receiver.status = 200;
    await eventually(() => expect(receiver.bodies).toEqual([receiver.refused[0]]));
  });
});
