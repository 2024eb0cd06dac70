import currencies from 'currency-codes';
import { Decimal } from 'decimal.js';

/** An amount in major units, such as "117.70". It never passes through binary arithmetic. */
export type Amount = string;

const DIGITS = new Map(currencies.data.map(({ code, digits }) => [code, digits]));

/** The digits after the point that ISO 4217 gives a currency. */
export const digitsOf = (currency: string): number => DIGITS.get(currency) ?? 2;

export const toAmount = (value: Decimal.Value, currency: string): Amount =>
  new Decimal(value).toFixed(digitsOf(currency));

export const sumOf = (amounts: Decimal.Value[], currency: string): Amount =>
  toAmount(
    amounts.reduce<Decimal>((sum, amount) => sum.plus(amount), new Decimal(0)),
    currency,
  );

/** Parts that add up to exactly `total`. The first ones carry the odd minor units. */
export function splitEvenly(total: Amount, parts: number, currency: string): Amount[] {
  const unit = new Decimal(10).pow(-digitsOf(currency));
  const minorUnits = new Decimal(total).div(unit);
  const [each, odd] = [minorUnits.divToInt(parts), minorUnits.mod(parts).toNumber()];
  const amountOf = (units: Decimal) => toAmount(units.times(unit), currency);
  return Array<Amount>(parts)
    .fill(amountOf(each))
    .fill(amountOf(each.plus(1)), 0, odd);
}
