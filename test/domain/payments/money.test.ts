import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Checkout, checkoutUrl } from '../../../src/clients/adyen/checkout.ts';
import { toAdyenAmount } from '../../../src/clients/adyen/minor-units.ts';
import { nextReview } from '../../../src/domain/payments/capturing/review.ts';
import { splitWithin } from '../../../src/domain/payments/split.ts';
import { JobPriorities } from '../../../src/engine/queue/priorities.ts';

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
  const priorities = new JobPriorities();
  const flood = Array.from({ length: 5000 }, () => priorities.for({ account: 'DEMO', priority: 'live' }));
  expect(priorities.for({ account: 'DEMO', priority: 'urgent' })).toBeLessThan(Math.max(...flood));
});

it('reviews of a capture thin out, and end after half a year', () => {
  const daysUntilNext = (age: number) => {
    const createdAt = new Date(Date.now() - age * 86_400_000);
    const next = nextReview({ createdAt }, new Date());
    return next && (next.getTime() - createdAt.getTime()) / 86_400_000;
  };
  expect([0, 2, 100, 181].map(daysUntilNext)).toEqual([1, 7, 180, null]);
});

describe('the Adyen client', () => {
  const account = { apiKey: 'the-key', livePrefix: null };

  /** A client for a loopback server that gives these answers in turn. */
  async function answering(...answers: [number, object?][]) {
    const requests: object[] = [];
    const server = createServer(({ url, headers }, response) => {
      const [status, body] = answers[requests.push({ url, headers }) - 1] ?? [501];
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const { port } = server.address() as AddressInfo;
    return { checkout: new Checkout(`http://127.0.0.1:${port}/v72`, 30_000), requests };
  }

  it.each([
    [null, 'https://checkout-test.adyen.com/v72'],
    ['1a2b-Hotel', 'https://1a2b-Hotel-checkout-live.adyenpayments.com/checkout/v72'],
  ])('has for the prefix %s the default address %s', (livePrefix, url) => {
    expect(checkoutUrl(livePrefix)).toBe(url);
  });

  it('sends its keys to the address that is set', async () => {
    const { checkout, requests } = await answering([200, { resultCode: 'Refused' }]);
    expect(await checkout.pay(account, {}, 'once')).toEqual({ resultCode: 'Refused' });
    expect(requests).toMatchObject([
      { url: '/v72/payments', headers: { 'x-api-key': 'the-key', 'idempotency-key': 'once' } },
    ]);
  });

  it('does not take a refused repeat for a refused payment', async () => {
    const { checkout, requests } = await answering([422, { errorCode: '704' }], [401]);
    await expect(checkout.pay(account, {}, 'once')).rejects.toMatchObject({ kind: 'unclear' });
    expect(requests).toHaveLength(2);
  });

  it('keeps what Adyen quotes of a card out of its error', async () => {
    const { checkout } = await answering([
      422,
      { errorCode: '103', message: 'CVC test_737 of A. Guest, key the-key' },
    ]);
    const paymentMethod = { encryptedSecurityCode: 'test_737', holderName: 'A. Guest' };
    await expect(checkout.pay(account, { paymentMethod }, 'once')).rejects.toThrow(
      'Adyen answered 422 (103): CVC … of …, key …',
    );
  });
});
