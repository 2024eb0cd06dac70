import { Decimal } from 'decimal.js';
import { adyenDigits } from '../../clients/adyen/minor-units.ts';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import { type Amount, digitsOf, sumOf, toAmount } from '../../platform/money.ts';
import type { Payment } from './tables.ts';

/** The digits that both apaleo and Adyen can carry. */
export const payableDigits = (currency: string) => Math.min(digitsOf(currency), adyenDigits(currency) ?? 0);

/** What a reservation costs, as far as we stated it. */
export const costOf = ({ timeSlices, services = [] }: ReservationBody, currency: string): Amount =>
  sumOf(
    [
      ...timeSlices.map((slice) => slice.totalAmount.amount),
      ...services.map((service) => service.amount?.amount ?? 0),
    ],
    currency,
  );

/** Amounts in proportion to `limits` that add up to exactly `total`, none above its limit. Undefined if it does not fit. */
export function splitWithin(total: Amount, limits: Amount[], currency: string): Amount[] | undefined {
  const unit = new Decimal(10).pow(-payableDigits(currency));
  const unitsOf = (amount: Amount) => BigInt(Decimal.max(amount, 0).divToInt(unit).toFixed());
  const [wanted, room] = [unitsOf(total), limits.map(unitsOf)];
  const allRoom = room.reduce((sum, units) => sum + units, 0n);
  if (wanted > allRoom || allRoom === 0n) return undefined;

  const shares = room.map((units) => (wanted * units) / allRoom);
  // The units left by rounding down go one each to shares below their limit. There are always enough such shares.
  let left = wanted - shares.reduce((sum, units) => sum + units, 0n);
  return shares.map((share, index) => {
    const odd = left > 0n && share < (room[index] ?? 0n) ? 1n : 0n;
    left -= odd;
    return toAmount(unit.times(String(share + odd)), currency);
  });
}

export interface RoomToPay {
  /** The most that can be paid for it. */
  limit: Amount;
  /** What is still unpaid of its `prepayment`, if it states one. */
  prepayment: Amount | undefined;
}

/**
 * One amount for each room, or undefined if the payment does not fit. Prepayments come first, then the rooms
 * that state none, and then whatever is still open.
 */
export function amountsForRooms(
  { amount, currency, preAuth }: Pick<Payment, 'amount' | 'currency' | 'preAuth'>,
  rooms: RoomToPay[],
): Amount[] | undefined {
  if (!preAuth) return allOnOneRoom(amount, rooms);
  const turns = [
    ({ prepayment = '0' }: RoomToPay) => prepayment,
    ({ prepayment, limit }: RoomToPay) => (prepayment === undefined ? limit : '0'),
    ({ limit }: RoomToPay) => limit,
  ];
  let amounts = rooms.map(() => '0');
  const left = () => new Decimal(amount).minus(sumOf(amounts, currency));
  for (const mostFor of turns) {
    const limits = rooms.map((room, index) =>
      Decimal.min(mostFor(room), Decimal.sub(room.limit, amounts[index] ?? 0)).toFixed(
        payableDigits(currency),
        Decimal.ROUND_DOWN,
      ),
    );
    const added = splitWithin(left().toFixed(), limits, currency) ?? limits;
    amounts = amounts.map((before, index) => sumOf([before, added[index] ?? 0], currency));
  }
  return left().isZero() ? amounts : undefined;
}

/** Without `PreAuth`, an authorisation can be captured only once, so one room has to take the whole amount. */
function allOnOneRoom(amount: Amount, rooms: RoomToPay[]): Amount[] | undefined {
  const [taker] = rooms
    .filter(({ limit }) => new Decimal(limit).greaterThanOrEqualTo(amount))
    .sort((a, b) => Number(b.prepayment ?? 0) - Number(a.prepayment ?? 0));
  return taker && rooms.map((room) => (room === taker ? amount : '0'));
}
