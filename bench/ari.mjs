import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { bareUpsert } from './support/bare-upsert.mjs';
import { day } from './support/bookings.mjs';
import { client } from './support/http.mjs';
import { fullPush, lastNight, NIGHTS, PLANS, planCodes } from './support/large-hotel.mjs';
import { latenciesDuring, median, percentile, seconds, until } from './support/measure.mjs';
import { listen } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const named = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);
const SINGLES = named('ONE', 3);
const TEN = named('TEN', 10);

async function addChannel(rig, properties) {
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

async function openLargeHotels(later) {
  // The sandbox's own pushes are kept to one night, apart from those that are measured.
  const rig = await openRig(later, { ARI_DAYS: '1' });
  const properties = [...SINGLES, ...TEN];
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

/** Gateway and baseline take turns, so that both meet the same machine. */
async function oneHotel({ rig, push, requireLoaded }) {
  const figures = [];
  for (const [name, round] of [
    ['first push', 0],
    ['every price changed', 1],
    ['nothing changed', 1],
  ]) {
    const [bare, gateway] = [[], []];
    for (const hotel of SINGLES) {
      const body = fullPush(hotel, round);
      bare.push(await seconds(() => bareUpsert(rig.pool, body)));
      gateway.push(await seconds(() => push({ [hotel]: body })));
      await requireLoaded(hotel);
    }
    figures.push(
      { label: `${name}: bare parse and upsert`, value: median(bare), unit: 's' },
      { label: `${name}: gateway`, value: median(gateway), unit: 's' },
      { label: `${name}: gateway / bare`, value: median(gateway) / median(bare), unit: '×', atMost: 3 },
    );
  }
  return figures;
}

async function tenHotels({ push, requireLoaded }, oneHotelSeconds) {
  const bodies = Object.fromEntries(TEN.map((hotel) => [hotel, fullPush(hotel, 0)]));
  const time = await seconds(() => push(bodies));
  for (const hotel of TEN) await requireLoaded(hotel);
  return [
    { label: 'ten first pushes at once', value: time, unit: 's' },
    { label: 'ten first pushes / one', value: time / oneHotelSeconds, unit: '×', atMost: 11 },
  ];
}

/** Bookings go to a hotel whose ARI is being rewritten. */
async function intake({ rig, push, book }) {
  const bodies = Object.fromEntries(TEN.map((hotel) => [hotel, fullPush(hotel, 1)]));
  const during = async (action) => latenciesDuring(action, 200, () => book(TEN[0])).finally(rig.idle);
  await during(() => sleep(2000));
  const [quiet, busy] = [await during(() => sleep(8000)), await during(() => push(bodies))];
  const [usual, loaded] = [percentile(quiet, 0.95), percentile(busy, 0.95)];
  return [
    { label: 'booking intake, 95th percentile: no push', value: usual, unit: 'ms' },
    { label: 'booking intake, 95th percentile: during ten pushes', value: loaded, unit: 'ms' },
    { label: 'booking intake: during / without', value: loaded / usual, unit: '×' },
    {
      label: 'booking intake, slowest during ten pushes',
      value: Math.max(...busy),
      unit: 'ms',
      atMost: 1000,
    },
  ];
}

async function catchUp({ rig }, later) {
  const server = createServer(async (request, response) => {
    nights += (await json(request)).data.items.length;
    response.writeHead(204).end();
  });
  let nights = 0;
  const url = await listen(server);
  later(() => server.close().closeAllConnections());
  const { id } = await addChannel(rig, [SINGLES[0]]);
  const time = await seconds(async () => {
    await rig.operator.put(`/admin/v1/channels/${id}/endpoint`, { url });
    await rig.idle();
  });
  assert.ok(nights >= PLANS * NIGHTS);
  return [{ label: 'pushing all of one hotel to a new endpoint', value: time, unit: 's' }];
}

/** Hotels of 200 rate plans by 500 nights: 100,000 slices in one push. */
export default async function* ari(later) {
  const hotels = await openLargeHotels(later);
  const one = await oneHotel(hotels);
  yield* one;
  yield* await tenHotels(hotels, one.find(({ label }) => label === 'first push: gateway').value);
  yield* await intake(hotels);
  yield* await catchUp(hotels, later);
  const value = (await hotels.rig.gateway.usage()).peakMegabytes;
  yield { label: "peak memory of the gateway's process", value, unit: 'MB', atMost: 512 };
}
