import { DateTime } from 'luxon';
import { DAY_MS } from '../../../platform/clock.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { type Cause, Fault, quote } from './faults.ts';
import type { XmlElement } from './xml.ts';

/** Days since 1970, so that nights are counted on the calendar. */
export type Day = number;

export const dateOf = (day: Day): string => new Date(day * DAY_MS).toISOString().slice(0, 10);

export const isTrue = (value: string | undefined) => /^(true|1|yes)$/i.test(value ?? '');
export const isFalse = (value: string | undefined) => /^(false|0|no)$/i.test(value ?? '');

export const distinct = <Value>(values: Value[]): Value[] => [...new Set(values)];

/** A time or a zone after the date is ignored: the date is the hotel's. */
export function readDay(
  from: XmlElement | undefined,
  name: string,
  cause: Cause = 'badDate',
): Day | undefined {
  const text = from?.attributes[name];
  if (text === undefined) return undefined;
  const date = /^([12]\d{3})([-/.]?)(\d\d)\2(\d\d)(?:$|[TZ +-])/.exec(text);
  const iso = date && `${date[1]}-${date[3]}-${date[4]}`;
  const day = Date.parse(iso ?? '') / DAY_MS;
  if (Number.isInteger(day) && dateOf(day) === iso) return day;
  throw new Fault(cause, `${from?.name}/@${name} is ${quote(text)}, which is no date such as 2027-03-09.`);
}

export function readCount(from: XmlElement | undefined, name: string): number | undefined {
  const text = from?.attributes[name];
  if (text === undefined) return undefined;
  if (/^\+?\d{1,4}(\.0*)?$/.test(text)) return Number(text);
  throw new Fault('badValue', `${from?.name}/@${name} is ${quote(text)}, which is no number from 0 to 9999.`);
}

/** The nights in a duration such as P3D. The standard also has P3N. */
export function nightsIn(duration: string | undefined): number | undefined {
  const [, count, unit] = /^P(?:0Y)?(?:0M)?(\d{1,4})([DNW])(?:T(?:0+[HMS])*)?$/i.exec(duration ?? '') ?? [];
  return count === undefined ? undefined : Number(count) * (unit?.toUpperCase() === 'W' ? 7 : 1);
}

export interface Moment {
  /** Since 1970. A time without a zone is counted as UTC. */
  ms: number;
  hasZone: boolean;
}

/** A malformed time counts as absent, so that the booking is not refused. So does year 1, which is .NET's default. */
export function readMoment(text: string | undefined): Moment | undefined {
  if (!text || text.length > 40) return undefined;
  const iso = text
    .replace(/^(.{10}) /, '$1T')
    .replace(/ ?(UTC|GMT)$| (?=[+-])/, (_, utc) => (utc ? 'Z' : ''));
  const moment = DateTime.fromISO(iso, { zone: 'utc' });
  // A bare date says too little about the order of one day's messages.
  if (!/^\d{4}.*T/.test(iso) || !moment.isValid || moment.year < 1971 || moment.year > 9000) return undefined;
  return { ms: moment.toMillis(), hasZone: /T.*[Z+-]/i.test(iso) };
}

/** Cuts a long list of pointers only between two of them. */
const POINTER_PIECES = /.{1,10000}[^\s,]*/gs;

/** Pointers such as `ResGuestRPHs` come as child elements or as a list in the text, with or without leading zeros. */
export async function pointersIn(lists: XmlElement[]): Promise<Set<string>> {
  const textOf = ({ attributes, text }: XmlElement) => attributes.RPH ?? text;
  const listed = lists.map((list) => [list, ...list.children].map(textOf).join(' ')).join(' ');
  const pointers = new Set<string>();
  await mapWithYields(listed.match(POINTER_PIECES) ?? [], (piece) => {
    for (const pointer of piece.split(/[\s,]+/).map(asPointer)) if (pointer) pointers.add(pointer);
  });
  return pointers;
}

export const asPointer = (value: string | undefined) => value?.replace(/^0+(?=.)/, '');
