import { describe, expect, it } from 'vitest';
import { BOOKINGS, booking, openSandbox, RESERVATIONS, room } from './support.ts';

describe("the sandbox's clock", () => {
  it("decides today's date and the timestamps, also when it moves while the sandbox runs", async () => {
    let time = '2041-03-10T12:00:00Z';
    const api = await (await openSandbox({ now: () => Date.parse(time) })).api();
    // The Availability API leaves out past nights, so its first night is today's.
    async function today() {
      const params = { propertyId: 'MUC', from: '2041-03-08', to: '2041-03-14' };
      const { data } = await api.get('/availability/v1/unit-groups', { params });
      return data.timeSlices[0].from.slice(0, 10);
    }
    expect(await today()).toBe('2041-03-10');

    // It is already the next day in Munich.
    time = '2041-03-11T23:30:00Z';
    expect(await today()).toBe('2041-03-12');

    const reservations = [room({ arrival: '2041-03-20', departure: '2041-03-22' })];
    const { data: ids } = await api.post(BOOKINGS, booking({ reservations }));
    const { data: reservation } = await api.get(`${RESERVATIONS}/${ids.reservations[0].id}`);
    expect(reservation.created).toBe('2041-03-12T00:30:00+01:00');
  });
});
