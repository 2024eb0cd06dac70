import { Decimal } from 'decimal.js';
import { adyenDigits } from '../../clients/adyen/minor-units.ts';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import { type Amount, digitsOf, sumOf, toAmount } from '../../platform/money.ts';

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

/** Shares in proportion to `limits` that add up to exactly `total`, none above its limit. Undefined if it does not fit. */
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
