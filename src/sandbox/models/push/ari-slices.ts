import { addDays, CHECK_IN, CHECK_OUT, localTime, timestamp } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Offer } from '../hotel/catalog.ts';
import type { Inventory } from '../hotel/inventory.ts';
import { pricesByAdults } from '../hotel/prices.ts';
import { OPEN, type Rates, type Restrictions } from '../hotel/rates.ts';

export type Field = 'available' | 'prices' | keyof Restrictions;

export interface OfferNight {
  offer: Offer;
  date: string;
  /** The fields that a delta must include. A full push has no list, because it includes all fields. */
  fields?: Field[] | undefined;
}

export interface SliceParts {
  rates: Rates;
  inventory: Inventory;
  settings: SandboxSettings;
}

/** The time slices of one push. All nights belong to the same property. */
export function timeSlices(parts: SliceParts, nights: OfferNight[], channelCode: string) {
  // Time zone conversions are slow, and all rate plans need the same ones, so they are cached by date.
  const periods = new Map<string, { from: string; to: string }>();
  return nights.map((night) => {
    const { offer, date } = night;
    const period = periods.get(date) ?? periodOf(date, offer.property.timeZone, parts.settings.ariInUtc);
    periods.set(date, period);
    const ids = { ratePlanId: offer.ratePlan.id, unitGroupId: offer.unitGroup.id };
    return { ...ids, ...period, ...valuesOf(parts, night, channelCode) };
  });
}

function valuesOf(
  { rates, inventory, settings }: SliceParts,
  { offer, date, fields }: OfferNight,
  channelCode: string,
) {
  const price = offer.ratePlan.channelCodes.includes(channelCode) ? rates.price(offer, date) : null;
  const available = inventory.pushed(offer.account.code, offer.property, offer.unitGroup.id, date);
  const prices = price === null ? undefined : pricesByAdults(offer, price);
  // A night without a rate, or of a plan that is not on the channel, is pushed as closed.
  const restrictions = { ...rates.restrictions(offer, date), ...(price === null && { closed: true }) };
  if (!fields || !settings.ariPartialDeltas) return { available, prices, restrictions };

  const changes = fields.filter((field) => field !== 'available' && field !== 'prices');
  const named = Object.fromEntries(changes.map((name) => [name, restrictions[name]]));
  const others = settings.ariHidesUnchangedRestrictions ? OPEN : restrictions;
  return {
    available: fields.includes('available') ? available : undefined,
    prices: fields.includes('prices') ? prices : undefined,
    restrictions: changes.length > 0 ? { ...others, ...named, changes } : undefined,
  };
}

function periodOf(date: string, timeZone: string, inUtc: boolean) {
  const write = (local: string) => (inUtc ? timestamp(Date.parse(local)) : local);
  return {
    from: write(localTime(date, CHECK_IN, timeZone)),
    to: write(localTime(addDays(date, 1), CHECK_OUT, timeZone)),
  };
}
