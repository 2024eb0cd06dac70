import { Decimal } from 'decimal.js';
import type { ReservationBody } from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import { addDays, daysBetween } from '../../../platform/fields.ts';
import { splitEvenly, toAmount } from '../../../platform/money.ts';
import { hasNightsOf } from '../net-prices.ts';
import type { Tell } from '../notes.ts';
import { GROSS, nightsInApaleo, sameDatesAndPlans, stayInApaleo, stayOfBody } from '../stay.ts';
import { type Conflicts, type Sides, threeWay } from './three-way.ts';

export type Nights = Pick<ReservationBody, 'arrival' | 'departure' | 'timeSlices' | 'pricingType'>;
type Night = Nights['timeSlices'][number];

export const nightsOf = ({ arrival, departure, timeSlices, pricingType }: Nights): Nights => ({
  arrival,
  departure,
  timeSlices,
  pricingType,
});

const nightOn = ({ arrival, timeSlices }: Nights, date: string): Night | undefined =>
  timeSlices[daysBetween(arrival, date)];

const datesOf = ({ arrival, departure }: Pick<Nights, 'arrival' | 'departure'>) =>
  Array.from({ length: daysBetween(arrival, departure) }, (_, night) => addDays(arrival, night));

const earlier = (a: string, b: string) => (daysBetween(a, b) > 0 ? a : b);
const later = (a: string, b: string) => (daysBetween(a, b) > 0 ? b : a);

const plansIn = (nights: Night[]) => new Set(nights.map(({ ratePlanId }) => ratePlanId)).size;

const totalOf = (nights: Night[]) => Decimal.sum(0, ...nights.map(({ totalAmount }) => totalAmount.amount));

/**
 * apaleo will not reprice the nights that a guest has slept. They keep their price, and the other nights make up
 * the channel's total.
 */
export function withSleptNights({ bases, wanted, apaleoCopy, today, tell }: Sides): ReservationBody {
  const [base] = bases;
  if (
    apaleoCopy.status !== 'InHouse' ||
    base?.arrival !== wanted.arrival ||
    base.pricingType !== wanted.pricingType
  )
    return wanted;
  const count = Math.min(daysBetween(base.arrival, today), base.timeSlices.length, wanted.timeSlices.length);
  const slept = base.timeSlices.slice(0, Math.max(count, 0));
  const [repriced, rest] = [wanted.timeSlices.slice(0, slept.length), wanted.timeSlices.slice(slept.length)];
  const currency = slept[0]?.totalAmount.currency;
  if (!currency || sameContent(slept, repriced)) return wanted;

  const difference = totalOf(repriced).minus(totalOf(slept));
  const shares =
    rest.length > 0 ? splitEvenly(toAmount(difference.abs(), currency), rest.length, currency) : [];
  const carried = rest.map(({ ratePlanId, totalAmount }, night) => {
    const amount = Decimal.mul(shares[night] ?? 0, difference.s).plus(totalAmount.amount);
    return { ratePlanId, totalAmount: { amount: amount.toNumber(), currency } };
  });
  const canCarry = carried.length > 0 && carried.every(({ totalAmount }) => totalAmount.amount >= 0);
  const timeSlices = [...slept, ...(canCarry ? carried : rest)];
  if (sameContent(timeSlices, base.timeSlices) && (canCarry || difference.isZero()))
    return { ...wanted, timeSlices };

  const outcome =
    canCarry || difference.isZero()
      ? 'the stay comes to'
      : `the stay in apaleo differs by ${toAmount(difference.abs(), currency)} from`;
  const total = `the channel's total of ${toAmount(totalOf(wanted.timeSlices), currency)} ${currency}`;
  tell('nights', `the nights already slept keep their rate plan and price, and ${outcome} ${total}`);
  return { ...wanted, timeSlices };
}

function tellOfReplaced(nights: Night[], tell: Tell): void {
  const prices = nights.map(({ totalAmount: { amount, currency } }) => toAmount(amount, currency));
  if (nights.length > 0)
    tell(
      'nights',
      `both sides changed the dates alike, and the channel's prices replace the hotel's (${prices.join(', ')})`,
    );
}

/** Combines both sides' changes night by night. Returns undefined if they touch the same date or night. */
function combined(bases: Nights[], ours: Nights, theirs: Nights, tell: Tell): Nights | undefined {
  const edge = (field: 'arrival' | 'departure') =>
    threeWay(
      bases.map((base) => base[field]),
      ours[field],
      theirs[field],
    );
  const [arrival, departure] = [edge('arrival'), edge('departure')];
  if (arrival.isConflict || departure.isConflict || arrival.value >= departure.value) return undefined;
  const stay = { arrival: arrival.value, departure: departure.value };
  const isOnlyShortened = datesOf(ours).every((date) => bases.some((base) => nightOn(base, date)));

  const [timeSlices, replaced]: [Night[], Night[]] = [[], []];
  const span = {
    arrival: earlier(ours.arrival, theirs.arrival),
    departure: later(ours.departure, theirs.departure),
  };
  for (const date of datesOf(span)) {
    const [before, channels, desks] = [
      bases.map((base) => nightOn(base, date)),
      nightOn(ours, date),
      nightOn(theirs, date),
    ];
    const { value, isConflict } = threeWay(before, channels, desks);
    // Where both have added a night, the guest has agreed to the channel's price.
    const isAddedAlike = before.includes(undefined) && channels?.ratePlanId === desks?.ratePlanId;
    if (isConflict && !isAddedAlike && !(isOnlyShortened && !channels)) return undefined;
    if (date < stay.arrival || date >= stay.departure) continue;
    if (!value) return undefined;
    if (isConflict && desks) replaced.push(desks);
    timeSlices.push(value);
  }
  // One side's new room type with the other side's new night would make the guest change rooms.
  const mixesPlans = plansIn(timeSlices) > Math.max(plansIn(ours.timeSlices), plansIn(theirs.timeSlices));
  if (mixesPlans) return undefined;
  tellOfReplaced(replaced, tell);
  return { ...stay, timeSlices, pricingType: GROSS };
}

function mergeEdits(
  { bases, wanted, apaleoCopy, timeZone, tell }: Sides,
  theirs: Nights,
  conflicts: Conflicts,
): Nights {
  const ours = nightsOf(wanted);
  const isInApaleo = (body: ReservationBody) => hasNightsOf(body, apaleoCopy, timeZone);
  if (bases.some(isInApaleo) || isInApaleo(wanted)) return ours;
  if (bases.every((base) => sameContent(nightsOf(base), ours))) return theirs;

  // apaleo shows gross prices, and one call cannot mix them with prices of another type.
  if ([wanted, ...bases].every(({ pricingType }) => pricingType === GROSS)) {
    const both = combined(bases, ours, theirs, tell);
    if (both) return both;
  } else {
    const hasDatesOfApaleo = (body: ReservationBody) =>
      sameDatesAndPlans(stayOfBody(body), stayInApaleo(apaleoCopy, timeZone));
    if (hasDatesOfApaleo(wanted) && !bases.some(hasDatesOfApaleo)) {
      tellOfReplaced(theirs.timeSlices, tell);
      return ours;
    }
  }
  return conflicts.channelWins('the dates, room or price') ? ours : theirs;
}

/** Whether apaleo has these prices for the nights before `departure`. */
function hasPastOf(nights: Nights, departure: string, { wanted, apaleoCopy, timeZone }: Sides): boolean {
  const count = daysBetween(nights.arrival, departure);
  return hasNightsOf(
    { ...wanted, ...nights, departure, timeSlices: nights.timeSlices.slice(0, count) },
    { ...apaleoCopy, departure, timeSlices: apaleoCopy.timeSlices?.slice(0, count) },
    timeZone,
  );
}

/** The nights of a guest in house: those that are past as apaleo has them, and then the merged ones. */
function afterCheckIn(merged: Nights, theirs: Nights, sides: Sides, conflicts: Conflicts): Nights {
  const { bases, today } = sides;
  const pastEnd = earlier(today, theirs.departure);
  const hasPast = pastEnd > theirs.arrival;
  const changesType =
    merged.pricingType !== GROSS && !bases.some((base) => base.pricingType === merged.pricingType);
  const changesPast =
    merged.arrival !== theirs.arrival ||
    merged.departure < pastEnd ||
    (hasPast && changesType && !hasPastOf(merged, pastEnd, sides));
  if (changesPast && !conflicts.channelWins('the start of the stay')) return theirs;
  if (merged.pricingType !== GROSS) return changesPast ? theirs : merged;

  const stay = {
    arrival: theirs.arrival,
    departure: later(merged.departure, pastEnd),
  };
  const timeSlices = datesOf(stay).flatMap(
    (date) => (date < pastEnd ? undefined : nightOn(merged, date)) ?? nightOn(theirs, date) ?? [],
  );
  const isWhole = timeSlices.length > 0 && timeSlices.length === daysBetween(stay.arrival, stay.departure);
  return isWhole ? { ...stay, timeSlices, pricingType: GROSS } : theirs;
}

/** The dates, rate plans and prices with the changes of both sides. */
export function mergeNights(sides: Sides, conflicts: Conflicts): Nights {
  const { apaleoCopy, bases, timeZone } = sides;
  const theirs = nightsInApaleo(apaleoCopy, timeZone);
  const merged = mergeEdits(sides, theirs, conflicts);
  if (apaleoCopy.status !== 'InHouse') return merged;
  // Without an edit at the desk, the past nights are sent as before. apaleo's own amounts may lack the extras.
  const unedited = bases.find(
    (base) => base.pricingType === GROSS && hasNightsOf(base, apaleoCopy, timeZone),
  );
  return afterCheckIn(merged, unedited ? nightsOf(unedited) : theirs, sides, conflicts);
}
