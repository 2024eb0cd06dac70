import { Decimal } from 'decimal.js';
import { addDays, CHECK_IN, CHECK_OUT, localTime } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Offer, Property } from './catalog.ts';
import { cancellationFeeOf, noShowFeeOf } from './policies.ts';
import { amountOf, sum, VAT, withTaxes } from './prices.ts';
import { BREAKFAST, CLEANING, type Service, WITH_BREAKFAST, WITH_CLEANING } from './services.ts';

/** One night of a stay, for the party that was asked for. */
export interface PricedNight {
  date: string;
  /** With VAT, and without city tax and mandatory services. */
  gross: number;
  availableUnits: number;
}

export interface OfferedStay {
  arrival: string;
  departure: string;
  nights: PricedNight[];
  /** The moment of the search, in epoch milliseconds. */
  at: number;
}

type Priced = Pick<Service, 'code' | 'name' | 'price'>;

export const mandatoryServiceOf = ({ ratePlan }: Offer): Priced | undefined =>
  ratePlan.code === WITH_CLEANING ? CLEANING : undefined;

export function serviceOfferView(
  { property, ratePlan }: Offer,
  service: Priced,
  dates: string[],
  isMandatory: boolean,
) {
  const { code, name, price } = service;
  const money = (amount: number) => ({ amount, currency: property.currencyCode });
  const total = sum(dates.map(() => price));
  return {
    service: {
      id: `${property.id}-${code}`,
      code,
      name,
      description: name,
      pricingUnit: 'Room',
      defaultGrossPrice: money(price),
    },
    count: 1,
    totalAmount: amountOf(total, property),
    prePaymentAmount: money(ratePlan.refundable ? 0 : total),
    dates: dates.map((serviceDate) => ({
      serviceDate,
      amount: amountOf(price, property),
      isDefaultDate: true,
      isMandatory,
    })),
  };
}

const partOfNight = (
  property: Property,
  { code, price }: Priced,
  serviceDate: string,
  pricingMode: 'Included' | 'Additional',
) => ({
  service: { id: `${property.id}-${code}` },
  serviceDate,
  count: 1,
  amount: amountOf(price, property),
  pricingMode,
});

function timeSliceView({ property, ratePlan }: Offer, night: PricedNight, additional: Priced | undefined) {
  const morning = addDays(night.date, 1);
  const hasBreakfast = ratePlan.code === WITH_BREAKFAST;
  const services = [
    ...(hasBreakfast ? [partOfNight(property, BREAKFAST, morning, 'Included')] : []),
    ...(additional ? [partOfNight(property, additional, morning, 'Additional')] : []),
  ];
  return {
    from: localTime(night.date, CHECK_IN, property.timeZone),
    to: localTime(morning, CHECK_OUT, property.timeZone),
    availableUnits: night.availableUnits,
    baseAmount: amountOf(new Decimal(night.gross).minus(hasBreakfast ? BREAKFAST.price : 0), property),
    totalGrossAmount: { amount: sum([night.gross, additional?.price ?? 0]), currency: property.currencyCode },
    includedServices: services.length > 0 ? services : undefined,
  };
}

const withoutVat = (amount: number, { currencyCode: currency }: Property) => ({
  grossAmount: amount,
  netAmount: amount,
  vatType: 'Without',
  vatPercent: 0,
  currency,
});

function cityTaxView(property: Property, nights: PricedNight[]) {
  const dates = nights.map(({ date, gross }) => ({
    serviceDate: date,
    amount: withoutVat(withTaxes(gross, property).taxes.cityTax, property),
  }));
  const amount = sum(dates.map((date) => date.amount.grossAmount));
  const totalGrossAmount = { amount, currency: property.currencyCode };
  return { id: `${property.id}-CITY`, code: 'CITY', name: 'City tax', totalGrossAmount, dates };
}

/** Returns a stay as the Booking API offers it, without the reasons why it cannot be booked. */
export function offerView(offer: Offer, stay: OfferedStay, settings: SandboxSettings) {
  const { property, unitGroup, ratePlan } = offer;
  const { arrival, departure, nights } = stay;
  const money = (amount: number) => ({ amount, currency: property.currencyCode });
  const mandatory = mandatoryServiceOf(offer);
  const total = sum([...nights.map(({ gross }) => gross), mandatory?.price ?? 0]);
  const { netAmount } = amountOf(total, property);
  const prepayment = money(ratePlan.refundable ? 0 : total);
  const cityTax = cityTaxView(property, nights);

  const booked = { property, arrival, createdAt: stay.at, timeSlices: [{ ratePlanId: ratePlan.id }] };
  // An offer's policies have no ids.
  const { id: _cancellationId, ...cancellationFee } = cancellationFeeOf(booked, total);
  const { id: _noShowId, ...noShowFee } = noShowFeeOf(booked, total);
  const { id, code, name, maxPersons } = unitGroup;
  return {
    arrival: localTime(arrival, CHECK_IN, property.timeZone),
    departure: localTime(departure, CHECK_OUT, property.timeZone),
    unitGroup: { id, code, name, description: `${name} with a shower.`, maxPersons },
    ratePlan: { id: ratePlan.id, code: ratePlan.code, name: ratePlan.name, isSubjectToCityTax: true },
    availableUnits: Math.min(...nights.map(({ availableUnits }) => availableUnits)),
    totalGrossAmount: money(total),
    ...(settings.offerFieldsOf2021
      ? { prePaymentAmount: prepayment, cityTax: withoutVat(cityTax.totalGrossAmount.amount, property) }
      : { prePaymentGrossAmount: prepayment, cityTaxes: [cityTax] }),
    taxDetails: [{ ...VAT, net: money(netAmount), tax: money(sum([total, -netAmount])) }],
    cancellationFee,
    noShowFee,
    timeSlices: nights.map((night) => {
      const hasService = settings.offerNightsHaveServices && night === nights.at(-1);
      return timeSliceView(offer, night, hasService ? mandatory : undefined);
    }),
    services: mandatory && [serviceOfferView(offer, mandatory, [departure], true)],
    isCorporate: false,
  };
}
