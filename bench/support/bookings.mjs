import { flood } from './http.mjs';

const today = Date.now();
export const day = (days) => new Date(today + days * 86_400_000).toISOString().slice(0, 10);

/** An ordinary booking: one room for two nights, within the next 60 days. */
export function bookingNumber(number, prefix = 'BK') {
  const first = 3 + (number % 57);
  return {
    hotel: 'MUC',
    id: `${prefix}-${number}`,
    revision: 1,
    source: 'Booking.com',
    currency: 'EUR',
    booker: { firstName: 'Test', lastName: `Booker${number}`, email: 'booker@guest.example' },
    rooms: [
      {
        id: '1',
        roomType: 'DBL',
        ratePlan: 'FLEX',
        arrival: day(first),
        departure: day(first + 2),
        adults: 2,
        nights: [{ amount: '117.70' }, { amount: '128.40' }],
      },
    ],
  };
}

/** The same booking as the gateway sends it to apaleo. */
export function bookingForApaleo(number, prefix) {
  const { id, source, booker, rooms } = bookingNumber(number, prefix);
  const reservations = rooms.map(({ arrival, departure, adults, nights }) => ({
    externalId: id,
    arrival,
    departure,
    adults,
    primaryGuest: booker,
    pricingType: 'BeforeTaxesWithVat',
    timeSlices: nights.map(({ amount }) => ({
      ratePlanId: 'MUC-FLEX-DBL',
      totalAmount: { amount: Number(amount), currency: 'EUR' },
    })),
  }));
  return { channelCode: 'ChannelManager', source, booker, reservations };
}

/** Posts `count` new bookings over 32 connections, to each of the hotels in turn. */
export const postBookings = (url, hotels, count, prefix) =>
  flood(url, count, 32, (number) => ({
    token: hotels[number % hotels.length].apiKey,
    body: bookingNumber(number, prefix),
  }));
