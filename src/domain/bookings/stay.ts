import { Decimal } from 'decimal.js';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { sameContent } from '../../platform/content.ts';
import { dateIn, daysBetween } from '../../platform/fields.ts';

/** The parts of a reservation that both we and the front desk can change, in a form that can be compared. */
export interface Stay {
  /** apaleo's word: Confirmed, InHouse, CheckedOut, Canceled or NoShow. */
  status: string;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  ratePlanIds?: string[] | undefined;
  /**
   * Gross, per night. Undefined if we sent another pricing type, since apaleo's amounts then differ by taxes.
   */
  amounts?: number[] | undefined;
  /** What the extras come to. Only a stay that was read from apaleo has it. */
  extras?: number | undefined;
  /** The same by service, over all of its dates. Releases up to 0.5 did not store it. */
  services?: { id: string; count: number; amount: number }[] | undefined;
  /** The part of `extras` that the rate plan books itself, such as a cleaning fee. */
  fees?: number | undefined;
  /** The room was sent without extras, so apaleo cannot have taken any out of its nights. */
  isWithoutExtras?: true | undefined;
  /** The guest in apaleo, if that is not the channel's. */
  otherGuest?: { firstName?: string | undefined; lastName: string } | undefined;
  /** The room was not sent with gross prices, and the hotel has changed its price. */
  isRepriced?: true | undefined;
  isDeleted?: true | undefined;
}

export const GROSS = 'BeforeTaxesWithVat';

export const isCancelled = ({ status }: { status: string }) => status === 'Canceled' || status === 'NoShow';

const ascending = (ages: number[] = []) => ages.toSorted((a, b) => a - b);

const sum = (amounts: number[]) => amounts.reduce((total, amount) => total.plus(amount), new Decimal(0));

export function stayOfBody(body: apaleo.ReservationBody, status = 'Confirmed'): Stay {
  const { arrival, departure, adults, timeSlices } = body;
  // apaleo adds or takes off taxes for the other pricing types.
  const comparable = body.pricingType === GROSS;
  return {
    status,
    arrival,
    departure,
    adults,
    childrenAges: ascending(body.childrenAges),
    ratePlanIds: timeSlices.map((slice) => slice.ratePlanId),
    amounts: comparable ? timeSlices.map((slice) => slice.totalAmount.amount) : undefined,
    isWithoutExtras: body.services?.length ? undefined : true,
  };
}

const chargesOf = ({ services = [] }: Pick<apaleo.Reservation, 'services'>) =>
  services.flatMap(({ dates = [] }) => dates);

const feesOf = (reservation: Pick<apaleo.Reservation, 'services'>) =>
  chargesOf(reservation).filter(({ isMandatory }) => isMandatory);

const grossOf = (charges: ReturnType<typeof chargesOf>) =>
  sum(charges.map(({ amount }) => amount?.grossAmount ?? 0));

export function stayInApaleo(
  { status, adults, timeSlices, ...reservation }: apaleo.Reservation,
  timeZone: string,
): Stay {
  const dateOf = (moment: string) => dateIn(timeZone, moment) ?? moment;
  return {
    status,
    arrival: dateOf(reservation.arrival),
    departure: dateOf(reservation.departure),
    adults,
    childrenAges: ascending(reservation.childrenAges),
    ratePlanIds: timeSlices?.map((slice) => slice.ratePlan.id),
    amounts: timeSlices?.map((slice) => slice.totalGrossAmount.amount),
    extras: grossOf(chargesOf(reservation)).toNumber(),
    services: reservation.services?.map(({ service, dates = [] }) => ({
      id: service.id,
      count: sum(dates.map(({ count = 1 }) => count)).toNumber(),
      amount: grossOf(dates).toNumber(),
    })),
    fees: grossOf(feesOf(reservation)).toNumber() || undefined,
  };
}

/**
 * The nights as apaleo has them, ready to be sent back unchanged. apaleo takes the rate plan's fees out of the
 * amounts that it is sent, so they are put back.
 */
export function nightsInApaleo(reservation: apaleo.Reservation, timeZone: string) {
  const { arrival, departure } = stayInApaleo(reservation, timeZone);
  const { timeSlices: nights = [] } = reservation;
  const fees = feesOf(reservation);
  const nightOf = (date: string) => Math.min(Math.max(daysBetween(arrival, date), 0), nights.length - 1);
  const timeSlices = nights.map(({ ratePlan, totalGrossAmount: { amount, currency } }, night) => {
    const ofNight = grossOf(fees.filter(({ serviceDate }) => nightOf(serviceDate) === night));
    return { ratePlanId: ratePlan.id, totalAmount: { amount: ofNight.plus(amount).toNumber(), currency } };
  });
  return { arrival, departure, timeSlices, pricingType: GROSS };
}

const agree = (a: unknown, b: unknown) => a === undefined || b === undefined || sameContent(a, b);

const sameDates = (a: Stay, b: Stay) => a.arrival === b.arrival && a.departure === b.departure;

export const sameDatesAndPlans = (a: Stay, b: Stay) => sameDates(a, b) && agree(a.ratePlanIds, b.ratePlanIds);

/** apaleo takes fees out of the nightly amounts. Whether it does so with other extras is not known, so both count. */
const sameWithExtras = (sent: Stay, { amounts = [], fees, extras }: Stay) =>
  sent.extras === undefined &&
  [fees, !sent.isWithoutExtras && extras].some(
    (inside) => inside && sum(sent.amounts ?? []).equals(sum(amounts).plus(inside)),
  );

export const sameNights = (a: Stay, b: Stay) =>
  sameDatesAndPlans(a, b) && (agree(a.amounts, b.amounts) || sameWithExtras(a, b) || sameWithExtras(b, a));

/** Compares everything except the status. */
export const sameStay = (a: Stay, b: Stay) =>
  sameNights(a, b) && a.adults === b.adults && sameContent(a.childrenAges, b.childrenAges);
