import { isGiven } from './amounts.ts';
import type { PlacedRate } from './rates.ts';
import type { Reading } from './reading.ts';

/** A `Base` beside a larger `Total` shows that the first is for a night and the second for all. */
function isOpen({ from, until, timeUnit, base, total }: PlacedRate): boolean {
  const [each, whole] = [base.gross ?? base.net, total.gross ?? total.net];
  const isShown = each && whole?.greaterThan(each.times((until - from + 1) / 2));
  return until - from > 1 && ['day', 'night'].includes(timeUnit) && !isShown;
}

/**
 * The amount of a rate over several nights may be for each night or for all. This is for a stay without a total
 * that tells which, so the channel's setting decides.
 */
export function withSpanAmounts(
  rates: PlacedRate[],
  { path, label }: { path: string; label: string },
  reading: Reading,
): PlacedRate[] {
  const open = new Set(rates.filter(isOpen));
  if (reading.rateAmounts === 'per-span' && open.size > 0 && reading.since(3))
    return rates.map((rate) => (open.has(rate) ? { ...rate, timeUnit: 'fullduration' } : rate));
  if (reading.rateAmounts !== 'unknown' || open.size === 0) return rates;

  // Nearly all senders mean one night by a `Base`, as the schema does. Only the hotel's rate can cast doubt on that.
  const doubtful = [...open].find(({ base, total }) => !isGiven(base) && isGiven(total));
  const amount = doubtful && (doubtful.total.gross ?? doubtful.total.net);
  if (amount) {
    const nights = doubtful.until - doubtful.from;
    reading.doubt(
      `${path}.nights`,
      `CHECK THE PRICE: the channel gives ${reading.money(amount)} for ${nights} nights of ${label}, and no total shows whether that is for each night or for all. It was booked for each night, which makes ${reading.money(amount.times(nights))}.`,
    );
  } else reading.openPrices.push(path);
  return rates;
}
