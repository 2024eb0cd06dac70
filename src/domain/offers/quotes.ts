import { isBookable, type Offer } from '../../clients/apaleo/offers.ts';
import { daysBetween } from '../../platform/fields.ts';
import { toAmount } from '../../platform/money.ts';
import { pricesOf } from './prices.ts';
import type { OfferItem, Unavailable } from './schemas.ts';

/** What apaleo says of one rate plan, in a form that suits every channel and can be cached. */
export type Quote = { ratePlanId: string } & (
  | { reasons: Unavailable['reasons'] }
  | {
      terms: Omit<OfferItem, 'roomType' | 'ratePlan' | 'available' | 'pricingType' | 'nights' | 'extras'>;
      nights: ReturnType<typeof pricesOf>['nights'];
      /** For each night. */
      availableUnits: number[];
      hasFreeNight: boolean;
    }
);

export const NOT_OFFERED = {
  code: 'NotOffered',
  message: 'apaleo has no offer for this rate plan and stay.',
};

export function quoteOf(offer: Offer, stay: { arrival: string; departure: string }): Quote {
  const ratePlanId = offer.ratePlan.id;
  if (!isBookable(offer)) return { ratePlanId, reasons: offer.validationMessages };
  const { unitGroup, ratePlan, timeSlices, cancellationFee, noShowFee } = offer;
  // Distribution refuses a room that does not have exactly one amount for each night.
  if (timeSlices.length !== daysBetween(stay.arrival, stay.departure))
    return { ratePlanId, reasons: [NOT_OFFERED] };

  const { nights, ...prices } = pricesOf(offer, stay);
  return {
    ratePlanId,
    nights,
    availableUnits: timeSlices.map(({ availableUnits }) => Math.min(availableUnits, offer.availableUnits)),
    hasFreeNight: timeSlices.some(({ totalGrossAmount }) => totalGrossAmount.amount === 0),
    terms: {
      roomTypeName: unitGroup.name ?? '',
      ratePlanName: ratePlan.name ?? '',
      ...prices,
      guarantee: offer.minGuaranteeType,
      cancellation: {
        from: cancellationFee.dueDateTime,
        fee: toAmount(cancellationFee.fee.amount, prices.currency),
        description: cancellationFee.description ?? '',
      },
      noShow: {
        fee: toAmount(noShowFee.fee.amount, prices.currency),
        description: noShowFee.description ?? '',
      },
    },
  };
}
