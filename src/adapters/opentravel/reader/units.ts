import { Fault } from '../xml/faults.ts';
import { distinct, readCount } from '../xml/values.ts';
import { all, type XmlElement } from '../xml/xml.ts';

/** The attributes that give a RoomStay's number of rooms. The first group that has a value is used. */
const PLACES: [path: string, attribute: string][][] = [
  [
    ['RoomRates/RoomRate', 'NumberOfUnits'],
    ['RoomTypes/RoomType', 'NumberOfUnits'],
  ],
  [['RoomTypes/RoomType', 'Quantity']],
];

function countsIn(
  stay: XmlElement,
  read: (element: XmlElement, name: string) => number | undefined,
): number[] {
  const groups = PLACES.map((group) =>
    group.flatMap(([path, name]) => all(stay, path).flatMap((element) => read(element, name) ?? [])),
  );
  return distinct(groups.find((counts) => counts.length > 0) ?? []);
}

export function readUnits(stay: XmlElement): number {
  const [units, other] = countsIn(stay, readCount);
  if (other !== undefined)
    throw new Fault('unsafe', `A RoomStay has NumberOfUnits ${units} in one place and ${other} in another.`);
  if (units === 0) throw new Fault('badValue', 'NumberOfUnits is 0. Leave out a room that is not booked.');
  if (units !== undefined) return units;
  if (
    all(stay, 'RoomRates/RoomRate/Rates/Rate').some(({ attributes }) => Number(attributes.NumberOfUnits) > 1)
  )
    throw new Fault(
      'unsafe',
      'Only a Rate has NumberOfUnits, which may count rooms or nights. Put the number of rooms in RoomRate/@NumberOfUnits.',
    );
  return 1;
}

/** A cancellation's rooms are only counted, so nothing in them is a reason to refuse it. */
export const unitsListed = (stay: XmlElement): number =>
  Math.max(
    1,
    ...countsIn(stay, ({ attributes }, name) => Number(attributes[name]) || undefined).slice(0, 100),
  );
