import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import nock from 'nock';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Checkout } from '../../src/adyen/checkout.ts';
import { toAdyenAmount } from '../../src/adyen/minor-units.ts';
import { Lanes } from '../../src/engine/lanes.ts';
import { nextReview } from '../../src/payments/review.ts';
import { splitWithin } from '../../src/payments/split.ts';

describe('the split', () => {
  const currencies = fc.constantFrom(['EUR', 2], ['JPY', 0], ['ISK', 0], ['IDR', 0], ['KWD', 3]);
  const units = fc.oneof(fc.nat(3), fc.nat(100_000), fc.integer({ min: 0, max: 1e11 }));

  it('adds up exactly and keeps every share within its limit, or says that the amount does not fit', () => {
    const property = fc.property(
      currencies,
      fc.array(units, { minLength: 1, maxLength: 12 }),
      fc.nat(1100),
      fc.integer({ min: -1, max: 1 }),
      ([currency, digits], room, perMille, nudge) => {
        const major = (value: number) => new Decimal(value).div(10 ** digits).toFixed();
        const allRoom = room.reduce((sum, value) => sum + value);
        const wanted = Math.max(1, Math.floor(allRoom * Math.min(perMille / 1000, 1)) + nudge);
        const shares = splitWithin(major(wanted), room.map(major), currency);
        if (wanted > allRoom) return void expect(shares).toBeUndefined();
        expect(Decimal.sum(...(shares ?? [])).toFixed()).toBe(major(wanted));
        room.forEach((limit, index) => {
          const share = new Decimal(shares?.[index] ?? Number.NaN);
          expect(share.gte(0) && share.lte(major(limit)) && share.decimalPlaces() <= digits).toBe(true);
        });
      },
    );
    fc.assert(property, { seed: 20_270_309, numRuns: 1000 });
  });

  it('follows the rooms, and gives none to a room with nothing open', () => {
    expect(splitWithin('100.00', ['300.00', '-5.00', '100.00'], 'EUR')).toEqual(['75.00', '0.00', '25.00']);
  });
});

it.each([
  ['1.15', 'EUR', 115],
  ['1000', 'CLP', 100_000],
  ['1000', 'CVE', 1000],
  ['1000.00', 'IDR', 1000],
  ['1.005', 'KWD', 1005],
])('%s %s is %i at Adyen', (amount, currency, value) => {
  expect(toAdyenAmount(amount, currency)).toEqual({ value, currency });
});

it('a booking with a payment is not put behind the backlog of its account', () => {
  const lanes = new Lanes();
  const flood = Array.from({ length: 5000 }, () => lanes.for({ account: 'DEMO', priority: 'live' }));
  expect(lanes.for({ account: 'DEMO', priority: 'urgent' })).toBeLessThan(Math.max(...flood));
});

it('reviews of a capture thin out, and end after half a year', () => {
  const daysUntilNext = (age: number) => {
    const createdAt = new Date(Date.now() - age * 86_400_000);
    const next = nextReview({ createdAt });
    return next && (next.getTime() - createdAt.getTime()) / 86_400_000;
  };
  expect([0, 2, 100, 181].map(daysUntilNext)).toEqual([1, 7, 180, null]);
});

describe('the Adyen client, with the network shut off', () => {
  beforeAll(() => nock.disableNetConnect());
  afterAll(() => {
    nock.cleanAll();
    nock.restore();
  });
  const account = { apiKey: 'the-key', livePrefix: null };
  const LOCAL = 'http://127.0.0.1:9';

  it.each([
    [null, 'https://checkout-test.adyen.com', '/v72/payments'],
    ['1a2b-Hotel', 'https://1a2b-hotel-checkout-live.adyenpayments.com', '/checkout/v72/payments'],
  ])('with the prefix %s calls %s', async (livePrefix, origin, path) => {
    const reqheaders = { 'x-api-key': 'the-key', 'idempotency-key': 'once' };
    nock(origin, { reqheaders }).post(path).reply(200, { resultCode: 'Refused' });
    const result = await new Checkout(undefined, 30_000).pay({ ...account, livePrefix }, {}, 'once');
    expect(result).toEqual({ resultCode: 'Refused' });
  });

  it('does not take a refused repeat for a refused payment', async () => {
    nock(LOCAL).post('/payments').reply(422, { errorCode: '704' }).post('/payments').reply(401);
    await expect(new Checkout(LOCAL, 30_000).pay(account, {}, 'once')).rejects.toMatchObject({
      kind: 'unclear',
    });
  });

  it('keeps what Adyen quotes of a card out of its error', async () => {
    nock(LOCAL)
      .post('/payments')
      .reply(422, { errorCode: '103', message: 'CVC test_737 of A. Guest, key the-key' });
    const paymentMethod = { encryptedSecurityCode: 'test_737', holderName: 'A. Guest' };
    await expect(new Checkout(LOCAL, 30_000).pay(account, { paymentMethod }, 'once')).rejects.toThrow(
      'Adyen answered 422 (103): CVC … of …, key …',
    );
  });
});
