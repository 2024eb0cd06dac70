// Compiled against the types that openapi-typescript generates from the partners' document.
import type { components, operations, webhooks } from './api.js';

type Schemas = components['schemas'];
type Feed = operations['getFeed']['responses'][200]['content']['application/json'];

export function summaryOf(item: Feed['items'][number]): string {
  switch (item.type) {
    case 'booking.held':
      return `${item.data.confirmation}: ${item.data.problem?.code}`;
    case 'ari.changed':
      return item.data.items.map(({ from, available }) => `${from}: ${available.toFixed()}`).join();
    case 'refund.failed':
      // @ts-expect-error A refund has no confirmation.
      return item.data.confirmation ?? item.data.payment.amount;
    default:
      return item.type;
  }
}

export const checkIn = (
  message: webhooks['reservation.checked_in']['post']['requestBody']['content']['application/json'],
): Schemas['ChannelEvent'] => message;

export const booking: Schemas['SaveBookingRequest'] = {
  hotel: 'MUC',
  id: 'BK-1',
  currency: 'EUR',
  rooms: [
    {
      roomType: 'DBL',
      ratePlan: 'FLEX',
      arrival: '2027-03-09',
      departure: '2027-03-10',
      adults: 2,
      total: '99.00',
    },
  ],
};

export const endpoint: Schemas['SetEndpointRequest'] = { url: 'https://partner.example/hooks' };
