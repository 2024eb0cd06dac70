import type { Decimal } from 'decimal.js';
import { unlessFaulty } from '../xml/faults.ts';
import { all, type XmlElement } from '../xml/xml.ts';
import { type Figure, readAmount } from './amounts.ts';
import type { Reading } from './reading.ts';

// By the schema, AmountAfterTax has every tax in it. But some senders mark a tax as Exclusive because it comes on
// top of that amount, and others because it comes on top of AmountBeforeTax. Only the figures tell which.

export const CITY_TAX = '3';
const VAT = ['19', '36'];
/** Every combination of an amount's taxes is tried, so their number is limited. */
export const MOST_TAXES = 6;
/** Senders round each tax, so a sum may be off by this share of the price. */
const SLACK = 0.001;

export interface Tax {
  kind: 'city' | 'vat' | 'other';
  /** The sender's `Type`, in lower case. */
  mark: string | undefined;
  amount: Decimal | undefined;
  /** Whether the figures show it to be in the amount after tax. It is undefined if they show neither. */
  isInside: boolean | undefined;
}

function kindOf(code = ''): Tax['kind'] {
  if (code === CITY_TAX) return 'city';
  return VAT.includes(code) ? 'vat' : 'other';
}

/** A city tax may also be sent as a rate's fee, since both use one code list. */
export const taxesUnder = (price: XmlElement) => [
  ...all(price, 'Taxes/Tax'),
  ...all(price, 'Fees/Fee').filter(({ attributes }) => attributes.Code === CITY_TAX),
];

/** The combinations of `amounts` that add up to `sum`, each as a list of positions. */
export function combinations(amounts: number[], sum: number, slack: number): number[][] {
  const sets: number[][] = [[]];
  for (const index of amounts.keys()) sets.push(...sets.map((set) => [...set, index]));
  const restOf = (set: number[]) => set.reduce((rest, index) => rest - (amounts[index] ?? 0), sum);
  return sets.filter((set) => Math.abs(restOf(set)) <= slack);
}

/** The taxes that an element such as `Total` lists for `figure`. */
export function readTaxes(price: XmlElement, { gross, net }: Figure, reading: Reading): Tax[] {
  const stated = taxesUnder(price)
    .slice(0, MOST_TAXES)
    .map((element) => {
      const { Code, Type } = element.attributes;
      const [amount, percent] = ['Amount', 'Percent'].map((name) =>
        unlessFaulty(() => readAmount(element, name, reading)),
      );
      // The schema asks for a zero in whichever of the two is not used.
      const [given, share] = [amount, percent].map((value) => (value?.isZero() ? undefined : value));
      const isFree = Boolean(amount ?? percent) && !given && !share;
      return { kind: kindOf(Code), mark: Type?.toLowerCase(), given, share, isFree };
    })
    .filter(({ isFree }) => !isFree);
  const vat = stated.find(({ kind, given, share }) => kind === 'vat' && given && share);
  const before = net ?? (vat?.share && vat.given?.times(100).div(vat.share));
  const amounts = stated.map(({ given, share }) => given ?? (share && before?.times(share).div(100)));
  const numbers = amounts.map((amount) => amount?.toNumber() ?? Number.NaN);
  const fits =
    gross && before ? combinations(numbers, gross.minus(before).toNumber(), gross.toNumber() * SLACK) : [];
  return stated.map(({ kind, mark }, index) => {
    const [answer, other] = new Set(fits.map((set) => set.includes(index)));
    const amount = amounts[index];
    return { kind, mark, amount, isInside: amount && other === undefined ? answer : undefined };
  });
}
