import type { Amount } from '../../../platform/money.ts';
import type { StatedTax } from '../model.ts';

// Compares a price with the taxes that its sender states. Nothing is booked from these figures, so they are
// plain numbers.

/** Senders round each tax of each night, so a sum may be off by this share of the price. */
const SLACK = 0.005;
/** A small tax is rounded by much of itself, and so is the price that is worked out from it. */
const SLACK_OF_VAT = 0.03;

const sum = (numbers: number[]) => numbers.reduce((total, part) => total + part, 0);

/** How much of the difference between a total and its nights is not one of the taxes, or all of them. */
export function unexplainedBy(taxes: StatedTax[], total: Amount, nights: Amount): number {
  const amountOf = ({ amount, percent = 0 }: StatedTax) =>
    amount === undefined ? (Number(nights) * percent) / 100 : Number(amount);
  const onTop = taxes.filter(({ included }) => !included).map(amountOf);
  const difference = Number(total) - Number(nights);
  const rests = [0, sum(onTop), sum(taxes.map(amountOf)), ...onTop].map((tax) => Math.abs(difference - tax));
  const rest = Math.min(...rests);
  return rest > Number(total) * SLACK ? rest : 0;
}

/** VAT with an amount and a percentage shows the price that it is levied on. Returns that, if `price` is another. */
export function priceThatFits(taxes: StatedTax[], price: Amount): number | undefined {
  const vat = taxes.filter(({ type }) => type === 'vat');
  if (vat.length === 0 || !vat.every(({ amount, percent }) => Number(amount) && percent)) return undefined;
  const net = sum(vat.map(({ amount, percent = 0 }) => (Number(amount) * 100) / percent));
  // VAT may be levied on the other taxes too, and the price may have any of them in it.
  const others = sum(
    taxes
      .filter(({ type }) => type !== 'vat')
      .map(({ amount, percent = 0 }) => Number(amount ?? (net * percent) / 100)),
  );
  const gross = net + sum(vat.map(({ amount }) => Number(amount)));
  const [lowest, highest] = [(net - others) * (1 - SLACK_OF_VAT), (gross + others) * (1 + SLACK_OF_VAT)];
  if (Number(price) >= lowest && Number(price) <= highest) return undefined;
  return vat.some(({ included }) => included === false) ? net : gross;
}
