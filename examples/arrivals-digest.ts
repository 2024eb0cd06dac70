import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

interface Property {
  id: string;
  timeZone: string;
}

interface Reservation {
  id: string;
  /** In the property's own time, with its offset. */
  arrival: string;
  adults: number;
}

const DAY_MS = 86_400_000;

/** Every morning, posts each property's arrivals to the URL in the secret `digest-url`. */
export default defineWorkflow({
  name: 'arrivals-digest',
  description: "Posts each property's arrivals for a day, by default today.",
  input: z.object({ date: z.iso.date().optional() }),
  triggers: [{ timer: { cron: '0 7 * * *', timeZone: 'Europe/Berlin' }, account: '*' }, { http: true }],

  async run({ input, step, account }) {
    const days = await step('list the properties', async ({ apaleo }) => {
      const properties = await apaleo.list<Property>('/inventory/v1/properties', 'properties');
      // Sweden writes dates as ISO 8601 does.
      return properties.map(({ id, timeZone }) => ({
        property: id,
        date: input.date ?? new Date().toLocaleDateString('sv-SE', { timeZone }),
      }));
    });

    let total = 0;
    for (const { property, date } of days) {
      const arrivals = await step(`read the arrivals at ${property}`, async ({ apaleo }) => {
        // apaleo filters by moments, so this asks for a span that covers the date in every time zone.
        const moment = (days: number) =>
          new Date(Date.parse(date) + days * DAY_MS).toISOString().replace('.000', '');
        const reservations = await apaleo.list<Reservation>('/booking/v1/reservations', 'reservations', {
          propertyIds: property,
          status: 'Confirmed,InHouse',
          dateFilter: 'Arrival',
          from: moment(-1),
          to: moment(2),
        });
        return reservations
          .filter(({ arrival }) => arrival.startsWith(date))
          .map(({ id, adults }) => ({ id, adults }));
      });

      await step(`post the digest of ${property}`, async ({ http, secret, idempotencyKey, count }) => {
        const headers = { 'idempotency-key': idempotencyKey };
        await http.post(await secret('digest-url'), { account, property, date, arrivals }, { headers });
        count('digests_posted');
      });
      total += arrivals.length;
    }
    return { arrivals: total };
  },
});
