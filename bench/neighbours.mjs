import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SANDBOX_ADYEN } from '../dist/src/sandbox/sandbox.js';
import { bookingNumber, day } from './support/bookings.mjs';
import { onBothQueues } from './support/both-queues.mjs';
import { machineMs } from './support/cost.mjs';
import { client } from './support/http.mjs';
import { latenciesDuring, percentile, until } from './support/measure.mjs';
import { listen } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

let numbers = 0;
const book = ({ api }, booking = bookingNumber(++numbers)) =>
  api.post('/v1/bookings', booking, { headers: { prefer: 'wait=30' } });
const times = (length, action) => Promise.all(Array.from({ length }, (_, index) => action(index)));

async function startPartner(later, answer = (response) => response.end()) {
  const calls = [];
  const server = createServer(async (request, response) => {
    calls.push({ at: Date.now(), ...(await json(request).catch(() => ({}))) });
    answer(response);
  });
  later(() => server.close().closeAllConnections());
  return { calls, url: await listen(server) };
}

function drip(response) {
  const beat = setInterval(() => response.write(' '), 500);
  response
    .writeHead(200)
    .on('close', () => clearInterval(beat))
    .write(' ');
}

/** Gives the hotel's channel an endpoint, and returns how to queue events for it. */
async function link(rig, hotel, endpoint) {
  const path = `/admin/v1/channels/${hotel.channelId}`;
  await book(hotel);
  const [{ id }] = (await hotel.api.get('/v1/events?hotel=MUC')).items;
  await rig.operator.put(`${path}/endpoint`, endpoint);
  return {
    sendEvent: () => rig.operator.post(`${path}/events/${id}/redeliver`, {}),
    change: (more) => rig.operator.put(`${path}/endpoint`, { ...endpoint, ...more }),
    remove: () => rig.operator.delete(`${path}/endpoint`, { data: {} }),
  };
}

async function* tenCallsAMinute(later, rig, hotel) {
  const { calls, url } = await startPartner(later);
  const endpoint = await link(rig, hotel, { url });
  await rig.idle();
  await endpoint.change({ callsPerMinute: 10 });
  await rig.idle();
  calls.length = 0;
  const attempts = async () =>
    (await rig.sql("select sum(attempt)::int from runs where workflow in ('send-event', 'push-ari')"))[0].sum;
  const before = await attempts();

  await times(27, endpoint.sendEvent);
  await until('two events', () => calls.length === 2);
  const booking = bookingNumber(++numbers);
  const [room] = booking.rooms;
  const nights = (await hotel.api.get(`/v1/ari?hotel=MUC&from=${room.arrival}`)).items;
  const isOurs = ({ roomType, from, to }) => roomType === 'DBL' && from <= room.arrival && room.arrival <= to;
  const { available } = nights.find(({ roomType, date }) => roomType === 'DBL' && date === room.arrival);
  const rooms = Array.from({ length: available }, (_, index) => ({ ...room, id: `${index}` }));
  await book(hotel, { ...booking, rooms });
  const [soldAt, callsBefore] = [Date.now(), calls.length];
  const soldOut = () =>
    calls.findIndex(({ data }) => data.items?.some((night) => isOurs(night) && !night.available));
  await until('the sold-out night', () => soldOut() >= 0);
  yield {
    label: 'sold out behind 27 events: calls before it',
    value: soldOut() - callsBefore,
    unit: 'calls',
    atMost: 0,
  };
  yield {
    label: 'sold out behind 27 events: delay',
    value: (calls[soldOut()].at - soldAt) / 1000,
    unit: 's',
  };

  for (let round = 0; round < 20; round++) await times(30, endpoint.sendEvent);
  await sleep(2000);
  const [cpuMs, callsThen] = [machineMs(), calls.length];
  await sleep(60_000);
  const cores = (machineMs() - cpuMs) / 60_000;
  const events = calls.slice(callsThen).filter(({ type }) => type === 'booking.synced').length;
  yield { label: '600 events wait: events sent', value: events, unit: '/min', atLeast: 8, atMost: 11 };
  yield {
    label: '600 events wait: attempts a call',
    value: ((await attempts()) - before) / calls.length,
    unit: '×',
    atMost: 1.99,
  };
  yield { label: '600 events wait: cores, all processes', value: cores, unit: '×' };
  await endpoint.remove();
}

async function* dripping(later, rig, hotel) {
  const [healthy, slow] = [await startPartner(later), await startPartner(later, drip)];
  const endpoint = await link(rig, hotel, { url: healthy.url, ari: false });
  const others = [];
  while (others.length < 40) {
    const channel = { account: hotel.account, name: `Slow ${others.length}`, hotels: [{ hotel: 'MUC' }] };
    const { id, apiKey } = await rig.operator.post('/admin/v1/channels', channel);
    others.push(
      await link(rig, { channelId: id, api: client(rig.url, apiKey) }, { url: slow.url, ari: false }),
    );
  }
  await rig.idle();

  async function worstDelayDuring(action) {
    const sentAt = [];
    healthy.calls.length = 0;
    await latenciesDuring(action, 200, () => sentAt.push(Date.now()) && endpoint.sendEvent());
    await until('the events', () => healthy.calls.length === sentAt.length);
    return Math.max(...sentAt.map((at, index) => healthy.calls[index].at - at));
  }
  yield {
    label: 'a healthy partner: worst delay',
    value: await worstDelayDuring(() => sleep(5000)),
    unit: 'ms',
  };
  const beside = await worstDelayDuring(async () => {
    for (let round = 0; round < 3; round++) await times(40, (index) => others[index].sendEvent());
    await sleep(20_000);
  });
  assert.ok(slow.calls.length >= 40);
  yield { label: 'the same while forty drip', value: beside, unit: 'ms', atMost: 1000 };
  await times(40, (index) => others[index].remove());
}

async function* paymentFlood(rig, busy, quiet) {
  const { apiKey, clientKey, merchantAccount, subMerchantId } = SANDBOX_ADYEN;
  const properties = [{ property: 'MUC', merchantAccount, subMerchantId }];
  await rig.operator.put(`/admin/v1/accounts/${busy.account}/pay`, { apiKey, clientKey, properties });
  const pay = { payments: true, returnOrigins: ['https://shop.example'] };
  await rig.operator.put(`/admin/v1/channels/${busy.channelId}/pay`, pay);
  const payment = {
    hotel: 'MUC',
    amount: '246.10',
    currency: 'EUR',
    arrival: day(3),
    returnUrl: 'https://shop.example/done',
    paymentMethod: {
      type: 'scheme',
      encryptedCardNumber: 'test_4111111111111111',
      encryptedExpiryMonth: 'test_03',
      encryptedExpiryYear: 'test_2030',
      encryptedSecurityCode: 'test_737',
    },
  };
  const paid = [];
  await times(8, async () => {
    while (paid.length < 600) {
      const headers = { 'idempotency-key': `payment-${++numbers}` };
      paid.push((await busy.api.post('/v1/payments', payment, { headers })).id);
    }
  });

  const p95 = async (action) => percentile(await latenciesDuring(action, 470, () => book(quiet)), 0.95);
  const usual = await p95(() => sleep(10_000));
  await times(8, async () => {
    while (paid.length > 0)
      await busy.api.post('/v1/bookings', { ...bookingNumber(++numbers), payment: paid.pop() });
  });
  const beside = await p95(() => sleep(15_000));
  const [{ count }] = await rig.sql("select count(*)::int from payments where status <> 'captured'");
  assert.ok(count > 0, 'The flood was over before the measurement.');
  yield { label: 'a quiet hotel, to synced, 95th percentile', value: usual, unit: 'ms' };
  yield { label: 'the same while 600 payments are captured', value: beside, unit: 'ms', atMost: 1000 };
}

/** What slow partners and one account's payments cost everybody else. */
async function* neighbours(later, queue) {
  const rig = await openRig(later, { ...queue, ARI_DAYS: '62', PAYMENTS: 'on', LOG_LEVEL: 'error' });
  const hotels = await rig.addHotels(4);
  await rig.reachSteadyState(hotels);
  yield* tenCallsAMinute(later, rig, hotels[0]);
  yield* dripping(later, rig, hotels[1]);
  yield* paymentFlood(rig, hotels[2], hotels[3]);
}

export default (later) => onBothQueues(later, neighbours);
