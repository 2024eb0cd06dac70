import { Decimal } from 'decimal.js';
import type { BookedRoom, Reservation } from '../hotel/booking.ts';
import { addDays, CHECK_IN, CHECK_OUT, localTime, timestamp } from '../hotel/calendar.ts';
import { grossOf, VAT_PERCENT, withTaxes } from '../hotel/prices.ts';

const VAT = { vatType: 'Reduced', vatPercent: VAT_PERCENT };

function nightsOf({ timeSlices, arrival, pricingType, property, unitGroupIds }: Reservation) {
  return timeSlices.map(({ ratePlanId, totalAmount }, index) => ({
    serviceDate: addDays(arrival, index),
    ratePlan: { id: ratePlanId, isSubjectToCityTax: true },
    unitGroup: { id: unitGroupIds[index] },
    price: withTaxes(grossOf(totalAmount.amount, pricingType), property),
  }));
}

function sum(amounts: number[]): number {
  return Decimal.sum(0, ...amounts).toNumber();
}

/** A reservation as the Booking API lists it, which differs from how Distribution received it. */
export function reservationItem({ booking, reservation }: BookedRoom, expand: string[]) {
  const { id: propertyId, name, timeZone, currencyCode: currency } = reservation.property;
  const nights = nightsOf(reservation);
  const money = (amount: number) => ({ amount, currency });
  const total = sum(nights.map(({ price }) => price.grossAmount));
  const owed = reservation.status === 'Canceled' ? 0 : sum(nights.map(({ price }) => price.afterTax));
  const arrival = localTime(reservation.arrival, CHECK_IN, timeZone);
  const policy = (code: string, text: string) => ({
    id: `${propertyId}-${code}`,
    code,
    name: text,
    description: text,
  });
  const timeSlices = () =>
    nights.map(({ price, ...night }) => ({
      from: localTime(night.serviceDate, CHECK_IN, timeZone),
      to: localTime(addDays(night.serviceDate, 1), CHECK_OUT, timeZone),
      ...night,
      baseAmount: { grossAmount: price.grossAmount, netAmount: price.beforeTax, ...VAT, currency },
      totalGrossAmount: money(price.grossAmount),
    }));
  return {
    id: reservation.id,
    bookingId: booking.id,
    status: reservation.status,
    property: { id: propertyId, code: propertyId, name },
    ratePlan: nights[0]?.ratePlan,
    unitGroup: nights[0]?.unitGroup,
    totalGrossAmount: money(total),
    arrival,
    departure: localTime(reservation.departure, CHECK_OUT, timeZone),
    created: timestamp(reservation.createdAt, timeZone),
    modified: timestamp(reservation.modifiedAt, timeZone),
    adults: reservation.adults,
    childrenAges: reservation.childrenAges?.length ? reservation.childrenAges : undefined,
    comment: reservation.comment,
    guestComment: reservation.guestComment,
    externalCode: reservation.externalId,
    channelCode: booking.channelCode,
    source: booking.source,
    primaryGuest: reservation.primaryGuest,
    additionalGuests: reservation.additionalGuests,
    booker: expand.includes('booker') ? booking.booker : undefined,
    guaranteeType: reservation.guaranteeType ?? 'Ota',
    cancellationFee: { ...policy('FLEX', 'Free until arrival'), dueDateTime: arrival, fee: money(total) },
    noShowFee: { ...policy('NOSHOW', 'The whole stay'), fee: money(total) },
    travelPurpose: reservation.travelPurpose,
    balance: money(-owed),
    timeSlices: expand.includes('timeSlices') ? timeSlices() : undefined,
    validationMessages:
      reservation.validationMessages.length > 0 ? reservation.validationMessages : undefined,
    hasCityTax: true,
    commission: reservation.commission,
  };
}

export function reservationDetails(room: BookedRoom, expand: string[]) {
  const item = reservationItem(room, expand);
  const prices = nightsOf(room.reservation).map(({ price }) => price);
  const money = (amount: number) => ({ amount, currency: item.balance.currency });
  const net = money(sum(prices.map(({ beforeTax }) => beforeTax)));
  const tax = money(sum(prices.map(({ taxes }) => taxes.vat)));
  return {
    ...item,
    taxDetails: [{ ...VAT, net, tax }],
    payableAmount: { guest: money(-item.balance.amount) },
  };
}
