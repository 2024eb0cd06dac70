import assert from 'node:assert/strict';
import { day } from './bookings.mjs';
import { client } from './http.mjs';
import { lastNight, PLANS, planCodes } from './large-hotel.mjs';
import { until } from './measure.mjs';
import { openRig } from './rig.mjs';

export const named = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);

export async function addChannel(rig, properties) {
  const hotels = properties.map((hotel) => ({
    hotel,
    mappings: planCodes.map((code) => ({
      roomType: 'DBL',
      ratePlan: code,
      ratePlanId: `${hotel}-${code}-DBL`,
    })),
  }));
  const channel = { account: 'DEMO', name: 'Benchmark', hotels, requestsPerMinute: null };
  const { id, apiKey } = await rig.operator.post('/admin/v1/channels', channel);
  await rig.idle();
  return { id, api: client(rig.url, apiKey) };
}

export async function openLargeHotels(later, properties) {
  // The sandbox's own pushes are kept to one night, apart from those that are measured.
  const rig = await openRig(later, { ARI_DAYS: '1' });
  for (const id of properties) {
    await rig.sandbox.post('/accounts/DEMO/properties', { id });
    for (const code of planCodes)
      await rig.sandbox.post('/accounts/DEMO/rate-plans', { propertyId: id, code, unitGroupId: `${id}-DBL` });
  }
  await rig.connect('DEMO');
  await rig.idle();
  const { api } = await addChannel(rig, properties);
  const { ariSubscriptions } = await rig.sandbox.get('/accounts/DEMO');
  let bookings = 0;

  return {
    rig,
    /** From the first byte of the request to the commit of the last night. */
    async push(bodies) {
      await Promise.all(
        Object.entries(bodies).map(([property, body]) =>
          client(ariSubscriptions.find(({ propertyId }) => propertyId === property).endpointUrl).post(
            '',
            body,
          ),
        ),
      );
      await until(
        'the pushes to be applied',
        async () => (await rig.sql('select from ari_pushes')).length === 0,
      );
    },
    async requireLoaded(hotel) {
      const { items } = await api.get('/v1/ari', { params: { hotel, from: lastNight } });
      assert.equal(items.filter(({ closed }) => !closed).length, PLANS);
    },
    book(hotel) {
      const first = 3 + (bookings++ % 400);
      return api.post('/v1/bookings', {
        hotel,
        id: `BK-${bookings}`,
        source: 'Booking.com',
        currency: 'EUR',
        booker: { firstName: 'Test', lastName: 'Booker' },
        rooms: [
          {
            roomType: 'DBL',
            ratePlan: 'R0',
            arrival: day(first),
            departure: day(first + 2),
            adults: 2,
            total: '200.00',
          },
        ],
      });
    },
  };
}
