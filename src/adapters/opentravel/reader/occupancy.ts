import { Fault, quote, unlessFaulty } from '../xml/faults.ts';
import { isFalse, isTrue, readCount } from '../xml/values.ts';
import { all, first, type XmlElement } from '../xml/xml.ts';
import type { Reading } from './reading.ts';
import type { Stay } from './stays.ts';

const ADULT_AGE = 18;
const OLDEST_CHILD = 25;
const MOST_GUESTS = 2000;
/** OpenTravel's age codes for over 21, over 65, adult and senior. */
const ADULT_CODES = ['1', '2', '10', '11'];
/** apaleo counts children only by age, so a child of unknown age gets a default age, and the front desk is told. */
const INFANT = { one: 'An infant', many: 'infants', age: 1 };
const CHILD = { one: 'A child', many: 'children', age: 8 };
const TEENAGER = { one: 'A teenager', many: 'teenagers', age: 15 };
type Young = typeof CHILD;
const YOUNG: Record<string, Young | undefined> = {
  3: INFANT,
  4: CHILD,
  5: TEENAGER,
  7: INFANT,
  8: CHILD,
  9: TEENAGER,
};

export interface Occupancy {
  adults: number;
  childrenAges: number[];
}

function readAge({ attributes: { Age = '' } }: XmlElement, { since }: Reading): number | undefined {
  // Some senders write -1 for an age that they do not know.
  const isAge = /^\d{1,3}$/.test(Age) || (/^\d{1,2}[.,]\d{1,4}$/.test(Age) && since(2));
  return isAge ? Number(Age.replace(',', '.')) : undefined;
}

function readCounts(counts: XmlElement, path: string, label: string, reading: Reading): Occupancy {
  const occupancy: Occupancy = { adults: 0, childrenAges: [] };
  const ageless = new Map<Young, number>();
  const noteAgeless = ({ one, many, age }: Young, count: number) =>
    reading.flag(
      `${path}.childrenAges`,
      count === 1
        ? `${one} in ${label} is of unknown age; ${age} stands in for it.`
        : `${count} ${many} in ${label} are of unknown age; ${age} stands in for each.`,
    );
  for (const element of all(counts, 'GuestCount')) {
    const count =
      unlessFaulty(
        () => readCount(element, 'Count'),
        ({ message }) =>
          reading.flag(`${path}.adults`, `A count of guests in ${label} was taken as 1. ${message}`),
      ) ?? 1;
    if (count === 0) continue;
    if (occupancy.adults + occupancy.childrenAges.length + count > MOST_GUESTS)
      throw new Fault('overLimit', `The GuestCounts of ${label} come to more than ${MOST_GUESTS} guests.`);
    const given = element.attributes.AgeQualifyingCode;
    const code = given?.toLowerCase().replace('adult', '10').replace('child', '8').replace('infant', '7');
    const age = readAge(element, reading);
    const young = code && Object.hasOwn(YOUNG, code) ? YOUNG[code] : undefined;
    if (code && !young && !ADULT_CODES.includes(code) && age === undefined)
      reading.flag(
        `${path}.adults`,
        `Guests in ${label} have the unknown AgeQualifyingCode ${quote(code)}, and were counted as adults.`,
      );

    // The booking's own rules decide on a child whose age is too high, and tell the front desk.
    const isChild = (years: number) =>
      young
        ? years <= OLDEST_CHILD || reading.since(2)
        : years < ADULT_AGE && !ADULT_CODES.includes(code ?? '');
    if (age !== undefined && isChild(age)) {
      occupancy.childrenAges.push(...Array<number>(count).fill(age));
    } else if (young && age === undefined) {
      occupancy.childrenAges.push(...Array<number>(count).fill(young.age));
      ageless.set(young, (ageless.get(young) ?? 0) + count);
      if (!reading.since(3)) noteAgeless(young, 1);
    } else occupancy.adults += count;
  }
  if (ageless.size > 0 && reading.since(3)) for (const [young, count] of ageless) noteAgeless(young, count);
  return occupancy;
}

/** Distributes guests evenly when one count covers several rooms. */
function deal(
  { adults, childrenAges }: Occupancy,
  rooms: number,
  path: string,
  reading: Reading,
): Occupancy[] {
  if (adults % rooms !== 0 || (rooms > 1 && childrenAges.length > 0))
    reading.flag(
      `${path}.adults`,
      'The channel counted the guests of several rooms together, so they were shared out evenly.',
    );
  return Array.from({ length: rooms }, (_, room) => ({
    // One adult may book several rooms, and apaleo takes no room without one.
    adults: Math.max(Math.sign(adults), Math.floor(adults / rooms) + Number(room < adults % rooms)),
    childrenAges: childrenAges.filter((_, child) => child % rooms === room),
  }));
}

function countGuests(stays: Stay[], reservation: XmlElement, reading: Reading): Occupancy[] {
  const filled = (from: XmlElement, path: string) =>
    all(from, path).find((counts) => first(counts, 'GuestCount'));
  const own = stays.map(
    ({ element }) => filled(element, 'GuestCounts') ?? filled(element, 'RoomRates/RoomRate/GuestCounts'),
  );
  const overall = filled(reservation, 'ResGlobalInfo/GuestCounts');
  const isPerRoom = isTrue(overall?.attributes.IsPerRoom);
  if (overall && !isPerRoom && !own.some(Boolean)) {
    const rooms = stays.reduce((count, { units }) => count + units, 0);
    return deal(readCounts(overall, 'rooms.0', 'the booking', reading), rooms, 'rooms.0', reading);
  }
  return stays.flatMap(({ units, path, label }, index) => {
    const counts = own[index] ?? (isPerRoom ? overall : undefined);
    if (!counts) return Array<Occupancy>(units).fill({ adults: 0, childrenAges: [] });
    const occupancy = readCounts(counts, path, label, reading);
    return isFalse(counts.attributes.IsPerRoom)
      ? deal(occupancy, units, path, reading)
      : Array<Occupancy>(units).fill(occupancy);
  });
}

/** One for each room of the booking, in order. */
export function readOccupancies(stays: Stay[], reservation: XmlElement, reading: Reading): Occupancy[] {
  const stayOfRoom = stays.flatMap((stay) => Array<Stay>(stay.units).fill(stay));
  return countGuests(stays, reservation, reading).map((occupancy, room) => {
    if (occupancy.adults + occupancy.childrenAges.length > 0) return occupancy;
    const note = `The channel did not count the guests of ${stayOfRoom[room]?.label}; one adult stands in for them.`;
    reading.flag(`rooms.${room}.adults`, note);
    return { adults: 1, childrenAges: [] };
  });
}
