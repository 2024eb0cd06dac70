import { Decimal } from 'decimal.js';
import { unlessFaulty } from '../xml/faults.ts';
import { all, first, type XmlElement } from '../xml/xml.ts';
import { type Figure, readAmount, readFigure, sum } from './amounts.ts';
import type { Price } from './fit.ts';
import { rateElements } from './rates.ts';
import type { Reading } from './reading.ts';
import { CITY_TAX, combinations, MOST_TAXES, taxesUnder } from './taxes.ts';

// A price after tax should be the price before tax plus the taxes that the message states. The figures here are
// only compared, so they are plain numbers.

/** The highest VAT on a room in Europe is 27%. More than this share needs a stated tax to explain it. */
const MOST_UNSTATED = 0.3;
/** Senders round each tax of each night. */
const SLACK = 0.005;

/** The amount of each tax by its code, as one place in the message states them. */
type Stated = Map<string, number>;

/** An element that lists taxes, and how many times its amounts count. */
type Listing = [element: XmlElement, times: number];

interface Priced {
  gross: number;
  net: number;
}

function statedIn(listings: Listing[], { net }: Priced, reading: Reading): Stated {
  const stated: Stated = new Map();
  const read = (element: XmlElement | undefined, name: string) =>
    unlessFaulty(() => readAmount(element, name, reading))?.toNumber() ?? 0;
  for (const [price, times] of listings) {
    const taxes = taxesUnder(price).slice(0, MOST_TAXES);
    let listed = 0;
    for (const [index, tax] of taxes.entries()) {
      const [code, amount] = [`${tax.attributes.Code ?? ''} ${index}`, read(tax, 'Amount')];
      // A percentage is of the whole price, however many nights repeat it.
      const share = (net * read(tax, 'Percent')) / 100;
      if (amount || share) stated.set(code, amount ? (stated.get(code) ?? 0) + amount * times : share);
      listed += amount || share;
    }
    const inAll = listed === 0 ? read(first(price, 'Taxes'), 'Amount') : 0;
    if (inAll) stated.set('', (stated.get('') ?? 0) + inAll * times);
    else if (taxes.length > 0 && listings.length === 1 && read(first(price, 'Taxes'), 'Amount') > listed)
      stated.set('', (read(first(price, 'Taxes'), 'Amount') - listed) * times);
  }
  return stated;
}

const totalOf = (stated: Stated) => [...stated.values()].reduce((total, amount) => total + amount, 0);

function explains(stated: Stated, { gross, net }: Priced): boolean {
  const [amounts, slack] = [[...stated.values()].slice(0, MOST_TAXES), gross * SLACK];
  // One tax may be levied on another, such as VAT on a service charge.
  const compounded = amounts.reduce((price, amount) => price * (1 + amount / net), net);
  if (Math.abs(compounded - gross) <= slack || combinations(amounts, gross - net, slack).length > 0)
    return true;
  // A sender may name the city tax and take the VAT for granted.
  const rest = gross - net - totalOf(stated);
  return [...stated.keys()].every((code) => code.startsWith(`${CITY_TAX} `)) && rest <= net * MOST_UNSTATED;
}

/** The ways in which the rates' taxes may add up: for each night or each rate, and for each room or for all. */
function listingsOfRates(prices: Price[]): Listing[][] {
  const rates = prices.flatMap(({ stay }) => {
    const elements = rateElements(stay.element);
    const evenly = (stay.until - stay.from) / elements.length;
    return elements.flatMap((rate) => {
      const price = [first(rate, 'Total'), first(rate, 'Base'), rate].find((part) => first(part, 'Taxes'));
      const placed = stay.rates.find(({ element }) => element === rate);
      return price ? { price, units: stay.units, nights: placed ? placed.until - placed.from : evenly } : [];
    });
  });
  return [
    rates.map(({ price, units, nights }): Listing => [price, units * nights]),
    rates.map(({ price, units }): Listing => [price, units]),
    rates.map(({ price, nights }): Listing => [price, nights]),
    rates.map(({ price }): Listing => [price, 1]),
  ];
}

function listingsOf(prices: Price[]): Listing[][] {
  const at = (path: string, isPerRoom: boolean) =>
    prices.flatMap(({ stay }) =>
      all(stay.element, path).map((total): Listing => [total, isPerRoom ? stay.units : 1]),
    );
  return [
    at('Total', false),
    at('Total', true),
    at('RoomRates/RoomRate/Total', false),
    ...listingsOfRates(prices),
  ];
}

function both({ gross, net }: Figure): Priced | undefined {
  return gross && net?.greaterThan(0) ? { gross: gross.toNumber(), net: net.toNumber() } : undefined;
}

function pricedOf(prices: Price[]): Priced | undefined {
  const nets = prices.flatMap(({ beforeTax }) => beforeTax ?? []);
  if (nets.length < prices.length) return undefined;
  return both({ gross: sum(prices.map(({ amount }) => amount)), net: sum(nets) });
}

/** Returns whether it found a doubt. Each of `figures` is a pair of prices that the taxes may refer to. */
function check(
  [path, what]: [string, string],
  figures: (Priced | undefined)[],
  listings: Listing[][],
  reading: Reading,
): boolean {
  const pairs = figures.filter((pair) => pair !== undefined).filter(({ gross, net }) => gross > net);
  const [priced] = pairs;
  if (!priced) return false;
  const statedFor = (pair: Priced) =>
    listings.map((places) => statedIn(places, pair, reading)).filter(({ size }) => size > 0);
  const [stated] = statedFor(priced);
  const isExplained = (pair: Priced) => statedFor(pair).some((taxes) => explains(taxes, pair));
  if (stated ? pairs.some(isExplained) : priced.gross <= priced.net * (1 + MOST_UNSTATED)) return false;

  const money = (amount: number) => reading.money(new Decimal(Math.abs(amount)));
  const difference = priced.gross - priced.net;
  const gap = stated
    ? `The stated taxes of ${money(totalOf(stated))} leave ${money(difference - totalOf(stated))} unexplained`
    : `No stated tax explains the difference of ${money(difference)}`;
  reading.doubt(
    path,
    `CHECK THE PRICE: the channel gives ${money(priced.net)} before tax and ${money(priced.gross)} after tax for ${what}. ${gap}. The price after tax was booked.`,
  );
  return true;
}

/** Names what the stated taxes do not explain. `total` is the booking's `Total`. */
export function doubtUnexplainedTax(prices: Price[], total: XmlElement | undefined, reading: Reading): void {
  const ofBooking: Listing[] = total ? [[total, 1]] : [];
  const overall = both(unlessFaulty(() => readFigure(total, reading)) ?? {});
  const booked = prices.filter(({ basis }) => basis === 'gross');
  const [only, second] = prices;
  if (only && !second && booked.length > 0) {
    const { path, label, total: own } = only.stay;
    const figures = [pricedOf(prices), both(own), overall];
    check([`${path}.total`, label], figures, [...listingsOf(prices), ofBooking], reading);
    return;
  }
  // The booking's taxes are those of all its stays, so a stay is checked alone only against its own.
  const hasOwnTaxes = ({ stay }: Price) => first(stay.element, 'Total/Taxes') !== undefined;
  const alone = first(total, 'Taxes') ? booked.filter(hasOwnTaxes) : booked;
  const found = alone.map((price) => {
    const { path, label, total: own } = price.stay;
    return check([`${path}.total`, label], [pricedOf([price]), both(own)], listingsOf([price]), reading);
  });
  if (found.includes(true) || booked.length < prices.length) return;
  check(['total', 'the booking'], [pricedOf(prices), overall], [ofBooking, ...listingsOf(prices)], reading);
}
