import { sql } from 'kysely';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import type { Database } from '../../platform/database/database.ts';
import { daysBetween } from '../../platform/fields.ts';
import { digitsOf } from '../../platform/money.ts';
import type { Price, PropertyRef } from '../ari/tables.ts';
import { GROSS, sameDatesAndPlans, sameNights, stayInApaleo, stayOfBody } from './stay.ts';
import type { Reservation } from './tables.ts';

// apaleo shows only gross amounts, whatever pricing type it was sent. This file converts them back, to tell a
// price that the front desk has edited from one that differs only by taxes. That needs no further call.

type Night = NonNullable<apaleo.Reservation['timeSlices']>[number];

/**
 * The tolerance for comparing prices. apaleo rounds each tax, and a tax rate derived from a rounded price is
 * not exact.
 */
const SLACK = { minorUnits: 3, share: 0.0002 };

const total = (amounts: number[]) => amounts.reduce((sum, amount) => sum + amount, 0);

/** apaleo's copy of a reservation, with the published prices of each of its nights. */
export interface ApaleoCopy extends apaleo.Reservation {
  listPrices: Price[][];
}

/**
 * A reservation does not show its city tax, so the tax is taken from the ARI prices of the same night, or of
 * the nearest night that has a price.
 */
export function listPriceReader(db: Database, { account, propertyId }: PropertyRef) {
  const byPlan = new Map<string, { date: string; prices: Price[] }[]>();

  async function pricedNights(plan: string) {
    const known = byPlan.get(plan);
    if (known) return known;
    const { rows } = await sql<{ date: string; prices: Price[] }>`
      select date, prices from ari_nights join ari_subscriptions on id = subscription_id
      where (account, property_id, rate_plan_id) = (${account}, ${propertyId}, ${plan}) and prices <> '[]'
      order by date`.execute(db);
    byPlan.set(plan, rows);
    return rows;
  }

  /** `sent` is what the reservation will be compared with. */
  return async (reservation: apaleo.Reservation, sent: apaleo.ReservationBody[]): Promise<ApaleoCopy> => {
    const listPrices: Price[][] = [];
    const taxed = sent.find(({ pricingType }) => pricingType === 'AfterTaxes');
    for (const [index, { ratePlan }] of taxed ? (reservation.timeSlices ?? []).entries() : []) {
      const nights = await pricedNights(ratePlan.id);
      const night =
        nights.find(({ date }) => daysBetween(taxed?.arrival ?? date, date) >= index) ?? nights.at(-1);
      listPrices.push(night?.prices ?? []);
    }
    return { ...reservation, listPrices };
  };
}

export const bodiesOf = ({ sent, maybeSent }: Pick<Reservation, 'sent' | 'maybeSent'>) => [
  sent,
  ...maybeSent,
];

/** Whether apaleo's copy has the prices that are needed to compare it with `body`. */
export const canBeWorkedOut = (body: apaleo.ReservationBody, apaleoCopy: ApaleoCopy) =>
  body.pricingType !== 'AfterTaxes' || apaleoCopy.listPrices.every((prices) => prices.length > 0);

/**
 * Returns the possible totals with city tax, which may be a percentage, an amount per room or an amount per
 * guest.
 */
function withCityTax(gross: number, listPrices: Price[], apaleoCopy: ApaleoCopy, booked: number): number[] {
  if (apaleoCopy.hasCityTax === false || listPrices.length === 0) return [gross];
  const guests = apaleoCopy.adults + (apaleoCopy.childrenAges?.length ?? 0);
  // Prefer prices for this occupancy. The tax for another occupancy could hide a front desk edit.
  const fitting = listPrices.filter(({ adults }) => adults === apaleoCopy.adults || adults === booked);
  return (fitting.length > 0 ? fitting : listPrices.slice(-1)).flatMap((price) => {
    const tax = Number(price.afterTax) - Number(price.gross);
    const taxes = [(tax * gross) / Number(price.gross), tax, (tax / price.adults) * guests];
    return taxes.map((amount) => gross + amount);
  });
}

const netOf = ({ baseAmount, includedServices = [] }: Night) =>
  total([baseAmount, ...includedServices.map(({ amount }) => amount)].map((part) => part?.netAmount ?? 0));

/** Whether apaleo has the dates, rate plans and prices of `body`. A tax that cannot be worked out counts as an edit. */
export function hasNightsOf(body: apaleo.ReservationBody, apaleoCopy: ApaleoCopy, timeZone: string): boolean {
  const [ours, theirs] = [stayOfBody(body), stayInApaleo(apaleoCopy, timeZone)];
  const nights = apaleoCopy.timeSlices;
  if (body.pricingType === GROSS || !nights || !sameDatesAndPlans(ours, theirs))
    return sameNights(ours, theirs);

  const isNet = body.pricingType === 'BeforeTaxes';
  const sent = body.timeSlices.map(({ totalAmount }) => totalAmount.amount);
  const rounding = SLACK.minorUnits / 10 ** digitsOf(nights[0]?.totalGrossAmount.currency ?? '');
  const isNear = (read: number, amount: number, count = 1) =>
    Math.abs(read - amount) <= rounding * count + amount * SLACK.share;
  const readings = nights.map((night, index) =>
    isNet
      ? [netOf(night)]
      : withCityTax(
          night.totalGrossAmount.amount,
          apaleoCopy.listPrices[index] ?? [],
          apaleoCopy,
          body.adults,
        ),
  );
  if (sent.every((amount, index) => readings[index]?.some((read) => isNear(read, amount)))) return true;

  // apaleo takes fees out of the nightly amounts. Whether it does so with other extras is not known, nor whether
  // it counts city tax on them.
  const charges = apaleoCopy.services?.flatMap(({ dates = [] }) => dates) ?? [];
  const grossTotal = total(theirs.amounts ?? []);
  return [charges.filter(({ isMandatory }) => isMandatory), body.services?.length ? charges : []].some(
    (inside) => {
      const extras = total(
        inside.map(({ amount }) => (isNet ? amount?.netAmount : amount?.grossAmount) ?? 0),
      );
      return (
        inside.length > 0 &&
        (readings[0] ?? []).some((_, way) => {
          const read = total(readings.map((night) => night[way] ?? Number.NaN));
          const sums = [read + extras, ...(isNet ? [] : [read + (extras * read) / grossTotal])];
          return sums.some((sum) => isNear(sum, total(sent), nights.length));
        })
      );
    },
  );
}
