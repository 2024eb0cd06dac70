import { CHECK_IN, localTime, timestamp } from '../../base/calendar.ts';
import type { Reservation } from './booking.ts';

/** A rate plan with this code is prepaid in full, and cannot be cancelled for free. */
export const NON_REFUNDABLE = 'NONREF';

const FREE_UNTIL_ARRIVAL = { code: 'FLEX', name: 'Flexible', description: 'Free until arrival' };
const NEVER_FREE = {
  code: NON_REFUNDABLE,
  name: 'Non-refundable',
  description: 'The whole stay is charged from the time of booking',
};
const NO_SHOW = { code: 'NOSHOW', name: 'No-show', description: 'The whole stay is charged' };

/** What the policies need to know of a reservation, or of an offer that would be booked at `createdAt`. */
export type Stay = Pick<Reservation, 'property' | 'arrival' | 'createdAt'> & {
  timeSlices: { ratePlanId: string }[];
};

const isNonRefundable = ({ property, timeSlices }: Stay) =>
  timeSlices[0]?.ratePlanId.startsWith(`${property.id}-${NON_REFUNDABLE}-`) ?? false;

/**
 * Returns the fee that a cancellation costs after `dueDateTime`. The first night's rate plan decides.
 * `totalGross` is the price of the stay with its services and without city tax.
 */
export function cancellationFeeOf(stay: Stay, totalGross: number) {
  const { id, timeZone, currencyCode } = stay.property;
  const [policy, dueDateTime] = isNonRefundable(stay)
    ? [NEVER_FREE, timestamp(stay.createdAt, timeZone)]
    : [FREE_UNTIL_ARRIVAL, localTime(stay.arrival, CHECK_IN, timeZone)];
  const fee = { amount: totalGross, currency: currencyCode };
  return { id: `${id}-${policy.code}`, ...policy, dueDateTime, fee };
}

export function noShowFeeOf({ property }: Stay, totalGross: number) {
  const fee = { amount: totalGross, currency: property.currencyCode };
  return { id: `${property.id}-${NO_SHOW.code}`, ...NO_SHOW, fee };
}
