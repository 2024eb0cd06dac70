import { expect, it } from 'vitest';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import { BOOKINGS, booking, openSandbox, room } from '../../sandbox/support.ts';

it('lists every reservation once, over several pages and while more are being made', async () => {
  const api = await (await openSandbox({ settings: { lookupDelayMs: 0 } })).api();
  const book = async (rooms: number): Promise<string[]> => {
    const reservations = Array.from({ length: rooms }, () => room());
    return (await api.post(BOOKINGS, booking({ reservations }))).data.reservations.map(({ id }) => id);
  };
  const ids = (await Promise.all(Array.from({ length: 45 }, () => book(10)))).flat();

  const client = new ApaleoClient(async ({ path, query }) => {
    const { status, data } = await api.get(path, { params: query });
    if (query.pageNumber === 1) for (let more = 0; more < 10; more++) await book(1);
    return { status, body: data, isEmpty: status === 204, trackingId: undefined };
  });
  const listed = (await client.reservations({ propertyIds: 'MUC' })).map(({ id }) => id);
  expect(listed).toEqual(expect.arrayContaining(ids));
  expect(new Set(listed).size).toBe(listed.length);
});
