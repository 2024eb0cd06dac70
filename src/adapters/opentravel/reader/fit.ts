import type { Decimal } from 'decimal.js';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { BASES, type Basis, type Figure, isGiven, nearest, sum, sumIn, ZERO } from './amounts.ts';
import type { PlacedRate } from './rates.ts';
import type { Service } from './services.ts';
import type { Stay } from './stays.ts';

// Senders disagree on what a rate's amount is for. Each way of reading it is tried against the total.

/** Taxes are assumed to add at most 50% to a room's price. */
const MOST_TAX = 1.5;
/** An interpretation other than the schema's is accepted only within this fraction of the total. */
const NEAR = 0.25;
const NIGHTS_IN_UNIT: Record<string, number | undefined> = { day: 1, night: 1, week: 7 };

type Pick = (rate: PlacedRate, basis: Basis) => Decimal | undefined;

const lengthOf = ({ from, until }: PlacedRate) => until - from;
const isForSpan = (rate: PlacedRate) => rate.timeUnit === 'fullduration';

/** Beside a `Base` for one night, a `Total` may be for all the rate's nights. */
const totalOf: Pick = (rate, basis) => {
  const [total, base] = [rate.total[basis], rate.base[basis] ?? rate.base.net ?? rate.base.gross];
  const isWhole =
    total && base && !isForSpan(rate) && total.greaterThan(base.times((lengthOf(rate) + 1) / 2));
  return isWhole ? total.div(lengthOf(rate)) : total;
};
const bare: Pick = (rate, basis) => rate.base[basis] ?? totalOf(rate, basis);
const withAdditions: Pick = (rate, basis) =>
  rate.base[basis]?.plus(rate.additions[basis] ?? 0) ?? totalOf(rate, basis);
const inFull: Pick = (rate, basis) => totalOf(rate, basis) ?? withAdditions(rate, basis);
const lessDiscount: Pick = (rate, basis) => bare(rate, basis)?.minus(rate.discount[basis] ?? 0);

interface Convention {
  pick: Pick;
  /** The amount is for the rate's whole span, not for a night. */
  perSpan: boolean;
  /** The amount is for all the stay's rooms, not for one. */
  perStay: boolean;
  /** The stay's own discount is still to be taken off. */
  discounted: boolean;
}

/** Lists the possible interpretations, the most likely first. The first is the one that the schema defines. */
function conventionsFor(stays: Stay[], services: Service[]): Convention[] {
  const anyRate = (test: (rate: PlacedRate) => boolean) => stays.some(({ rates }) => rates.some(test));
  const hasMoreThanBase = anyRate(({ total, additions }) => isGiven(total) || isGiven(additions));
  const usual = services.some(({ isInRate }) => isInRate) ? [withAdditions, inFull] : [inFull, withAdditions];
  const picks = [
    ...(hasMoreThanBase ? usual : []),
    bare,
    ...(anyRate(({ discount }) => isGiven(discount)) ? [lessDiscount] : []),
  ];
  const either = (isPossible: (stay: Stay) => unknown) => (stays.some(isPossible) ? [false, true] : [false]);
  return either(({ discount }) => isGiven(discount) || discount.percent).flatMap((discounted) =>
    either(({ units }) => units > 1).flatMap((perStay) =>
      either(({ rates }) => rates.some((rate) => lengthOf(rate) > 1)).flatMap((perSpan) =>
        picks.map((pick) => ({ pick, perSpan, perStay, discounted })),
      ),
    ),
  );
}

/** What each rate comes to for one room. */
function spanAmounts(
  { rates, units }: Stay,
  basis: Basis,
  { pick, perSpan, perStay }: Convention,
): Decimal[] {
  return rates.map((rate) => {
    const picked = pick(rate, basis) ?? ZERO;
    const amount = perStay ? picked.div(units) : picked;
    if (rate.timeUnit === 'day' && lengthOf(rate) === 1) return amount;
    return perSpan || isForSpan(rate)
      ? amount
      : amount.times(lengthOf(rate)).div(NIGHTS_IN_UNIT[rate.timeUnit] ?? 1);
  });
}

function amountOf(stay: Stay, basis: Basis, convention: Convention): Decimal {
  const whole = sum(spanAmounts(stay, basis, convention)).times(stay.units);
  const { [basis]: amount, percent = ZERO } = stay.discount;
  return convention.discounted ? whole.minus((amount ?? whole.times(percent).div(100)).abs()) : whole;
}

export const hasRates = ({ rates }: Stay, basis: Basis) =>
  rates.length > 0 &&
  rates.every((rate) => bare(rate, basis) && (isForSpan(rate) || NIGHTS_IN_UNIT[rate.timeUnit]));

export const couldBeTax = (gross: Decimal, net: Decimal) => gross.gte(net) && gross.lte(net.times(MOST_TAX));

/** Subtracts the services from a total, which leaves the price of the rooms. */
export function lessServices(total: Figure, basis: Basis, services: Service[]): Decimal | undefined {
  const theirs = sumIn(
    basis,
    services.map(({ price }) => price),
  );
  return theirs && total[basis]?.minus(theirs);
}

/** What a stay costs. */
export interface Price {
  stay: Stay;
  basis: Basis;
  /** The amount for all of the stay's rooms. */
  amount: Decimal;
  /** The same before tax, if the amount is after tax and the rates give both. */
  beforeTax?: Decimal | undefined;
  /** Each night's proportion of the amount. If undefined, the amount is split evenly. */
  weights: Decimal[] | undefined;
}

export interface Fit {
  prices: Price[];
  /** The services that the total includes in addition to the rooms. */
  services: Service[];
  /** The total minus its parts. It is undefined if they could not be compared. */
  gap: { amount: Decimal; basis: Basis } | undefined;
}

/** Reads the rates of `stays` in the way that comes nearest to `total`, which may have one of `serviceSets` in it. */
export async function fitRates(
  stays: Stay[],
  total: Figure,
  serviceSets: Service[][],
): Promise<Fit | undefined> {
  const bases = BASES.filter((basis) => stays.every((stay) => hasRates(stay, basis)));
  const conventions = conventionsFor(stays, serviceSets.flat());
  const [[basis], [usual]] = [bases, conventions];
  if (!basis || !usual) return undefined;

  const shared = bases.find((candidate) => total[candidate]);
  const other = basis === 'gross' ? 'net' : 'gross';
  const targets = serviceSets.map((services) => ({
    services,
    target: lessServices(total, shared ?? other, services),
  }));
  const tried = await mapWithYields(conventions, async (convention) => {
    const amounts = await mapWithYields(stays, (stay) => amountOf(stay, shared ?? basis, convention));
    if (convention !== usual && amounts.some((amount) => amount.isNegative())) return [];
    const rooms = sum(amounts);
    return targets.flatMap(({ services, target }) => (target ? { convention, rooms, services, target } : []));
  });
  const options = tried.flat();
  const likely = options.filter(
    ({ convention, rooms, target }) =>
      convention === usual || target.minus(rooms).abs().lte(target.times(NEAR)),
  );
  const best = shared && nearest(likely, ({ rooms, target }) => target.minus(rooms).toDecimalPlaces(6));
  const plausible = () =>
    options.find(({ rooms, target }) =>
      basis === 'gross' ? couldBeTax(rooms, target) : couldBeTax(target, rooms),
    );
  const { convention = usual, services = [] } = (shared ? best?.option : plausible()) ?? {};

  const prices = await mapWithYields(stays, (stay) => {
    const amounts = spanAmounts(stay, basis, convention);
    const weights = stay.rates.flatMap((rate, index) =>
      Array<Decimal>(lengthOf(rate)).fill((amounts[index] ?? ZERO).div(lengthOf(rate))),
    );
    const beforeTax =
      basis === 'gross' && hasRates(stay, 'net') ? amountOf(stay, 'net', convention) : undefined;
    return { stay, basis, weights, beforeTax, amount: amountOf(stay, basis, convention) };
  });
  return { prices, services, gap: shared && best && { amount: best.off, basis: shared } };
}
