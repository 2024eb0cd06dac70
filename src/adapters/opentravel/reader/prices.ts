import { Decimal } from 'decimal.js';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { Fault } from '../xml/faults.ts';
import {
  BASES,
  type Basis,
  type Figure,
  isGiven,
  mapFigure,
  nearest,
  rounded,
  sum,
  sumIn,
  ZERO,
} from './amounts.ts';
import { couldBeTax, fitRates, hasRates, lessServices, type Price } from './fit.ts';
import type { Reading } from './reading.ts';
import type { Service } from './services.ts';
import {
  absorbRounding,
  amountOf,
  basisOf,
  priceStay,
  roomNightsOf,
  scaleTo,
  showGap,
  withTax,
} from './stay-price.ts';
import type { Stay } from './stays.ts';

/** Prices the stays that have no total, using the part of the booking's total that the other stays leave. */
async function priceByBooking(
  stays: Stay[],
  rest: Figure,
  serviceSets: Service[][],
  reading: Reading,
): Promise<Price[]> {
  const unpriced = stays.filter((stay) => !BASES.some((basis) => hasRates(stay, basis)));
  const jointFit = unpriced.length === 0 && stays.length > 0 && (await fitRates(stays, rest, serviceSets));
  if (jointFit) return absorbRounding(jointFit, reading).prices;

  const prices = (await mapWithYields(stays, (stay) => fitRates([stay], {}, serviceSets))).flatMap(
    (fit) => fit?.prices ?? [],
  );
  const [lacking, second] = unpriced;
  if (!lacking) return prices;
  const basis = BASES.find((basis) => rest[basis] && prices.every((price) => price.basis === basis));
  const left =
    basis && (lessServices(rest, basis, serviceSets[0] ?? []) ?? rest[basis])?.minus(amountOf(prices));
  if (!basis || !left || left.isNegative() || (left.isZero() && !rest.gross?.isZero()))
    throw new Fault(
      'missing',
      `There is no price for ${lacking.label}. Send a Rate for each night, or a Total.`,
    );
  if (second)
    reading.flag(
      'rooms',
      "The channel gave no price for each room, so the booking's total was split by nights.",
    );
  const shares = unpriced.map((stay) => ({
    stay,
    basis,
    amount: new Decimal(roomNightsOf(stay)),
    weights: undefined,
  }));
  return [...prices, ...scaleTo(shares, left, basis, reading)];
}

/** Only the booking's total tells whether the total of a stay with several rooms is for one of them or for all. */
async function forAllUnits(stays: Stay[], total: Figure, reading: Reading): Promise<Stay[]> {
  const several = stays.filter((stay) => stay.units > 1 && basisOf(stay.total));
  if (several.length === 0) return stays;
  const multiplied = stays.map((stay) => ({
    ...stay,
    total: mapFigure((basis) => stay.total[basis]?.times(stay.units)),
  }));
  const best = nearest([stays, multiplied], (option) =>
    BASES.map(
      (basis) =>
        total[basis] &&
        sumIn(
          basis,
          option.map((stay) => stay.total),
        )?.minus(total[basis]),
    ).find(Boolean),
  );
  if (best) return best.option;
  for (const stay of several) {
    const [usual] = (await fitRates([stay], {}, [[]]))?.prices ?? [];
    const couldBeEach = ({ amount, basis }: Price) => {
      const { gross, net } = mapFigure((basis) => stay.total[basis]?.times(stay.units));
      if (basis === 'net') return net ? net.equals(amount) : gross && couldBeTax(gross, amount);
      return gross?.equals(amount);
    };
    if (!usual || couldBeEach(usual))
      reading.flag(
        `${stay.path}.total`,
        `CHECK THE PRICE: the total for ${stay.label} was read as covering all of them.`,
      );
  }
  return stays;
}

/** Compares with the booking's total. It shows which services cost extra, and may be the only amount with tax. */
function checkBooking(prices: Price[], rest: Figure, serviceSets: Service[][], reading: Reading) {
  const [gross, net] = BASES.map((basis) => prices.filter((price) => price.basis === basis)) as [
    Price[],
    Price[],
  ];
  if (net.length > 0 && rest.gross) {
    for (const services of serviceSets) {
      const taxed = withTax(net, lessServices(rest, 'gross', services)?.minus(amountOf(gross)), reading);
      const netRest = gross.length === 0 && lessServices(rest, 'net', services);
      if (taxed && (!netRest || netRest.equals(rounded(amountOf(net), reading.currency))))
        return { prices: [...gross, ...taxed], services, gap: undefined };
    }
  }
  const [usual = []] = serviceSets;
  const basis: Basis = net.length > 0 ? 'net' : 'gross';
  const rooms = rounded(amountOf(prices), reading.currency);
  const isMixed = gross.length > 0 && net.length > 0;
  const best = isMixed
    ? undefined
    : nearest(serviceSets, (services) => lessServices(rest, basis, services)?.minus(rooms));
  const netRest = lessServices(rest, 'net', usual);
  const agrees = best
    ? rounded(best.off, reading.currency).isZero()
    : !rest.gross && (!netRest || couldBeTax(rooms, netRest));
  return { prices, services: best?.option ?? usual, gap: agrees ? undefined : basis };
}

/** Works out each stay's price and which services cost extra. Every difference from a stated total is reported. */
export async function reconcile(given: Stay[], services: Service[], total: Figure, reading: Reading) {
  const stays = await forAllUnits(given, total, reading);
  const servicesOf = (index: number) => services.filter(({ stay }) => stay === given[index]);
  const priced = await mapWithYields(stays, async (stay, index) => {
    const [basis, own] = [basisOf(stay.total), servicesOf(index)];
    const sets = [
      own,
      [],
      own.filter(({ isInRate }) => !isInRate),
      own.filter(({ isInclusive }) => !isInclusive),
    ];
    return basis ? priceStay(stay, basis, stays.length === 1 ? [...sets, services] : sets, reading) : [];
  });
  const settled = priced.flat();
  const known = settled.flatMap(({ prices }) => prices);
  const inStays = new Set(settled.flatMap((result) => result.services));
  const open = services.filter((service) => !inStays.has(service));
  const likely = open.filter(({ isInclusive, stay }) => !isInclusive && !(stay && basisOf(stay.total)));
  const serviceSets = [likely, open.filter(({ stay }) => !stay), open, []];

  const unexplained = sum(settled.map((result) => result.unexplained));
  const rest = mapFigure((basis) => lessServices(total, basis, [...inStays])?.minus(unexplained));
  const forOthers = mapFigure((basis) =>
    known.every((price) => price.basis === basis) ? rest[basis]?.minus(amountOf(known)) : undefined,
  );
  const others = await priceByBooking(
    stays.filter((stay) => !basisOf(stay.total)),
    forOthers,
    serviceSets,
    reading,
  );
  const checked = checkBooking([...known, ...others], rest, serviceSets, reading);
  const onTop = new Set([...inStays, ...checked.services]);
  if (checked.gap) {
    const sold =
      sumIn(
        checked.gap,
        [...onTop].map(({ price }) => price),
      ) ?? ZERO;
    showGap('total', 'the booking', total, amountOf(checked.prices).plus(sold), checked.gap, reading);
  }
  // Without a total for the booking, nothing contradicts a sender that says that a service is not in the rate.
  const exclusive = open.filter(({ isExclusive }) => isExclusive);
  const apart =
    !basisOf(total) && exclusive.some(({ price }) => isGiven(price)) && reading.since(3) ? exclusive : [];
  const prices = given.flatMap((stay) =>
    checked.prices
      .filter((price) => price.stay.element === stay.element)
      .map((price) => ({ ...price, stay })),
  );
  return { prices, onTop, apart: new Set(apart), missesTotal: checked.gap !== undefined };
}
