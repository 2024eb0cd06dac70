import type { Decimal } from 'decimal.js';
import { MAX_NIGHTS, MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { Fault, quote, unlessFaulty } from '../xml/faults.ts';
import { dateOf, distinct, nightsIn, readDay } from '../xml/values.ts';
import { all, first, valuesOf, type XmlElement } from '../xml/xml.ts';
import { type Figure, isGiven, mapFigure, readAmount, readFigure, sumIn } from './amounts.ts';
import { type PlacedRate, placeRates, type Rate, readRates, type Span, spanOf } from './rates.ts';
import type { Reading } from './reading.ts';
import { readUnits } from './units.ts';

/** Stands in for a code that the message lacks. The booking is held until the channel maps it. */
const NO_CODE = 'UNSPECIFIED';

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

function readDates(stay: XmlElement, reservation: XmlElement, rates: Rate[]): Span {
  const span =
    readTimeSpan(first(stay, 'TimeSpan')) ??
    readTimeSpan(first(reservation, 'ResGlobalInfo/TimeSpan')) ??
    spanOf(rates);
  if (!span) throw new Fault('missing', 'A RoomStay has no dates. Send a TimeSpan with Start and End.');
  const nights = span.until - span.from;
  if (nights >= 1 && nights <= MAX_NIGHTS) return span;
  throw new Fault(
    'badDeparture',
    `The departure, ${dateOf(span.until)}, must be 1 to ${MAX_NIGHTS} nights after the arrival, ${dateOf(span.from)}.`,
  );
}

function readRoomType(stay: XmlElement): string {
  const [code = NO_CODE, other] =
    ['RoomRates/RoomRate', 'RoomTypes/RoomType']
      .map((path) => distinct(valuesOf(all(stay, path), 'RoomTypeCode')))
      .find((codes) => codes.length > 0) ?? [];
  if (other === undefined) return code;
  throw new Fault(
    'badRoomType',
    `A RoomStay has the room types ${quote(code)} and ${quote(other)}. Send a RoomStay for each.`,
  );
}

function readRatePlans(stay: XmlElement, { from, until }: Span, rates: PlacedRate[]): string[] {
  const plans = all(stay, 'RatePlans/RatePlan');
  const [codes = [NO_CODE]] = [all(stay, 'RoomRates/RoomRate'), plans]
    .map((elements) => distinct(valuesOf(elements, 'RatePlanCode')))
    .filter((found) => found.length > 0);
  const byNight = Array<string | undefined>(until - from).fill(codes.length === 1 ? codes[0] : undefined);
  if (codes.length > 1) {
    const dated = plans.flatMap((plan) => {
      const start = readDay(plan, 'EffectiveDate');
      if (start === undefined) return [];
      // The ExpireDate is included. If the sender meant it as exclusive, the next plan overwrites that night.
      return {
        from: start,
        until: (readDay(plan, 'ExpireDate') ?? start) + 1,
        ratePlan: plan.attributes.RatePlanCode,
      };
    });
    for (const span of [...dated.sort((a, b) => a.from - b.from), ...rates])
      if (span.ratePlan)
        byNight.fill(span.ratePlan, Math.max(0, span.from - from), Math.max(0, span.until - from));
  }
  return byNight.map((code, night) => {
    if (code) return code;
    throw new Fault(
      'badRatePlan',
      `A RoomStay has several rate plans, and does not say which is for the night of ${dateOf(from + night)}.`,
    );
  });
}

/**
 * If neither the stay nor the booking has a total, the `RoomRate` totals are used, provided that they cover
 * all nights.
 */
function readTotal(stay: XmlElement, reservation: XmlElement, isCovered: boolean, reading: Reading): Figure {
  const own = readFigure(first(stay, 'Total'), reading);
  const overall = readFigure(first(reservation, 'ResGlobalInfo/Total'), reading);
  const roomRates = all(stay, 'RoomRates/RoomRate');
  if (own.gross || own.net || isGiven(overall) || !isCovered || roomRates.length === 0) return own;
  const totals = roomRates.map((roomRate) => readFigure(first(roomRate, 'Total'), reading));
  return mapFigure((basis) => sumIn(basis, totals));
}

export function readStays(
  elements: XmlElement[],
  reservation: XmlElement,
  reading: Reading,
): Promise<Stay[]> {
  let rooms = 0;
  return mapWithYields(elements, async (element) => {
    const units = readUnits(element);
    const path = `rooms.${rooms}`;
    const label = units === 1 ? `room ${rooms + 1}` : `rooms ${rooms + 1} to ${rooms + units}`;
    rooms += units;
    if (rooms > MAX_ROOMS) throw new Fault('badValue', `The reservation has more than ${MAX_ROOMS} rooms.`);

    const rates = await readRates(element, reading);
    const span = readDates(element, reservation, rates);
    const { placed, coverage } = placeRates(rates, span);
    if (coverage === 'wider')
      reading.warn(`${path}.nights`, 'has rates for dates outside the stay, which were left out');
    if (rates.length > 0 && coverage === 'gaps')
      reading.flag(
        `${path}.nights`,
        `The rates of ${label} do not cover its nights, so its total was split evenly.`,
      );
    if (distinct(valuesOf(all(element, 'RoomTypes/RoomType'), 'RoomTypeCode')).length > 1)
      reading.flag(
        `${path}.roomType`,
        `The channel lists several room types for ${label}. Only the one with a rate was booked.`,
      );
    const discount = first(element, 'Discount');
    return {
      ...span,
      element,
      path,
      label,
      units,
      roomType: readRoomType(element),
      ratePlans: readRatePlans(element, span, placed),
      rates: coverage === 'gaps' ? [] : placed,
      total: readTotal(element, reservation, coverage === 'exact', reading),
      discount: {
        ...readFigure(discount, reading),
        percent: unlessFaulty(() => readAmount(discount, 'Percent', reading)),
      },
    };
  });
}
