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
