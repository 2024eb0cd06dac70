import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { day } from '../../support/basics.ts';
import { booking, openHotel, shared } from '../../support/world.ts';
import {
  eventsOfType,
  hookUrl,
  night,
  ON_PUSHES,
  post,
  pricesAt,
  push,
  pushOf,
  send,
  slice,
  snapshot,
  stallNight,
} from './support.ts';

// apaleo's own deltas are kept back, so that the only pushes are those of the tests.
const world = shared(openHotel, { sandbox: { ...ON_PUSHES, ariDeltaIntervalMs: 3_600_000 } });
const MB = 2 ** 20;
const read = (date: string) => night(world.channel, date);

/** The answer to a request whose body has only begun. */
async function answerTo(url: string, headers: object, begun: Buffer) {
  const sending = request(url, { method: 'POST', headers: { ...headers } }).on('error', () => {});
  sending.write(begun);
  const [response] = (await once(sending, 'response')) as [IncomingMessage];
  const problem = await json(response);
  sending.destroy();
  return problem;
}

describe('the push endpoint', () => {
  it('refuses a wrong token without waiting for the body', async () => {
    const problem = await answerTo(
      `${await hookUrl(world)}x`,
      { 'content-length': 10 * MB },
      Buffer.from('{'),
    );
    expect(problem).toMatchObject({ status: 401, code: 'unauthorized' });
  });

  it.each([{ accountId: 'ALPS' }, { propertyId: 'ZRH' }])('refuses a push about %o', async (other) => {
    const { status, data } = await post(world, { ...pushOf([slice(day(40))]), ...other });
    expect([status, data.code]).toEqual([403, 'wrong_subscription']);
    await world.idle();
    expect(await read(day(40))).toBeUndefined();
  });

  it('takes a body of 64 MB and names the limit for one byte more, announced or not', async () => {
    const body = Buffer.alloc(64 * MB, ' ');
    body.write(JSON.stringify(pushOf([slice(day(41))])));
    expect((await post(world, body)).status).toBe(204);
    await world.idle();
    expect(await read(day(41))).toMatchObject({ available: 5 });

    const tooLarge = { status: 413, code: 'body_too_large', detail: expect.stringContaining('64 MB') };
    const url = await hookUrl(world);
    expect(await answerTo(url, { 'content-length': 64 * MB + 1 }, Buffer.from('{'))).toMatchObject(tooLarge);
    expect(await answerTo(url, {}, Buffer.concat([body, Buffer.from(' ')]))).toMatchObject(tooLarge);
  });

  const text = JSON.stringify(pushOf([slice(day(42))]));
  it.each([
    ['is cut off', Buffer.from(text.slice(0, -9)), 400],
    ['is in UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le'), 400],
    ['has two lists of slices', Buffer.from(`{"timeSlices":[],${text.slice(1)}`), 400],
    ['has no slices', { accountId: 'DEMO', propertyId: 'MUC' }, 422],
    ['is empty', Buffer.alloc(0), 422],
  ])('does not acknowledge a body that %s', async (_, body, status) => {
    expect((await post(world, body)).status).toBe(status);
  });

  it('answers once a push is stored, applies in order of receipt, and keeps no applied push', async () => {
    const date = day(3);
    const stall = await stallNight(world, date);
    for (const available of [9, 2, 7, 1]) await send(world, slice(date, { available }));
    await stall.untilWaiting(1);
    expect(await world.sql('select from ari_pushes')).toHaveLength(4);
    // Intake does not wait for a push that is being applied.
    expect((await world.channel.post(booking())).status).toBe(202);

    await stall.release();
    await world.idle();
    expect(await read(date)).toMatchObject({ available: 1 });
    expect(await world.sql('select from ari_pushes')).toEqual([]);
  });

  it('keeps the newer values when the run of an old push is replayed', async () => {
    const date = day(43);
    await push(world, slice(date, { available: 2 }));
    const [old] = await world.runs({ workflow: 'apply-ari' });
    await push(world, slice(date, { available: 0 }));
    await world.sql(
      `update runs set state = 'failed', problem = '{"code":"x","message":"x"}' where id = $1`,
      [old.id],
    );
    await world.operator.post(`/admin/v1/runs/${old.id}/replay`);
    await world.idle();
    expect((await world.operator.get(`/admin/v1/runs/${old.id}`)).data.attempts).toHaveLength(2);
    expect(await read(date)).toMatchObject({ available: 0 });
  });

  it('applies large pushes whole, with a later slice of a night winning over an earlier one', async () => {
    const dates = Array.from({ length: 300 }, (_, index) => day(200 + index));
    const rounds = Array.from({ length: 30 }, (_, available) =>
      dates.map((date) => slice(date, { available })),
    );
    await push(world, ...rounds.flat());
    const nights = await snapshot(world.channel, { from: dates[0], to: dates.at(-1) });
    expect(nights.map(({ date, available }) => [date, available])).toEqual(dates.map((date) => [date, 29]));
  });
});

describe('a slice', () => {
  it("belongs to the date of `from` in the property's zone, also across clock changes", async () => {
    const nights = {
      '2099-03-28T23:30:00Z': '2099-03-29',
      '2099-03-29T22:30:00Z': '2099-03-30',
      '2099-06-01T03:00:00+02:00': '2099-06-01',
      '2099-06-02T20:00:00-08:00': '2099-06-03',
      '2099-10-24T22:30:00Z': '2099-10-25',
      '2099-10-26T22:30:00Z': '2099-10-26',
    };
    await push(world, ...Object.keys(nights).map((from) => slice('', { from, to: '2099-12-31T10:00:00Z' })));
    const items = await snapshot(world.channel, { from: '2099-01-01' });
    expect(items.map(({ date }) => date)).toEqual(Object.values(nights));
  });

  it('may say `vat` or `tax`, omit the gross amount and have unknown fields, after a byte-order mark', async () => {
    const amounts = { beforeTax: 90.1, afterTax: 100.9, novel: true };
    const prices = [
      { adults: 2, price: { ...amounts, taxes: { tax: 6.3, cityTax: 4.5 } } },
      { adults: 1, price: { ...amounts, taxes: { vat: 6.3, cityTax: 4.5 } } },
    ];
    const body = { novel: [{ timeSlices: [1] }], ...pushOf([slice(day(44), { prices, novel: {} })]) };
    expect((await post(world, Buffer.from(`\uFEFF${JSON.stringify(body)}`))).status).toBe(204);
    await world.idle();
    const price = { gross: '96.40', beforeTax: '90.10', afterTax: '100.90' };
    expect((await read(day(44))).prices).toEqual([1, 2].map((adults) => ({ adults, ...price })));
  });

  it('keeps what it leaves out, and replaces restrictions as a whole', async () => {
    const date = day(45);
    const limits = {
      minLengthOfStay: 2,
      maxLengthOfStay: 9,
      minAdvanceBookingPeriod: 'P2DT6H',
      maxAdvanceBookingPeriod: 'P12M',
    };
    await push(world, slice(date, { restrictions: { closedOnArrival: true, ...limits } }));
    const full = await read(date);
    expect(full).toMatchObject({ ...limits, closed: false, closedOnArrival: true, closedOnDeparture: false });

    await push(world, slice(date, { available: 3, prices: undefined, restrictions: undefined }));
    expect(await read(date)).toEqual({ ...full, available: 3 });

    await push(world, slice(date, { available: null, prices: null, restrictions: { closed: true } }));
    expect(await read(date)).toEqual({
      date,
      roomType: 'DBL',
      ratePlan: 'FLEX',
      available: 3,
      closed: true,
      closedOnArrival: false,
      closedOnDeparture: false,
      currency: 'EUR',
      prices: full.prices,
    });
  });

  it('leaves a night closed until it has a price', async () => {
    const date = day(46);
    await push(world, slice(date, { prices: undefined }));
    expect(await read(date)).toMatchObject({ available: 5, closed: true, prices: [] });
    await push(world, slice(date));
    expect(await read(date)).toMatchObject({ closed: false });
  });

  it('is published as sold out, however far it is overbooked', async () => {
    await push(world, slice(day(47), { available: -(2 ** 31) }));
    expect(await read(day(47))).toMatchObject({ available: 0 });
  });

  it('that is bad is reported and costs only itself, and a bad price closes its night', async () => {
    const [first, spoilt, last] = [day(50), day(51), day(52)];
    await push(world, slice(spoilt));
    const dollars = [{ adults: 1, price: { ...pricesAt(80)[0].price, currency: 'USD' } }];
    await push(
      world,
      slice(first),
      null,
      slice('2099-02-30'),
      slice(first, { available: 'many' }),
      slice(first, { ratePlanId: 'a\0b' }),
      slice(first, { restrictions: { minAdvanceBookingPeriod: 'P99999999999Y' } }),
      slice(spoilt, { prices: dollars, available: 1 }),
      slice(last),
    );
    expect(await snapshot(world.channel, { from: first, to: last })).toMatchObject([
      { available: 5, closed: false },
      { available: 1, closed: true, prices: [] },
      { available: 5, closed: false },
    ]);
    const [{ data }] = await eventsOfType(world, 'ari.slices_skipped');
    expect(data).toMatchObject({ property: 'MUC', count: 6 });
    expect(data.first[2]).toMatch(/^timeSlices\.3: available/);
  });

  it('is pruned once its night is past', async () => {
    await push(world, slice(day(-5)), slice(day(-1)));
    const past = async () =>
      (await snapshot(world.channel, { from: day(-9), to: day(-1) })).map(({ date }) => date);
    expect(await past()).toContain(day(-5));
    await world.tick('prune');
    expect(await past()).toEqual([day(-1)]);
  });
});

it('closes a night whose slice has no prices when ARI_ABSENT_PRICES is clear', async () => {
  const clearing = await openHotel({ env: { ARI_ABSENT_PRICES: 'clear' }, sandbox: ON_PUSHES });
  await push(clearing, slice(day(3), { prices: undefined }));
  expect(await night(clearing.channel, day(3))).toMatchObject({ available: 5, closed: true, prices: [] });
});
