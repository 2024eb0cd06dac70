import type { Decimal } from 'decimal.js';
import { MAX_NIGHTS, MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { Fault, quote, unlessFaulty } from '../xml/faults.ts';
import { dateOf, distinct, nightsIn, readDay } from '../xml/values.ts';
import { all, first, valuesOf, type XmlElement } from '../xml/xml.ts';
import {
  type Figure,
  isGiven,
  mapFigure,
  readAdjustment,
  readAmount,
  readFigure,
  readTotal,
  sumIn,
} from './amounts.ts';
import { type PlacedRate, placeRates, type Rate, readRates, type Span, spanOf } from './rates.ts';
import type { Reading } from './reading.ts';
import { withSpanAmounts } from './span-amounts.ts';
import { withRatesInPlace } from './stray-rates.ts';
import { readUnits } from './units.ts';
import { doubtZonedDate } from './zoned-dates.ts';

/** Stands in for a code that the message lacks. The booking is held until the channel maps it. */
const NO_CODE = 'UNSPECIFIED';
const MAX_CODE = 64;

/** One `RoomStay`: one or more identical rooms for the same nights. */
export interface Stay extends Span {
  element: XmlElement;
  /** The field path for warnings, which is that of the stay's first room. */
  path: string;
  /** The stay's name in notes for the front desk, such as "room 2". */
  label: string;
  units: number;
  roomType: string;
  /** One for each night. */
  ratePlans: string[];
  /** This is empty unless the rates cover each night exactly once. */
  rates: PlacedRate[];
  total: Figure;
  discount: Figure & { percent: Decimal | undefined };
}

function readTimeSpan(timeSpan: XmlElement | undefined): Span | undefined {
  const start = readDay(timeSpan, 'Start', 'badArrival');
  const end = readDay(timeSpan, 'End', 'badDeparture');
  const nights = nightsIn(timeSpan?.attributes.Duration);
  if (start !== undefined && end !== undefined) return { from: start, until: end };
  if (nights === undefined) return undefined;
  if (start !== undefined) return { from: start, until: start + nights };
  return end === undefined ? undefined : { from: end - nights, until: end };
}

type Place = Pick<Stay, 'path' | 'label'>;

function findDates(stay: XmlElement, reservation: XmlElement, rates: Rate[], place: Place, reading: Reading) {
  for (const timeSpan of [first(stay, 'TimeSpan'), first(reservation, 'ResGlobalInfo/TimeSpan')]) {
    const span = readTimeSpan(timeSpan);
    if (!span) continue;
    doubtZonedDate(timeSpan, 'Start', 'arrival', place, reading);
    doubtZonedDate(timeSpan, 'End', 'departure', place, reading);
    return span;
  }
  const dated = [rates[0]?.element, first(stay, 'RoomRates/RoomRate')];
  doubtZonedDate(
    dated.find((element) => element?.attributes.EffectiveDate),
    'EffectiveDate',
    'arrival',
    place,
    reading,
  );
  return spanOf(rates);
}

function checkDates(span: Span | undefined): Span {
  if (!span) throw new Fault('missing', 'A RoomStay has no dates. Send a TimeSpan with Start and End.');
  const nights = span.until - span.from;
  if (nights >= 1 && nights <= MAX_NIGHTS) return span;
  throw new Fault(
    'badDeparture',
    `The departure, ${dateOf(span.until)}, must be 1 to ${MAX_NIGHTS} nights after the arrival, ${dateOf(span.from)}.`,
  );
}

/** A reservation in apaleo has one room type. Several make a code that is not mapped, so that a person decides. */
function readRoomType(stay: XmlElement, { path, label }: Place, reading: Reading): string {
  const [ofRates = [], listed = []] = ['RoomRates/RoomRate', 'RoomTypes/RoomType'].map((place) =>
    distinct(valuesOf(all(stay, place), 'RoomTypeCode')),
  );
  const codes = ofRates.length > 0 ? ofRates : listed;
  if (codes.length > 1) {
    const code = codes.join('+').slice(0, MAX_CODE);
    reading.flag(`${path}.roomType`, `The channel sold ${label} with several room types: ${quote(code)}.`);
    return code;
  }
  if (listed.length > 1)
    reading.flag(
      `${path}.roomType`,
      `The channel lists several room types for ${label}. Only the one with a rate was booked.`,
    );
  return codes[0] ?? NO_CODE;
}

function readRatePlans(
  stay: XmlElement,
  { from, until, path, label }: Span & Place,
  rates: PlacedRate[],
  reading: Reading,
): string[] {
  const plans = all(stay, 'RatePlans/RatePlan');
  const [codes = [NO_CODE]] = [all(stay, 'RoomRates/RoomRate'), plans]
    .map((elements) => distinct(valuesOf(elements, 'RatePlanCode')))
    .filter((found) => found.length > 0);
  const byNight = Array<string | undefined>(until - from).fill(codes.length === 1 ? codes[0] : undefined);
  if (codes.length > 1) {
    const dated = plans.flatMap((plan) => {
      const start = unlessFaulty(() => readDay(plan, 'EffectiveDate'));
      if (start === undefined) return [];
      // The ExpireDate is included. If the sender meant it as exclusive, the next plan overwrites that night.
      return {
        from: start,
        until: (unlessFaulty(() => readDay(plan, 'ExpireDate')) ?? start) + 1,
        ratePlan: plan.attributes.RatePlanCode,
      };
    });
    for (const span of [...dated.sort((a, b) => a.from - b.from), ...rates])
      if (span.ratePlan)
        byNight.fill(span.ratePlan, Math.max(0, span.from - from), Math.max(0, span.until - from));
  }
  const [usual = NO_CODE] = codes;
  if (byNight.includes(undefined))
    reading.flag(
      `${path}.ratePlan`,
      `The channel names the rate plans ${quote(codes.join(', '))} for ${label}, but not one for each night. ${quote(usual)} stands in for it.`,
    );
  return byNight.map((code) => code ?? usual);
}

/**
 * If neither the stay nor the booking has a total, the `RoomRate` totals are used, provided that they cover
 * all nights.
 */
function readStayTotal(
  stay: XmlElement,
  reservation: XmlElement,
  isCovered: boolean,
  reading: Reading,
): Figure {
  const own = readTotal(first(stay, 'Total'), reading);
  const overall = readTotal(first(reservation, 'ResGlobalInfo/Total'), reading);
  const roomRates = all(stay, 'RoomRates/RoomRate');
  if (own.gross || own.net || isGiven(overall) || !isCovered || roomRates.length === 0) return own;
  const totals = roomRates.map((roomRate) => readTotal(first(roomRate, 'Total'), reading));
  return mapFigure((basis) => sumIn(basis, totals));
}

async function readNights(stay: XmlElement, reservation: XmlElement, place: Place, reading: Reading) {
  async function readFrom(element: XmlElement) {
    const rates = await readRates(element, reading);
    const span = checkDates(findDates(element, reservation, rates, place, reading));
    return { element, rates, span, ...placeRates(rates, span) };
  }
  const moved = withRatesInPlace(stay);
  if (!moved || !reading.since(3)) return readFrom(stay);
  // Earlier releases passed over rates in that place, so a fault in them must not refuse the booking.
  return readFrom(moved).catch((error) => {
    if (!(error instanceof Fault)) throw error;
    reading.doubt(
      `${place.path}.nights`,
      `CHECK THE PRICE: the rates of ${place.label} were left out. ${error.message}`,
    );
    return readFrom(stay);
  });
}

export function readStays(
  elements: XmlElement[],
  reservation: XmlElement,
  reading: Reading,
): Promise<Stay[]> {
  let rooms = 0;
  return mapWithYields(elements, async (posted) => {
    const units = readUnits(posted);
    const path = `rooms.${rooms}`;
    const label = units === 1 ? `room ${rooms + 1}` : `rooms ${rooms + 1} to ${rooms + units}`;
    rooms += units;
    if (rooms > MAX_ROOMS) throw new Fault('overLimit', `The reservation has more than ${MAX_ROOMS} rooms.`);

    const { element, rates, span, placed, coverage } = await readNights(
      posted,
      reservation,
      { path, label },
      reading,
    );
    if (coverage === 'wider')
      reading.warn(`${path}.nights`, 'has rates for dates outside the stay, which were left out');
    if (rates.length > 0 && coverage === 'gaps')
      reading.flag(
        `${path}.nights`,
        `The rates of ${label} do not cover its nights, so its total was split evenly.`,
      );
    const total = readStayTotal(element, reservation, coverage === 'exact', reading);
    const hasTotal = isGiven(total) || isGiven(readTotal(first(reservation, 'ResGlobalInfo/Total'), reading));
    const covering = coverage === 'gaps' ? [] : placed;
    const discount = first(element, 'Discount');
    return {
      ...span,
      element,
      path,
      label,
      units,
      roomType: readRoomType(element, { path, label }, reading),
      ratePlans: readRatePlans(element, { ...span, path, label }, placed, reading),
      rates: hasTotal ? covering : withSpanAmounts(covering, { path, label }, reading),
      total,
      discount: {
        ...readAdjustment(() => readFigure(discount, reading), reading),
        percent: unlessFaulty(() => readAmount(discount, 'Percent', reading)),
      },
    };
  });
}
