import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { bareUpsert } from './support/bare-upsert.mjs';
import { databaseBytes } from './support/cost.mjs';
import { fullPush, NIGHTS, PLANS } from './support/large-hotel.mjs';
import { addChannel, named, openLargeHotels } from './support/large-rig.mjs';
import { median, seconds } from './support/measure.mjs';
import { listen } from './support/programs.mjs';

const SINGLES = named('ONE', 3);
const TEN = named('TEN', 10);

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

async function tenHotels({ rig, push, requireLoaded }, oneHotelSeconds) {
  const bodies = Object.fromEntries(TEN.map((hotel) => [hotel, fullPush(hotel, 0)]));
  const bytes = await databaseBytes(rig);
  const time = await seconds(() => push(bodies));
  const grown = (await databaseBytes(rig)) - bytes;
  for (const hotel of TEN) await requireLoaded(hotel);
  return [
    { label: 'ten first pushes at once', value: time, unit: 's' },
    { label: 'ten first pushes / one', value: time / oneHotelSeconds, unit: '×', atMost: 11 },
    { label: 'database growth for each slice', value: grown / (TEN.length * PLANS * NIGHTS), unit: 'bytes' },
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
  const hotels = await openLargeHotels(later, [...SINGLES, ...TEN]);
  const one = await oneHotel(hotels);
  yield* one;
  yield* await tenHotels(hotels, one.find(({ label }) => label === 'first push: gateway').value);
  yield* await catchUp(hotels, later);
  const value = (await hotels.rig.gateway.usage()).peakMegabytes;
  yield { label: "peak memory of the gateway's process", value, unit: 'MB', atMost: 512 };
}
