import { Decimal } from 'decimal.js';
import { addDays, CHECK_IN, CHECK_OUT, daysBetween, localTime, timestamp } from '../../base/calendar.ts';
import type { BookedRoom, Reservation } from './booking.ts';
import { cancellationFeeOf, noShowFeeOf } from './policies.ts';
import { amountOf, grossOf, sum, VAT, withTaxes } from './prices.ts';
import { BREAKFAST, CLEANING, serviceDates, serviceOf, WITH_BREAKFAST, WITH_CLEANING } from './services.ts';

/** The options that decide how the Booking API shows a reservation. */
export interface ViewOptions {
  expand: string[];
  extrasInsideNights: boolean;
  /** The payments on the folio, minus the refunds. */
  paid?: number;
}

/**
 * An amount in the request is the total for one day, whatever the count. An entry in `dates` inherits neither
 * the amount nor the count from its service.
 */
function extrasOf(reservation: Reservation) {
  const { property, services = [] } = reservation;
  return services.flatMap(({ serviceId: id, dates: given, ...whole }) => {
    const service = serviceOf(property.id, id);
    if (!service) return [];
    const days =
      given ?? serviceDates(service, reservation).map((serviceDate) => ({ serviceDate, ...whole }));
    const dates = days.map(({ serviceDate, count = 1, amount }) => {
      const gross = amount?.amount ?? service.price * count;
      return { serviceDate, count, amount: amountOf(gross, property), isMandatory: false };
    });
    const { code, name, price } = service;
    const defaultGrossPrice = { amount: price, currency: property.currencyCode };
    return {
      service: { id, code, name, description: name, pricingUnit: 'Room', defaultGrossPrice },
      totalAmount: amountOf(sum(dates.map(({ amount }) => amount.grossAmount)), property),
      dates,
    };
  });
}

function feesOf({ property, timeSlices, departure }: Reservation) {
  if (!timeSlices[0]?.ratePlanId.startsWith(`${property.id}-${WITH_CLEANING}-`)) return [];
  const { code, name, price } = CLEANING;
  const amount = amountOf(price, property);
  const defaultGrossPrice = { amount: price, currency: property.currencyCode };
  const service = {
    id: `${property.id}-${code}`,
    code,
    name,
    description: name,
    pricingUnit: 'Room',
    defaultGrossPrice,
  };
  return [
    {
      service,
      totalAmount: amount,
      dates: [{ serviceDate: departure, count: 1, amount, isMandatory: true }],
    },
  ];
}

function nightsOf(reservation: Reservation, { extrasInsideNights }: ViewOptions) {
  const { timeSlices, arrival, pricingType, property, unitGroupIds } = reservation;
  const extras = [...feesOf(reservation), ...(extrasInsideNights ? extrasOf(reservation) : [])];
  // Each extra is subtracted from the price of the night that its date belongs to. If that night is outside
  // the stay, the nearest night is used.
  const charges = extras.flatMap(({ service, dates }) =>
    dates.map(({ serviceDate, amount }) => {
      const night =
        daysBetween(arrival, serviceDate) - Number(serviceOf(property.id, service.id)?.postNextDay ?? false);
      return { night: Math.min(Math.max(night, 0), timeSlices.length - 1), gross: amount.grossAmount };
    }),
  );
  return timeSlices.map(({ ratePlanId, totalAmount }, index) => {
    const inside = sum(charges.filter(({ night }) => night === index).map(({ gross }) => gross));
    // Services bear no city tax, so an amount after taxes has them at their gross price.
    const gross =
      pricingType === 'AfterTaxes'
        ? grossOf(sum([totalAmount.amount, -inside]), pricingType)
        : grossOf(totalAmount.amount, pricingType).minus(inside);
    return {
      serviceDate: addDays(arrival, index),
      ratePlan: { id: ratePlanId, isSubjectToCityTax: true },
      unitGroup: { id: unitGroupIds[index] },
      price: withTaxes(gross, property),
    };
  });
}

function includedServices({ property }: Reservation, ratePlanId: string, night: string) {
  if (!ratePlanId.startsWith(`${property.id}-${WITH_BREAKFAST}-`)) return undefined;
  const service = { id: `${property.id}-${BREAKFAST.code}` };
  const amount = amountOf(BREAKFAST.price, property);
  return [{ service, serviceDate: addDays(night, 1), count: 1, amount, bookedAsExtra: false }];
}

/**
 * Returns a reservation as the Booking API lists it. That format differs from the one that the Distribution
 * API receives.
 */
export function reservationItem({ booking, reservation }: BookedRoom, options: ViewOptions) {
  const { expand } = options;
  const { id: propertyId, name, timeZone, currencyCode: currency } = reservation.property;
  const nights = nightsOf(reservation, options);
  const extras = [...extrasOf(reservation), ...feesOf(reservation)];
  const extrasTotal = sum(extras.map(({ totalAmount }) => totalAmount.grossAmount));
  const money = (amount: number) => ({ amount, currency });
  const total = sum([extrasTotal, ...nights.map(({ price }) => price.grossAmount)]);
  const owed = ['Canceled', 'NoShow'].includes(reservation.status)
    ? 0
    : sum([extrasTotal, ...nights.map(({ price }) => price.afterTax)]);
  const arrival = localTime(reservation.arrival, CHECK_IN, timeZone);
  const timeSlices = () =>
    nights.map(({ price, ...night }) => {
      const included = includedServices(reservation, night.ratePlan.id, night.serviceDate);
      const base = new Decimal(price.grossAmount).minus(included ? BREAKFAST.price : 0);
      return {
        from: localTime(night.serviceDate, CHECK_IN, timeZone),
        to: localTime(addDays(night.serviceDate, 1), CHECK_OUT, timeZone),
        ...night,
        baseAmount: amountOf(base, reservation.property),
        totalGrossAmount: money(price.grossAmount),
        includedServices: included,
      };
    });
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
    cancellationFee: cancellationFeeOf(reservation, total),
    noShowFee: noShowFeeOf(reservation, total),
    travelPurpose: reservation.travelPurpose,
    balance: money(sum([options.paid ?? 0, -owed])),
    timeSlices: expand.includes('timeSlices') ? timeSlices() : undefined,
    services: expand.includes('services') && extras.length > 0 ? extras : undefined,
    validationMessages:
      reservation.validationMessages.length > 0 ? reservation.validationMessages : undefined,
    hasCityTax: true,
    commission: reservation.commission,
    promoCode: reservation.promoCode,
  };
}

export function reservationDetails(room: BookedRoom, options: ViewOptions) {
  const item = reservationItem(room, options);
  const prices = nightsOf(room.reservation, options).map(({ price }) => price);
  const money = (amount: number) => ({ amount, currency: item.balance.currency });
  const net = money(sum(prices.map(({ beforeTax }) => beforeTax)));
  const tax = money(sum(prices.map(({ taxes }) => taxes.vat)));
  return {
    ...item,
    taxDetails: [{ ...VAT, net, tax }],
    payableAmount: { guest: money(-item.balance.amount) },
  };
}
