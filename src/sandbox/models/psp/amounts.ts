import { Decimal } from 'decimal.js';

/** An amount as Adyen writes it, in minor units such as cents. */
export interface MinorAmount {
  value: number;
  currency: string;
}

/** An amount as apaleo writes it, in major units such as euros. */
export interface Money {
  amount: number;
  currency: string;
}

// Adyen departs from ISO 4217: CVE and IDR have no decimals, and CLP and ISK have two.
const NO_DECIMALS = 'CVE DJF GNF IDR JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF'.split(' ');
const THREE_DECIMALS = 'BHD IQD JOD KWD LYD OMR TND'.split(' ');

function minorUnitsPerMajor(currency: string): number {
  if (NO_DECIMALS.includes(currency)) return 1;
  return THREE_DECIMALS.includes(currency) ? 1000 : 100;
}

export function toMajor({ value, currency }: MinorAmount): Money {
  return { amount: new Decimal(value).div(minorUnitsPerMajor(currency)).toNumber(), currency };
}

/** The value has a fraction when the amount is more precise than its currency. */
export function toMinor({ amount, currency }: Money): MinorAmount {
  return { value: new Decimal(amount).times(minorUnitsPerMajor(currency)).toNumber(), currency };
}

export function totalOf(items: { amount: Money }[]): Decimal {
  return Decimal.sum(0, ...items.map(({ amount }) => amount.amount));
}
