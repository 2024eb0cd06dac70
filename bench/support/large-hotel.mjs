import { day } from './bookings.mjs';

export const PLANS = 200;
export const NIGHTS = 500;

const dates = Array.from({ length: NIGHTS + 1 }, (_, night) => day(night + 2));
export const lastNight = dates[NIGHTS - 1];

export const planCodes = Array.from({ length: PLANS }, (_, plan) => `R${plan}`);

function priceOf(adults, beforeTax) {
  const cents = (share) => Math.round(beforeTax * share) / 100;
  const taxes = { vat: cents(7), cityTax: cents(5) };
  return {
    adults,
    price: { grossAmount: cents(107), beforeTax, afterTax: cents(112), taxes, currency: 'EUR' },
  };
}

/** A full push. No two days in a row are alike, and no price is that of another `round`. */
export function fullPush(propertyId, round) {
  const timeSlices = planCodes.flatMap((code, plan) =>
    dates.slice(0, NIGHTS).map((date, night) => {
      const net = 80 + ((plan * 31 + night * 7) % 200) + round;
      return {
        ratePlanId: `${propertyId}-${code}-DBL`,
        unitGroupId: `${propertyId}-DBL`,
        from: `${date}T14:00:00Z`,
        to: `${dates[night + 1]}T10:00:00Z`,
        available: 10 + (night % 20),
        prices: [priceOf(1, net), priceOf(2, net + 20)],
        restrictions: {
          closed: false,
          closedOnArrival: night % 7 === 0,
          closedOnDeparture: false,
          minLengthOfStay: 1 + (night % 3),
        },
      };
    }),
  );
  return Buffer.from(JSON.stringify({ accountId: 'DEMO', propertyId, timeSlices }));
}
