import { Decimal } from 'decimal.js';
import { digitsOf } from '../../../platform/money.ts';
import { BASES, type Basis, type Figure, spread, sum, sumIn, ZERO } from './amounts.ts';
import { couldBeTax, type Fit, fitRates, lessServices, type Price } from './fit.ts';
import type { Reading } from './reading.ts';
import type { Service } from './services.ts';
import type { Stay } from './stays.ts';

const TAX_WORDS = { gross: 'after tax', net: 'before tax' };

export const basisOf = (figure: Figure) => BASES.find((basis) => figure[basis]);
export const roomNightsOf = ({ from, until, units }: Stay) => (until - from) * units;
export const amountOf = (prices: Price[]) => sum(prices.map(({ amount }) => amount));

export function scaleTo(prices: Price[], total: Decimal, basis: Basis, { currency }: Reading): Price[] {
  const amounts = spread(
    total,
    prices.map(({ amount }) => amount),
    currency,
  );
  return prices.map((price, index) => ({ ...price, basis, amount: amounts[index] ?? ZERO }));
}

export function showGap(
  path: string,
  what: string,
  total: Figure,
  parts: Decimal,
  basis: Basis,
  { flag, money }: Reading,
) {
  const statedIn = total[basis] ? basis : (basisOf(total) ?? basis);
  const stated = total[statedIn] ?? ZERO;
  const [from, to] = statedIn === basis ? ['', ''] : [` ${TAX_WORDS[statedIn]}`, ` ${TAX_WORDS[basis]}`];
  flag(
    path,
    `CHECK THE PRICE: the channel's total for ${what} is ${money(stated)}${from}, but its parts add up to ${money(parts)}${to}, a difference of ${money(stated.minus(parts).abs())}. The parts were booked.`,
  );
}

/**
 * Nightly prices averaged from a total can each be off by less than a minor unit. They are adjusted to match
 * the total.
 */
export function absorbRounding({ prices, services, gap }: Fit, reading: Reading): Fit {
  const unit = new Decimal(10).pow(-digitsOf(reading.currency));
  const slack = unit.times(prices.reduce((count, { stay }) => count + roomNightsOf(stay), 0));
  if (!gap || gap.amount.abs().gte(slack)) return { prices, services, gap };
  const isBooked = prices[0]?.basis === gap.basis;
  return {
    prices: isBooked ? scaleTo(prices, amountOf(prices).plus(gap.amount), gap.basis, reading) : prices,
    services,
    gap: { ...gap, amount: ZERO },
  };
}

/** Spreads a total after tax over prices before tax, if the difference could be tax. */
export function withTax(prices: Price[], gross: Decimal | undefined, reading: Reading): Price[] | undefined {
  if (!gross || !couldBeTax(gross, amountOf(prices))) return undefined;
  return scaleTo(
    prices.map((price) => ({ ...price, beforeTax: price.amount })),
    gross,
    'gross',
    reading,
  );
}

/** Prices a stay that has its own total. `unexplained` is the part of that total that is neither rooms nor services. */
export async function priceStay(stay: Stay, basis: Basis, serviceSets: Service[][], reading: Reading) {
  const { total, label, path } = stay;
  const fitted = await fitRates([stay], total, serviceSets);
  const isUnpriced = !fitted || amountOf(fitted.prices).isZero();
  if (isUnpriced && !fitted?.gap?.amount.isZero()) {
    if (fitted)
      reading.flag(`${path}.nights`, `The rates of ${label} are all zero, so its total was split evenly.`);
    else if (stay.rates.some(({ base, total }) => basisOf(base) ?? basisOf(total)))
      reading.flag(
        `${path}.nights`,
        `The rates of ${label} do not add up to a price, so its total was split evenly.`,
      );
    const price = { stay, basis, amount: total[basis] ?? ZERO, weights: undefined };
    return { prices: [price], services: [], unexplained: ZERO };
  }
  const { prices, services, gap } = absorbRounding(fitted, reading);
  const booked = prices[0]?.basis ?? basis;
  const rest = lessServices(total, basis, services);
  const agrees = !gap || gap.amount.isZero();
  if (agrees && booked === 'net' && basis === 'gross') {
    const gross = withTax(prices, rest, reading);
    if (gross) return { prices: gross, services, unexplained: ZERO };
  } else if (agrees && (gap || (rest && couldBeTax(amountOf(prices), rest)))) {
    return { prices, services, unexplained: ZERO };
  }
  const sold =
    sumIn(
      booked,
      services.map(({ price }) => price),
    ) ?? ZERO;
  showGap(`${path}.total`, label, total, amountOf(prices).plus(sold), booked, reading);
  return { prices, services, unexplained: gap?.basis === booked ? gap.amount : ZERO };
}
