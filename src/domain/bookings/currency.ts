import { Decimal } from 'decimal.js';
import { type Amount, toAmount } from '../../platform/money.ts';
import { amountsOf, type ConfirmedBooking, totalOf } from './model.ts';

/** The hotel's answer to a booking in another currency: what the rooms' `total` is worth in its own. */
export interface Conversion {
  currency: string;
  total: Amount;
  amount: Amount;
}

/** Returns undefined while the hotel has not entered an amount for this total. */
export function inCurrency(
  booking: ConfirmedBooking,
  currency: string,
  conversion: Conversion | null,
): ConfirmedBooking | undefined {
  if (booking.currency === currency) return booking;
  if (conversion?.currency !== booking.currency || conversion.total !== totalOf(booking)) return undefined;
  const rate = new Decimal(conversion.total).isZero()
    ? undefined
    : Decimal.div(conversion.amount, conversion.total);
  const convert = (amount: Amount | undefined) =>
    amount && rate ? toAmount(rate.times(amount), currency) : undefined;

  // The running total is rounded, so the nights add up to exactly the hotel's amount.
  let [sent, booked] = [new Decimal(0), '0'];
  function nextNight(amount: Amount): Amount {
    const before = booked;
    sent = sent.plus(amount);
    booked = toAmount(rate?.times(sent) ?? conversion?.amount ?? 0, currency);
    return toAmount(Decimal.sub(booked, before), currency);
  }
  const rooms = booking.rooms.map((room) => ({
    ...room,
    nights: amountsOf(room, booking.currency).map((amount, night) => ({
      ...room.nights?.[night],
      amount: nextNight(amount),
    })),
    total: undefined,
    commission: convert(room.commission),
    prepayment: convert(room.prepayment),
    extras: room.extras?.map((extra) => ({ ...extra, amount: convert(extra.amount) })),
  }));
  return { ...booking, currency, rooms };
}
