import { Decimal } from 'decimal.js';
import { prepaymentOf, type ServiceOffer } from '../../clients/apaleo/offers.ts';
import { sumOf, toAmount } from '../../platform/money.ts';
import type { OfferedExtra } from './schemas.ts';

/** A service as a channel books it under `code`. Undefined if the plan includes it, or it is sold out. */
export function extraOf(offer: ServiceOffer, code: string, currency: string): OfferedExtra | undefined {
  const { service, count, totalAmount, fees } = offer;
  const dates = offer.dates.filter(
    ({ isMandatory, availableCount = count }) => !isMandatory && availableCount >= count,
  );
  if (dates.length === 0 || count < 1) return undefined;

  // Whether a date's amount is for the whole count is not documented. The service's total shows it.
  const ofAllDates = Decimal.sum(...offer.dates.map(({ amount }) => amount.grossAmount));
  const factor = ofAllDates.times(count).equals(totalAmount.grossAmount) ? count : 1;
  const amounts = dates.map(({ amount }) => toAmount(Decimal.mul(amount.grossAmount, factor), currency));
  const share = ofAllDates.isZero() ? 1 : Decimal.sum(...amounts).div(ofAllDates.times(factor));
  return {
    code,
    name: service.name ?? code,
    description: service.description ?? '',
    total: sumOf([...amounts, ...fees.map((fee) => fee.totalAmount.grossAmount)], currency),
    prepayment: toAmount(Decimal.mul(prepaymentOf(offer), share), currency),
    bookAs: {
      code,
      count,
      // A booking's extra has one amount for all its dates. Without it, apaleo charges its own prices.
      amount: new Set(amounts).size === 1 ? amounts[0] : undefined,
      dates: dates.map(({ serviceDate }) => serviceDate),
    },
  };
}
