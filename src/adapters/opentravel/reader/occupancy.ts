import { Fault, quote } from '../xml/faults.ts';
import { isFalse, isTrue, readCount } from '../xml/values.ts';
import { all, first, type XmlElement } from '../xml/xml.ts';
import type { Reading } from './reading.ts';
import type { Stay } from './stays.ts';

const ADULT_AGE = 18;
const MOST_GUESTS = 2000;
/** OpenTravel's age codes for over 21, over 65, adult and senior. */
const ADULT_CODES = ['1', '2', '10', '11'];
/** apaleo counts children only by age, so a child of unknown age gets a default age, and the front desk is told. */
const YOUNG: Record<string, { word: string; age: number } | undefined> = {
  3: { word: 'An infant', age: 1 },
  4: { word: 'A child', age: 8 },
  5: { word: 'A teenager', age: 15 },
  7: { word: 'An infant', age: 1 },
  8: { word: 'A child', age: 8 },
  9: { word: 'A teenager', age: 15 },
};

export interface Occupancy {
  adults: number;
  childrenAges: number[];
}

function readCounts(counts: XmlElement, path: string, label: string, reading: Reading): Occupancy {
  const occupancy: Occupancy = { adults: 0, childrenAges: [] };
  for (const element of all(counts, 'GuestCount')) {
    const count = readCount(element, 'Count') ?? 1;
    if (count === 0) continue;
    if (occupancy.adults + occupancy.childrenAges.length + count > MOST_GUESTS)
      throw new Fault('badValue', `The GuestCounts of ${label} come to more than ${MOST_GUESTS} guests.`);
    const { AgeQualifyingCode: given, Age = '' } = element.attributes;
    const code = given?.toLowerCase().replace('adult', '10').replace('child', '8').replace('infant', '7');
    // Some senders write -1 for an age that they do not know.
    const age = /^\d{1,3}$/.test(Age) ? Number(Age) : undefined;
    const young = code && Object.hasOwn(YOUNG, code) ? YOUNG[code] : undefined;
    if (code && !young && !ADULT_CODES.includes(code) && age === undefined)
      throw new Fault(
        'badValue',
        `AgeQualifyingCode ${quote(code)} is not known. Use 10 for adults, 8 for children and 7 for infants.`,
      );

    if (age !== undefined && !ADULT_CODES.includes(code ?? '') && age < ADULT_AGE + (young ? 8 : 0)) {
      occupancy.childrenAges.push(...Array<number>(count).fill(age));
    } else if (young && age === undefined) {
      occupancy.childrenAges.push(...Array<number>(count).fill(young.age));
      reading.flag(
        `${path}.childrenAges`,
        `${young.word} in ${label} is of unknown age; ${young.age} stands in for it.`,
      );
    } else occupancy.adults += count;
  }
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

/** One for each room of the booking, in order. */
export function readOccupancies(stays: Stay[], reservation: XmlElement, reading: Reading): Occupancy[] {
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
    if (!counts) throw new Fault('missing', `There are no GuestCounts for ${label}.`);
    const occupancy = readCounts(counts, path, label, reading);
    return isFalse(counts.attributes.IsPerRoom)
      ? deal(occupancy, units, path, reading)
      : Array<Occupancy>(units).fill(occupancy);
  });
}
