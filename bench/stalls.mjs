import assert from 'node:assert/strict';
import { objectionIn } from '../dist/src/adapters/opentravel/ari/read-answer.js';
import { writeNotification } from '../dist/src/adapters/opentravel/ari/write.js';
import { bookingNumber, day } from './support/bookings.mjs';
import { LARGE_XML, smallXml, times } from './support/large-xml.mjs';
import { median, seconds } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';
import { longestStall } from './support/stall.mjs';

const ROUNDS = 3;
const SMALL_MESSAGES = 300;
/** Just under the limit for a JSON body. */
const JSON_BYTES = 1_000_000;

const withRooms = (count, changes) => {
  const [room] = bookingNumber(0).rooms;
  return { rooms: Array(count).fill({ ...room, id: undefined, ...changes }) };
};
const longStay = (nights) => ({ arrival: day(3), departure: day(3 + nights) });

const LARGE_JSON = {
  '200 rooms of 250 nights': withRooms(200, { ...longStay(250), nights: Array(250).fill({ amount: 117.7 }) }),
  '200 rooms of 730 nights, by total': withRooms(200, { ...longStay(730), nights: undefined, total: '9999' }),
  '20,000 guests': withRooms(200, {
    additionalGuests: Array(100).fill({ firstName: 'Zoë', lastName: 'Müller' }),
  }),
  digits: { comment: '201 '.repeat(JSON_BYTES / 4) },
  'unknown fields': Object.fromEntries(Array.from({ length: 80_000 }, (_, index) => [`f${index}`, 1])),
  'empty objects': { unknown: Array(450).fill(Array(730).fill({})) },
};

const HEADER = 'id,hotel,roomType,ratePlan,arrival,departure,adults,total,currency,lastName,comment\n';
const row = (id, nights, comment = '') =>
  `${id},MUC,DBL,FLEX,${day(3)},${day(3 + nights)},2,246.10,EUR,Guest,${comment}\n`;

const LARGE_CSV = {
  '10,000 rows': (id) => HEADER + times(10_000, (index) => row(`${id}-${index}`, 2)),
  'one booking of 12 MB': (id) =>
    HEADER + times(200, (index) => row(id, 2, `${index} ${'201 '.repeat(15_000)}`)),
  '30,000 empty lines': (id) => HEADER + '\n'.repeat(30_000) + row(id, 2),
};

async function openSenders(rig) {
  const worker = await rig.serve('worker');
  const [{ account, apiKey, channelId }] = await rig.addHotels(1);
  const cookie = await rig.connect(account);
  await rig.idle();
  await worker.stop();
  await rig.operator.put(`/admin/v1/channels/${channelId}/json-mapping`, { expression: '$' });

  async function post(path, type, body, accepted) {
    const headers = { authorization: `Bearer ${apiKey}`, 'content-type': type };
    const answer = await (await fetch(rig.url + path, { method: 'POST', headers, body })).text();
    assert.match(answer.slice(0, 1000), accepted);
  }
  async function upload(content) {
    const url = `${rig.url}/console/channels/${channelId}/imports`;
    const page = await (await fetch(url, { headers: { cookie } })).text();
    const body = new FormData();
    body.set('formToken', /name="formToken" value="([^"]+)"/.exec(page)[1]);
    body.set('file', new Blob([content]), 'bookings.csv');
    assert.equal(
      (await fetch(url, { method: 'POST', headers: { cookie }, body, redirect: 'manual' })).status,
      303,
    );
  }
  return {
    xml: (body) => post('/v1/ota', 'text/xml', body, /<Success/),
    json: (path, body) => post(path, 'application/json', JSON.stringify(body), /"confirmation"/),
    upload,
  };
}

/** The most updates that one message to a partner can have. */
function writeRates() {
  const amounts = [1, 2, 3, 4].map((adults) => ({ adults, amount: '117.70' }));
  const values = { price: { currency: 'EUR', amounts } };
  const updates = Array(2000).fill({ from: day(1), to: day(1), roomType: 'DBL', ratePlan: 'FLEX', values });
  writeNotification(
    { format: 'opentravel' },
    { id: '1', at: new Date(), hotel: 'MUC', part: 'rates', updates },
  );
}

/** Only the first 64 KB of a partner's answer are kept. */
const readAnswer = () => objectionIn(Buffer.from(`<RS><Errors>${'<Error/>'.repeat(8000)}`), true);

/** The longest time for which one large request keeps an api process from serving others. */
export default async function* stalls(later, isChosen = () => true) {
  const rig = await openRig(later, { ARI_DAYS: '62' }, { roles: 'api' });
  const { xml, json, upload } = await openSenders(rig);
  let sent = 0;

  const small = [];
  while (sent < SMALL_MESSAGES) small.push(await seconds(() => xml(smallXml(`S${sent++}`))));
  yield { label: 'XML: time for one small message', value: median(small) * 1e6, unit: 'µs' };

  async function* measure(label, atMost, action, stallSoFar = rig.gateway.longestStall) {
    if (!isChosen(label)) return;
    const longest = [];
    for (let round = 0; round < ROUNDS; round++) {
      await stallSoFar();
      await action(`L${sent++}`);
      longest.push(await stallSoFar());
    }
    yield { label, value: median(longest), unit: 'ms', atMost };
  }

  for (const [shape, make] of Object.entries(LARGE_XML))
    yield* measure(`XML: ${shape}`, 100, (id) => xml(make(id)));
  for (const [format, path] of Object.entries({ JSON: '/v1/bookings', 'own JSON': '/v1/own-json' }))
    for (const [shape, fields] of Object.entries(LARGE_JSON))
      yield* measure(`${format}: ${shape}`, 250, (id) => json(path, { ...bookingNumber(0, id), ...fields }));
  for (const [shape, make] of Object.entries(LARGE_CSV))
    yield* measure(`CSV upload: ${shape}`, 250, (id) => upload(make(id)));
  yield* measure('OpenTravel ARI: writing 2,000 rates', 250, writeRates, longestStall);
  yield* measure("OpenTravel ARI: reading a partner's answer", 250, readAnswer, longestStall);
}
