import { Decimal } from 'decimal.js';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { sameContent } from '../../platform/content.ts';
import { dateIn } from '../../platform/fields.ts';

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
  };
}

export function stayInApaleo(
  { status, adults, timeSlices, ...reservation }: apaleo.Reservation,
  timeZone: string,
): Stay {
  const dateOf = (moment: string) => dateIn(timeZone, moment) ?? moment;
  const extras = reservation.services?.flatMap(({ dates = [] }) => dates) ?? [];
  return {
    status,
    arrival: dateOf(reservation.arrival),
    departure: dateOf(reservation.departure),
    adults,
    childrenAges: ascending(reservation.childrenAges),
    ratePlanIds: timeSlices?.map((slice) => slice.ratePlan.id),
    amounts: timeSlices?.map((slice) => slice.totalGrossAmount.amount),
    extras: sum(extras.map(({ amount }) => amount?.grossAmount ?? 0)).toNumber(),
  };
}

/** The nights as apaleo has them, ready to be sent back unchanged. */
export function nightsInApaleo(reservation: apaleo.Reservation, timeZone: string) {
  const { arrival, departure } = stayInApaleo(reservation, timeZone);
  const timeSlices = (reservation.timeSlices ?? []).map((slice) => ({
    ratePlanId: slice.ratePlan.id,
    totalAmount: slice.totalGrossAmount,
  }));
  return { arrival, departure, timeSlices, pricingType: GROSS };
}

const agree = (a: unknown, b: unknown) => a === undefined || b === undefined || sameContent(a, b);

const sameDates = (a: Stay, b: Stay) => a.arrival === b.arrival && a.departure === b.departure;

export const sameDatesAndPlans = (a: Stay, b: Stay) => sameDates(a, b) && agree(a.ratePlanIds, b.ratePlanIds);

/** Whether apaleo takes extras out of the nightly amounts or puts them on top is not known, so both count. */
const sameWithExtras = (sent: Stay, apaleoCopy: Stay) =>
  sent.extras === undefined &&
  Boolean(apaleoCopy.extras) &&
  sum(sent.amounts ?? []).equals(sum(apaleoCopy.amounts ?? []).plus(apaleoCopy.extras ?? 0));

export const sameNights = (a: Stay, b: Stay) =>
  sameDatesAndPlans(a, b) && (agree(a.amounts, b.amounts) || sameWithExtras(a, b) || sameWithExtras(b, a));

/** Compares everything except the status. */
export const sameStay = (a: Stay, b: Stay) =>
  sameNights(a, b) && a.adults === b.adults && sameContent(a.childrenAges, b.childrenAges);
