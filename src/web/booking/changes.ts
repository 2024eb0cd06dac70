import {
  amountsOf,
  type ConfirmedBooking,
  fullName,
  type Person,
  type Room,
  ratePlansOf,
  totalOf,
} from '../../domain/bookings/model.ts';
import { sameContent } from '../../platform/content.ts';
import { firstCharacters } from '../../platform/text.ts';
import { dateText } from '../shared/words.ts';
import { fieldName } from './fields.ts';
import { datesText, extraAsSent, money, occupancyText, taxBasis } from './rooms.ts';

// Says in words what one version of a booking changed in another.

const LONGEST_VALUE = 200;

export interface StayFacts {
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  /** With its currency. */
  price: string | undefined;
}

const changed = (label: string, before: string | undefined, after: string | undefined): string[] =>
  before === after
    ? []
    : [
        `${label}: ${firstCharacters(before || 'none', LONGEST_VALUE)} → ${firstCharacters(after || 'none', LONGEST_VALUE)}`,
      ];

export const stayText = (stay: StayFacts) =>
  [datesText(stay), occupancyText(stay), stay.price].filter(Boolean).join(', ');

export const stayChanges = (before: StayFacts, after: StayFacts): string[] => [
  ...changed('Arrival', dateText(before.arrival), dateText(after.arrival)),
  ...changed('Departure', dateText(before.departure), dateText(after.departure)),
  ...changed('People', occupancyText(before), occupancyText(after)),
  ...(before.price && after.price ? changed('Room price', before.price, after.price) : []),
];

const isPlain = (value: unknown) =>
  value === undefined || typeof value === 'string' || typeof value === 'number';

/** The fields apart from `told`, so that one which is added to the model later is named too. */
function otherChanges(before: object, after: object, told: string[]): string[] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((key) => {
    const [from, to] = [was.get(key), is.get(key)];
    if (told.includes(key) || sameContent([from], [to])) return [];
    if (isPlain(from) && isPlain(to)) return changed(fieldName(key), from?.toString(), to?.toString());
    return `${fieldName(key)}: ${from === undefined ? 'added' : to === undefined ? 'removed' : 'changed'}`;
  });
}

const under = (label: string, changes: string[]) =>
  changes.map((change) => `${label}, ${change.charAt(0).toLowerCase()}${change.slice(1)}`);

const personChanges = (role: string, before: Person, after: Person) => [
  ...changed(role, fullName(before), fullName(after)),
  ...under(role, otherChanges(before, after, ['firstName', 'lastName'])),
];

interface Sold {
  room: Room;
  stay: ConfirmedBooking;
}

const factsOf = ({ room, stay: { currency } }: Sold): StayFacts => ({
  ...room,
  price: money(totalOf({ rooms: [room], currency }), currency),
});

const roomText = (sold: Sold) =>
  `${sold.room.roomType} for ${fullName(sold.room.primaryGuest)}, ${stayText(factsOf(sold))}`;

const ROOM_FIELDS_TOLD = [
  ...['id', 'arrival', 'departure', 'adults', 'childrenAges', 'nights', 'total', 'ratePlan', 'pricingType'],
  ...['primaryGuest', 'additionalGuests', 'extras'],
];

function roomChanges(before: Sold, after: Sold): string[] {
  const compare = (label: string, textOf: (sold: Sold) => string | undefined) =>
    changed(label, textOf(before), textOf(after));
  const inDetail = (field: 'extras' | 'additionalGuests', summary: string[]) =>
    summary.length > 0 || sameContent([before.room[field]], [after.room[field]])
      ? summary
      : [`${fieldName(field)}: details changed`];
  const ofStay = stayChanges(factsOf(before), factsOf(after));
  const isBooker = ({ room, stay }: Sold) => sameContent(room.primaryGuest, stay.booker);
  return [
    ...ofStay,
    ...(ofStay.length > 0
      ? []
      : compare('Prices of the nights', ({ room, stay }) => amountsOf(room, stay.currency).join(', '))),
    ...compare('Rate plan', ({ room }) => [...new Set(ratePlansOf(room))].join(', ')),
    ...compare('Tax basis', ({ room }) =>
      room.pricingType ? taxBasis(room.pricingType) : "the channel's usual one",
    ),
    ...(isBooker(before) && isBooker(after)
      ? []
      : personChanges('Guest', before.room.primaryGuest, after.room.primaryGuest)),
    ...inDetail(
      'additionalGuests',
      compare('Other guests', ({ room }) => room.additionalGuests?.map(fullName).join(', ')),
    ),
    ...inDetail(
      'extras',
      compare('Extras', ({ room, stay }) =>
        room.extras?.map((extra) => extraAsSent(extra, stay.currency)).join(', '),
      ),
    ),
    ...otherChanges(before.room, after.room, ROOM_FIELDS_TOLD),
  ];
}

/** From the surest sign that two rooms are the same one to the weakest. */
const SIGNS: ((a: Room, b: Room) => boolean)[] = [
  (a, b) => a.id !== undefined && a.id === b.id,
  (a, b) =>
    fullName(a.primaryGuest) === fullName(b.primaryGuest) &&
    a.roomType === b.roomType &&
    a.arrival === b.arrival &&
    a.departure === b.departure,
  (a, b) => fullName(a.primaryGuest) === fullName(b.primaryGuest),
  () => true,
];

export const roomsText = (stay: ConfirmedBooking) => stay.rooms.map((room) => roomText({ room, stay }));

export function changesBetween(before: ConfirmedBooking, after: ConfirmedBooking): string[] {
  const left = new Set(before.rooms);
  const earlier = new Map<Room, Room>();
  for (const isSame of SIGNS)
    for (const room of after.rooms) {
      const found = earlier.has(room) ? undefined : [...left].find((old) => isSame(old, room));
      if (found && left.delete(found)) earlier.set(room, found);
    }
  const ofRooms = after.rooms.flatMap((room, index) => {
    const old = earlier.get(room);
    if (!old) return `Room added: ${roomText({ room, stay: after })}`;
    const changes = roomChanges({ room: old, stay: before }, { room, stay: after });
    return after.rooms.length > 1 ? under(`Room ${index + 1}`, changes) : changes;
  });
  return [
    ...ofRooms,
    ...[...left].map((room) => `Room cancelled: ${roomText({ room, stay: before })}`),
    ...personChanges('Booker', before.booker, after.booker),
    ...otherChanges(before, after, ['rooms', 'booker', 'notes', 'isSentAsNew']),
  ];
}
