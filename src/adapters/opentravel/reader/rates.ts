import { mapWithYields } from '../../../platform/event-loop.ts';
import { atMost, Fault } from '../xml/faults.ts';
import { type Day, dateOf, isFalse, isTrue, nightsIn, readCount, readDay } from '../xml/values.ts';
import { all, first, search, type XmlElement } from '../xml/xml.ts';
import {
  type Basis,
  type Figure,
  isGiven,
  mapFigure,
  readAdjustment,
  readAmount,
  readFigure,
  sumWithYields,
  ZERO,
} from './amounts.ts';
import type { Reading } from './reading.ts';

const MAX_RATES = 2000;

/** From the first night to the morning after the last. */
export interface Span {
  from: Day;
  until: Day;
}

export interface Rate {
  element: XmlElement;
  effective: Day | undefined;
  expire: Day | undefined;
  /** Whether `expire` is exclusive, if the sender says so. */
  isExclusive: boolean | undefined;
  /** The nights from `Duration` or `UnitMultiplier`. They are used only if the dates do not give a length. */
  length: number | undefined;
  ratePlan: string | undefined;
  timeUnit: string;
  base: Figure;
  total: Figure;
  /** Extra persons and fees. */
  additions: Figure;
  discount: Figure;
}

export type PlacedRate = Rate & Span;

async function readAdditions(rate: XmlElement, reading: Reading): Promise<Figure> {
  const guests = all(rate, 'AdditionalGuestAmounts/AdditionalGuestAmount');
  const fees = all(rate, 'Fees/Fee').filter(({ attributes }) => attributes.Type !== 'Inclusive');
  if (guests.length + fees.length === 0) return mapFigure(() => ZERO);
  const figures = await mapWithYields(all(guests, 'Amount'), (amount) =>
    readAdjustment(() => readFigure(amount, reading), reading),
  );
  const plain = await mapWithYields([...guests, ...fees], (element) =>
    readAdjustment(() => readAmount(element, 'Amount', reading), reading),
  );
  const totalIn = (basis: Basis) => sumWithYields([...plain, ...figures.map((figure) => figure?.[basis])]);
  return { gross: await totalIn('gross'), net: await totalIn('net') };
}

function readPrices(rate: XmlElement, reading: Reading): Pick<Rate, 'base' | 'total'> {
  const base = readFigure(first(rate, 'Base'), reading);
  const total = readFigure(first(rate, 'Total'), reading);
  // A free night is set to zero both before and after tax, so that it can be added to the other nights.
  if (!isGiven(base) && !isGiven(total) && (base.gross ?? base.net))
    return { base: mapFigure(() => ZERO), total };
  // A zero after tax beside a price before tax is a field that was not filled.
  const isUnfilled = total.gross?.isZero() && !total.net && base.net && !base.gross;
  return { base, total: isUnfilled ? {} : total };
}

async function readRate(rate: XmlElement, parent: XmlElement, reading: Reading): Promise<Rate> {
  const dated = rate.attributes.EffectiveDate ? rate : parent;
  const { ExpireDateExclusiveInd: exclusive = dated.attributes.ExpireDateExclusiveIndicator } =
    dated.attributes;
  const discount = readAdjustment(() => readFigure(first(rate, 'Discount'), reading), reading);
  return {
    element: rate,
    effective: readDay(dated, 'EffectiveDate'),
    expire: readDay(dated, 'ExpireDate'),
    isExclusive: isTrue(exclusive) || (isFalse(exclusive) ? false : undefined),
    length: nightsIn(rate.attributes.Duration) ?? readCount(rate, 'UnitMultiplier'),
    ratePlan: parent.attributes.RatePlanCode,
    timeUnit: rate.attributes.RateTimeUnit?.toLowerCase() ?? 'day',
    ...readPrices(rate, reading),
    additions: await readAdditions(rate, reading),
    discount: mapFigure((basis) => discount?.[basis]?.abs()),
  };
}

const ratesUnder = (parents: XmlElement | XmlElement[]) => [
  ...all(parents, 'Rates/Rate'),
  ...all(parents, 'Rate'),
];

/** A stay's `Rate` elements. Those of its rate plans count only if its rooms have none. */
export function rateElements(stay: XmlElement): XmlElement[] {
  const ofRooms = ratesUnder(all(stay, 'RoomRates/RoomRate'));
  return ofRooms.length > 0 ? ofRooms : ratesUnder(all(stay, 'RatePlans/RatePlan'));
}

export async function readRates(stay: XmlElement, reading: Reading): Promise<Rate[]> {
  atMost(MAX_RATES, search(stay, /^Rate$/), 'rates in a RoomStay');
  const under = async (parent: XmlElement, standsAlone: boolean) => {
    const rates = ratesUnder(parent);
    if (rates.length === 0) return standsAlone ? [await readRate(parent, parent, reading)] : [];
    const read = await mapWithYields(rates, (rate) => readRate(rate, parent, reading));
    // Undated rates under a dated parent are its nights in order.
    const followOn = rates.length > 1 && rates.every(({ attributes }) => !attributes.EffectiveDate);
    return followOn ? read.map((rate) => ({ ...rate, effective: undefined, expire: undefined })) : read;
  };
  const roomRates = atMost(MAX_RATES, all(stay, 'RoomRates/RoomRate'), 'RoomRates in a RoomStay');
  const ofRooms = await mapWithYields(roomRates, (roomRate) =>
    under(roomRate, first(roomRate, 'Total') !== undefined || 'EffectiveDate' in roomRate.attributes),
  );
  if (ofRooms.some((rates) => rates.length > 0)) return ofRooms.flat();
  return (await mapWithYields(all(stay, 'RatePlans/RatePlan'), (plan) => under(plan, false))).flat();
}

/** What `ExpireDate` means, and whether a rate without one is longer than a night, in order of likelihood. */
const CONVENTIONS = [
  { isInclusive: false, byLength: false },
  { isInclusive: true, byLength: false },
  { isInclusive: false, byLength: true },
];

function place(
  rates: Rate[],
  start: Day,
  { isInclusive, byLength }: (typeof CONVENTIONS)[number],
): PlacedRate[] {
  let next = start;
  const placed = rates.map((rate) => {
    const { effective: from = next, expire, isExclusive = !isInclusive, length } = rate;
    const stated = expire === undefined ? from : expire + Number(!isExclusive);
    next = stated === from ? from + ((byLength && length) || 1) : stated;
    if (next < from)
      throw new Fault('badDate', `The Rate from ${dateOf(from)} expires before it takes effect.`);
    return { ...rate, from, until: next };
  });
  return placed.sort((a, b) => a.from - b.from);
}

const haveNoGaps = (rates: Span[]) =>
  rates.every((rate, index) => rate.from === (rates[index - 1]?.until ?? rate.from));

const cover = (rates: Span[], { from, until }: Span) =>
  rates[0]?.from === from && rates.at(-1)?.until === until && haveNoGaps(rates);

/** The nights that the rates cover, for a stay that has no dates of its own. */
export function spanOf(rates: Rate[]): Span | undefined {
  if (rates.some(({ effective }) => effective === undefined)) return undefined;
  // The stay has no dates to check against, so each rate's stated length is trusted.
  const placed = [false, true]
    .map((isInclusive) => place(rates, 0, { isInclusive, byLength: true }))
    .find(haveNoGaps);
  const [from, until] = [placed?.[0]?.from, placed?.at(-1)?.until];
  return from === undefined || until === undefined ? undefined : { from, until };
}

type Coverage = 'exact' | 'wider' | 'gaps';

/** Gives each night of the stay its rate, as far as there is one. */
export function placeRates(rates: Rate[], stay: Span): { placed: PlacedRate[]; coverage: Coverage } {
  const [only] = rates;
  if (only && rates.length === 1 && only.effective === undefined)
    return { placed: [{ ...only, ...stay }], coverage: 'exact' };

  const tries = CONVENTIONS.map((convention) => place(rates, stay.from, convention));
  // A rate may be dated by its season, or be given for the day of departure too.
  const clipped = tries.map((placed) =>
    placed
      .map((rate) => ({
        ...rate,
        from: Math.max(rate.from, stay.from),
        until: Math.min(rate.until, stay.until),
      }))
      .filter(({ from, until }) => from < until),
  );
  const areDated = rates.every(({ effective }) => effective !== undefined);
  const whole = [...tries, ...(areDated ? clipped : [])].find((placed) => cover(placed, stay));
  if (whole) return { placed: whole, coverage: tries.includes(whole) ? 'exact' : 'wider' };

  const [placed = []] = clipped;
  const twice = placed.find((rate, index) => rate.from < (placed[index - 1]?.until ?? rate.from));
  if (twice)
    throw new Fault(
      'unsafe',
      `A RoomStay has several rates for the night of ${dateOf(twice.from)}, which may mean several rooms. Send a RoomStay for each room, with one rate a night.`,
    );
  return { placed, coverage: 'gaps' };
}
