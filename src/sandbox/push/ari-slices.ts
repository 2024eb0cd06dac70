import { addDays, CHECK_IN, CHECK_OUT, localTime, timestamp } from '../hotel/calendar.ts';
import type { Offer } from '../hotel/catalog.ts';
import { pricesByAdults } from '../hotel/prices.ts';
import type { Rates } from '../hotel/rates.ts';

export interface OfferNight {
  offer: Offer;
  date: string;
}

/** The time slices of one push. All nights belong to the same property. */
export function timeSlices(rates: Rates, nights: OfferNight[], channelCode: string, inUtc: boolean) {
  // Zone conversions are the slow part, and every plan needs the same ones.
  const periods = new Map<string, { from: string; to: string }>();
  return nights.map(({ offer, date }) => {
    const period = periods.get(date) ?? periodOf(date, offer.property.timeZone, inUtc);
    periods.set(date, period);
    const isSoldHere = offer.ratePlan.channelCodes.includes(channelCode);
    return {
      ratePlanId: offer.ratePlan.id,
      unitGroupId: offer.unitGroup.id,
      ...period,
      available: rates.available(offer, date),
      prices: isSoldHere ? pricesByAdults(offer, rates.price(offer, date)) : undefined,
      restrictions: rates.restrictions(offer, date),
    };
  });
}

function periodOf(date: string, timeZone: string, inUtc: boolean) {
  const write = (local: string) => (inUtc ? timestamp(Date.parse(local)) : local);
  return {
    from: write(localTime(date, CHECK_IN, timeZone)),
    to: write(localTime(addDays(date, 1), CHECK_OUT, timeZone)),
  };
}
