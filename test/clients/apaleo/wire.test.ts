import { describe, expect, it } from 'vitest';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import type { Call } from '../../../src/clients/apaleo/transport.ts';
import { queryViolations } from '../../sandbox/schemas.ts';
import { describeWith } from '../../support/needs.ts';

const BOOKING = 'booking-v1-2021.json';
const once = { idempotencyKey: 'key', sendBy: Number.POSITIVE_INFINITY };

/** A client whose every call is answered with `body`, or with 204. */
function answering(body?: unknown) {
  const calls: Call[] = [];
  const client = new ApaleoClient(async (call) => {
    calls.push(call);
    return { body, isEmpty: !body, status: body ? 200 : 204, trackingId: undefined };
  });
  return { client, calls };
}

describeWith('shared', "the client's queries against apaleo's Swagger documents", () => {
  const filter = { bookingId: 'A', externalCode: '1-', propertyIds: 'MUC', channelCode: 'ChannelManager' };
  const departing = { dateFilter: 'Departure', from: '2027-03-09T00:00:00Z' } as const;

  it.each<[string, string, (client: ApaleoClient) => Promise<unknown>]>([
    ['/inventory/v1/properties', 'inventory-v1.json', (client) => client.properties()],
    ['/booking/v1/types/sources', BOOKING, (client) => client.sources()],
    ['/booking/v1/reservations', BOOKING, (client) => client.reservations({ ...filter, ...departing })],
    ['/booking/v1/reservations/{id}', BOOKING, (client) => client.reservation('A-1').catch(() => {})],
    ['/finance/v1/folios', 'finance-v1.json', (client) => client.finance.mainFolios('A')],
  ])('GET %s', async (route, file, ask) => {
    const { client, calls } = answering();
    await ask(client);
    expect(calls).toMatchObject([{ host: 'api', method: 'GET', path: route.replace('{id}', 'A-1') }]);
    expect(queryViolations(file, route, calls[0].query)).toEqual([]);
  });

  it('would show a wrong name or value', () => {
    expect(
      queryViolations(BOOKING, '/booking/v1/reservations', { propertyId: 'MUC', expand: 'services,nights' }),
    ).toEqual(['unknown query parameter propertyId', 'expand cannot be nights']);
  });
});

describe('the transaction look-up, whose answers are not documented', () => {
  const found = { pspReference: 'P', merchantReference: 'ours', amount: { value: 1, currency: 'EUR' } };

  it('takes 204 and an empty list for "not found"', async () => {
    expect(await answering().client.finance.transaction('P')).toBeUndefined();
    for (const body of [undefined, [], { count: 0 }, { transactions: [] }])
      expect(await answering(body).client.finance.transactionOf('ours')).toBeUndefined();
  });

  it('finds a transaction that is bare or in a list, and has no journal yet', async () => {
    const one = { ...found, journal: null };
    for (const body of [one, [one], { transactions: [one], count: 1 }])
      expect(await answering(body).client.finance.transactionOf('ours')).toEqual({ ...found, journal: [] });
  });
});

it("states an extra's count and amount on each of its dates, which would otherwise get apaleo's defaults", async () => {
  const { client, calls } = answering();
  const amount = { amount: 29.5, currency: 'EUR' };
  const dates = [{ serviceDate: '2027-03-10' }, { serviceDate: '2027-03-11', count: 1 }];
  const room = { timeSlices: [], services: [{ serviceId: 'MUC-BRKF', count: 2, amount, dates }] };
  const booking = { channelCode: 'Ibe', reservations: [room] };
  await client.createBooking(booking, once);
  await client.updateBooking('A', booking, once);
  const stated = [
    { serviceDate: '2027-03-10', count: 2, amount },
    { serviceDate: '2027-03-11', count: 1, amount },
  ];
  const body = { reservations: [{ services: [{ dates: stated }] }] };
  expect(calls).toMatchObject([{ body }, { body }]);
});
