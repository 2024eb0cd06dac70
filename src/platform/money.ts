import currencies from 'currency-codes';
import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { unlessMissing } from './fields.ts';

/** An amount in major units, such as "117.70". It never passes through binary arithmetic. */
export type Amount = string;

const DIGITS = new Map(currencies.data.map(({ code, digits }) => [code, digits]));

export const isCurrency = (code: string) => DIGITS.has(code);

/** The digits after the point that ISO 4217 gives a currency. */
export const digitsOf = (currency: string): number => DIGITS.get(currency) ?? 2;

export const toAmount = (value: Decimal.Value, currency: string): Amount =>
  new Decimal(value).toFixed(digitsOf(currency));

export const sumOf = (amounts: Decimal.Value[], currency: string): Amount =>
  toAmount(
    amounts.reduce<Decimal>((sum, amount) => sum.plus(amount), new Decimal(0)),
    currency,
  );

/** Splits `total` into parts that add up exactly. The first parts each get one minor unit of the remainder. */
export function splitEvenly(total: Amount, parts: number, currency: string): Amount[] {
  const unit = new Decimal(10).pow(-digitsOf(currency));
  const minorUnits = new Decimal(total).div(unit);
  const [each, odd] = [minorUnits.divToInt(parts), minorUnits.mod(parts).toNumber()];
  const amountOf = (units: Decimal) => toAmount(units.times(unit), currency);
  return Array<Amount>(parts)
    .fill(amountOf(each))
    .fill(amountOf(each.plus(1)), 0, odd);
}

const MAX_AMOUNT = 1e11;
/** A JSON number such as 0.1 + 0.2 is this close to the amount that was meant. */
const FLOAT_NOISE = 1e-7;
/** The decimals that are allowed while the currency is not known. */
const MOST_DIGITS = 4;

/** Reads an amount from a decimal string or a JSON number. With `allowsMoreDecimals`, the caller rounds. */
export function amountIn(currency?: string, { allowsMoreDecimals = false } = {}) {
  const digits = currency ? digitsOf(currency) : MOST_DIGITS;
  const form = 'must be an amount such as "117.70", with a point and no thousands separator';
  // This is a fast path: most amounts already have the form that we store.
  const asKept = new RegExp(`^(0|[1-9]\\d{0,9})${digits > 0 ? `\\.\\d{${digits}}` : ''}$`);
  return z.union([z.string(), z.number()], unlessMissing(form)).transform((value, context) => {
    if (typeof value === 'string' && asKept.test(value)) return value;
    const fail = (message: string) => {
      context.addIssue(message);
      return z.NEVER;
    };
    if (typeof value === 'string' && !/^-?\d{1,30}(\.\d{1,30})?$/.test(value)) return fail(form);
    const exact = new Decimal(value);
    if (exact.lessThan(0)) return fail('must not be negative');
    if (exact.greaterThan(MAX_AMOUNT)) return fail('is too large');
    const excess = exact.minus(exact.toDecimalPlaces(digits)).abs();
    if (excess.lessThanOrEqualTo(typeof value === 'number' ? FLOAT_NOISE : 0))
      return exact.abs().toFixed(digits);
    if (allowsMoreDecimals) return exact.toFixed();
    return fail(`has more than the ${digits} decimals of ${currency ?? 'any currency'}`);
  });
}
