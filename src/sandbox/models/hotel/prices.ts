import { Decimal } from 'decimal.js';
import { DAY_MS } from '../../base/calendar.ts';
import type { Offer, Property } from './catalog.ts';

export const VAT_PERCENT = 7;
export const VAT = { vatType: 'Reduced', vatPercent: VAT_PERCENT };
const CITY_TAX_PERCENT = 5;
const EXTRA_ADULT = 18.5;
/** A younger child stays for free. */
const CHILD = { price: 9.5, fromAge: 3 };
const WEEKEND_SURCHARGE = 15;

export const PRICING_TYPES = ['BeforeTaxesWithVat', 'BeforeTaxes', 'AfterTaxes'] as const;
type PricingType = (typeof PRICING_TYPES)[number];

/** The gross price for one adult, until the hotel sets another. */
export function listPrice({ account, unitGroup, ratePlan }: Offer, date: string): number {
  const night = new Date(date);
  const isWeekend = night.getUTCDay() >= 5;
  return new Decimal(1.35)
    .times((night.getTime() / DAY_MS) % 11)
    .plus(unitGroup.basePrice)
    .plus(account.priceOffset)
    .plus(isWeekend ? WEEKEND_SURCHARGE : 0)
    .times(ratePlan.refundable ? 1 : 0.9)
    .toNumber();
}

export function pricesByAdults({ property, unitGroup }: Offer, grossForOne: number) {
  return Array.from({ length: unitGroup.maxPersons }, (_, extraAdults) => ({
    adults: extraAdults + 1,
    price: withTaxes(new Decimal(EXTRA_ADULT).times(extraAdults).plus(grossForOne), property),
  }));
}

/** The gross price of one night for these guests. */
export function priceForParty(
  grossForOne: number,
  { adults, childrenAges = [] }: { adults: number; childrenAges?: number[] | undefined },
  property: Property,
): number {
  const children = childrenAges.filter((age) => age >= CHILD.fromAge).length;
  const gross = Decimal.sum(grossForOne, EXTRA_ADULT * (adults - 1), CHILD.price * children);
  return withTaxes(gross, property).grossAmount;
}

export function sum(amounts: number[]): number {
  return Decimal.sum(0, ...amounts).toNumber();
}

export function amountOf(gross: Decimal.Value, property: Pick<Property, 'currencyCode' | 'decimals'>) {
  const { grossAmount, beforeTax, currency } = withTaxes(gross, property);
  return { grossAmount, netAmount: beforeTax, ...VAT, currency };
}

export function withTaxes(
  grossAmount: Decimal.Value,
  { currencyCode, decimals }: Pick<Property, 'currencyCode' | 'decimals'>,
) {
  const gross = new Decimal(grossAmount).toDecimalPlaces(decimals);
  const net = gross
    .times(100)
    .div(100 + VAT_PERCENT)
    .toDecimalPlaces(decimals);
  const cityTax = net.times(CITY_TAX_PERCENT).div(100).toDecimalPlaces(decimals);
  return {
    grossAmount: gross.toNumber(),
    beforeTax: net.toNumber(),
    afterTax: gross.plus(cityTax).toNumber(),
    taxes: { vat: gross.minus(net).toNumber(), cityTax: cityTax.toNumber() },
    currency: currencyCode,
  };
}

/** Converts a booked amount to the amount with VAT and without city tax. */
export function grossOf(amount: number, pricingType: PricingType = 'BeforeTaxesWithVat'): Decimal {
  const percentOfNet = {
    BeforeTaxes: 100,
    BeforeTaxesWithVat: 100 + VAT_PERCENT,
    AfterTaxes: 100 + VAT_PERCENT + CITY_TAX_PERCENT,
  };
  return new Decimal(amount).times(100 + VAT_PERCENT).div(percentOfNet[pricingType]);
}
