import { Decimal } from 'decimal.js';
import { type Amount, digitsOf, toAmount } from '../../../platform/money.ts';
import type { Warn } from './warnings.ts';

/** Rounds amounts that have more decimals than their currency. `what` names the amount for the front desk. */
export function rounding(currency: string, warn: Warn) {
  const digits = digitsOf(currency);
  const isRound = (amount: Amount) =>
    !amount.includes('.') || amount.length - amount.indexOf('.') - 1 <= digits;

  function one(amount: Amount | undefined, path: string, what: string): Amount | undefined {
    if (amount === undefined || isRound(amount)) return amount;
    const rounded = toAmount(amount, currency);
    warn(path, `was rounded to ${rounded}`, `${what} of ${amount} ${currency} was rounded to ${rounded}.`);
    return rounded;
  }

  /** The running total is rounded, so three nights of 33.333, 33.333 and 33.334 still come to 100. */
  function nights(amounts: Amount[], path: string, room: string): Amount[] {
    if (amounts.every(isRound)) return amounts;
    let [exact, booked] = [new Decimal(0), new Decimal(0)];
    const rounded = amounts.map((amount) => {
      exact = exact.plus(amount);
      const night = exact.toDecimalPlaces(digits).minus(booked);
      booked = booked.plus(night);
      return toAmount(night, currency);
    });
    const total = toAmount(booked, currency);
    warn(
      `${path}.${amounts.findIndex((amount) => !isRound(amount))}.amount`,
      `was rounded; the nights come to ${total}`,
      `${room}: the nights' prices were rounded, and come to ${total} ${currency}.`,
    );
    return rounded;
  }

  return { one, nights };
}

export type Rounding = ReturnType<typeof rounding>;
