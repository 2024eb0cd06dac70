import { Decimal } from 'decimal.js';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { digitsOf } from '../../../platform/money.ts';
import { Fault, quote, unlessFaulty } from '../xml/faults.ts';
import { readCount } from '../xml/values.ts';
import type { XmlElement } from '../xml/xml.ts';
import type { Reading } from './reading.ts';

export const BASES = ['gross', 'net'] as const;
export type Basis = (typeof BASES)[number];

/** One price, after tax or before, as far as the sender gives each. */
export type Figure = { [basis in Basis]?: Decimal | undefined };

export const ZERO = new Decimal(0);
const MOST_DECIMAL_PLACES = 8;

export const sum = (amounts: Decimal[]): Decimal => amounts.reduce((total, part) => total.plus(part), ZERO);

/** For lists whose length only the size of the message limits. */
export async function sumWithYields(amounts: (Decimal | undefined)[]): Promise<Decimal> {
  let total = ZERO;
  await mapWithYields(amounts, (amount) => {
    if (amount) total = total.plus(amount);
  });
  return total;
}

export const isGiven = ({ gross, net }: Figure) => gross?.isZero() === false || net?.isZero() === false;

export const rounded = (amount: Decimal, currency: string) => amount.toDecimalPlaces(digitsOf(currency));

/** Normalises separators to a decimal point. "1,234" is ambiguous, so it is left unchanged and refused later. */
function withPoint(text: string): string {
  if (/^-?\d+,(\d{1,2}|\d{4})$/.test(text)) return text.replace(',', '.');
  if (/^-?\d{1,3}(,\d{3})+\.\d+$/.test(text)) return text.replaceAll(',', '');
  if (/^-?\d{1,3}(\.\d{3})+,\d+$/.test(text)) return text.replaceAll('.', '').replace(',', '.');
  return text;
}

export function readAmount(
  from: XmlElement | undefined,
  name: string,
  { ignoresDecimalPlaces }: Reading,
): Decimal | undefined {
  const given = from?.attributes[name];
  if (given === undefined) return undefined;
  const text = withPoint(given);
  if (!/^[-+]?(\d{1,12}(\.\d{0,30})?|\.\d{1,30})$/.test(text))
    throw new Fault(
      'badValue',
      `${from?.name}/@${name} is ${quote(given)}, which is no amount such as 117.70, with a point and no thousands separator.`,
    );
  const places = text.includes('.') || ignoresDecimalPlaces ? 0 : (readCount(from, 'DecimalPlaces') ?? 0);
  if (places > MOST_DECIMAL_PLACES)
    throw new Fault('badValue', `${from?.name}/@DecimalPlaces must be at most ${MOST_DECIMAL_PLACES}.`);
  return places === 0 ? new Decimal(text) : new Decimal(text).div(10 ** places);
}

const isInOtherCurrency = (from: XmlElement | undefined, { currency }: Reading) =>
  (from?.attributes.CurrencyCode?.toUpperCase() ?? currency) !== currency;

export function checkCurrency(from: XmlElement | undefined, reading: Reading): void {
  if (!isInOtherCurrency(from, reading)) return;
  const whose = reading.currency === reading.hotelCurrency ? "hotel's" : "booking's";
  throw new Fault(
    'badCurrency',
    `${from?.name}/@CurrencyCode is ${quote(from?.attributes.CurrencyCode?.toUpperCase() ?? '')}, but the ${whose} currency is ${reading.currency}. The gateway converts none.`,
  );
}

/** Reads the amounts of an element such as `Base` or `Total`. */
export function readFigure(from: XmlElement | undefined, reading: Reading): Figure {
  const gross = readAmount(from, 'AmountAfterTax', reading);
  const net = readAmount(from, 'AmountBeforeTax', reading);
  if (gross ?? net) checkCurrency(from, reading);
  // Generated code writes a zero for the amount that it does not know.
  if (gross && net && gross.isZero() !== net.isZero()) return gross.isZero() ? { net } : { gross };
  return { gross, net };
}

/** Some senders give a total in the guest's currency. It cannot be compared with the rooms' prices. */
export function readTotal(from: XmlElement | undefined, reading: Reading): Figure {
  if (!isInOtherCurrency(from, reading)) return readFigure(from, reading);
  const currency = from?.attributes.CurrencyCode?.toUpperCase() ?? '';
  const { gross, net } = readFigure(from, { ...reading, currency });
  const amount = gross ?? net;
  if (amount)
    reading.flag(
      'total',
      `CHECK THE PRICE: the channel's total of ${amount} in ${quote(currency)} was left out, since the rooms are priced in ${reading.currency}.`,
    );
  return {};
}

/** Reads a discount, a fee or a charge for an extra person. The room is booked without one that cannot be read. */
export const readAdjustment = <Value>(read: () => Value, reading: Reading) =>
  unlessFaulty(read, ({ message }) =>
    reading.flag('rooms', `CHECK THE PRICE: a discount or surcharge could not be read. ${message}`),
  );

export function mapFigure(amountIn: (basis: Basis) => Decimal | undefined): Figure {
  return { gross: amountIn('gross'), net: amountIn('net') };
}

/** Undefined unless every figure has an amount of that basis. */
export function sumIn(basis: Basis, figures: Figure[]): Decimal | undefined {
  const amounts = figures.flatMap((figure) => figure[basis] ?? []);
  return amounts.length === figures.length ? sum(amounts) : undefined;
}

/** Parts in the proportion of `weights`, in whole minor units, that add up to exactly `total`. */
export function spread(total: Decimal, weights: Decimal[], currency: string): Decimal[] {
  const whole = sum(weights);
  const digits = digitsOf(currency);
  if (whole.equals(total) && weights.every((weight) => weight.decimalPlaces() <= digits)) return weights;
  let [weightSoFar, given] = [ZERO, ZERO];
  return weights.map((weight, index) => {
    weightSoFar = weightSoFar.plus(weight);
    const due = whole.isZero()
      ? total.times(index + 1).div(weights.length)
      : total.times(weightSoFar).div(whole);
    const part = rounded(due, currency).minus(given);
    given = given.plus(part);
    return part;
  });
}

/** Returns the option with the smallest distance, the first on a tie. Options without a distance are skipped. */
export function nearest<Option>(options: Option[], distance: (option: Option) => Decimal | undefined) {
  let best: { option: Option; off: Decimal } | undefined;
  for (const option of options) {
    const off = distance(option);
    if (off && (!best || off.abs().lessThan(best.off.abs()))) best = { option, off };
  }
  return best;
}
