import {
  type BookingContent,
  type ConfirmedBooking,
  fullName,
  type Room,
  ratePlansOf,
  totalOf,
} from '../../domain/bookings/model.ts';
import { sameContent } from '../../platform/content.ts';
import { daysBetween } from '../../platform/fields.ts';
import { toAmount } from '../../platform/money.ts';
import { counted } from '../../platform/text.ts';

// A stay as it was understood, in words that cannot be misread. The console and the dry run both use them.

const DATE = new Intl.DateTimeFormat('en-GB', {
  weekday: 'short',
  day: 'numeric',
  month: 'long',
  year: 'numeric',
  timeZone: 'UTC',
});
const dateInWords = (date: string) => DATE.format(Date.parse(date)).replace(',', '');

const TAXES: Record<string, string> = { BeforeTaxes: ' without VAT', AfterTaxes: ' with all taxes' };

export function roomInWords(room: Room, currency: string) {
  const { adults, childrenAges: ages } = room;
  const nights = daysBetween(room.arrival, room.departure);
  const total = totalOf({ rooms: [room], currency });
  const children =
    ages.length > 0 ? `, ${counted(ages.length, 'child', 'children')} aged ${ages.join(', ')}` : '';
  return {
    guest: fullName(room.primaryGuest),
    arrival: dateInWords(room.arrival),
    departure: dateInWords(room.departure),
    nights: counted(nights, 'night'),
    room: `${room.roomType} with ${[...new Set(ratePlansOf(room))].join(' and ')}`,
    party: `${counted(adults, 'adult')}${children}`,
    price: `${total} ${currency}${TAXES[room.pricingType ?? ''] ?? ''}`,
    nightly: `${toAmount(Number(total) / nights, currency)} a night`,
  };
}

export function roomAsLine(stay: Room, currency: string): string {
  const { guest, arrival, departure, nights, room, party, price } = roomInWords(stay, currency);
  return `${guest}, ${arrival} to ${departure} (${nights}), ${room}, ${party}, ${price}`;
}

const LABELS = {
  guest: 'Guest',
  arrival: 'Arrival',
  departure: 'Departure',
  room: 'Room',
  party: 'Guests',
  price: 'Price',
} as const;

const detailsOf = ({ source, comment }: ConfirmedBooking, room: Room) => ({
  'e-mail address': room.primaryGuest.email,
  'phone number': room.primaryGuest.phone,
  comment: [comment, room.comment],
  source,
});

/** Leaves out one room of `others` for each that is the same in `rooms`. */
function without(rooms: Room[], others: Room[]): Room[] {
  const left = [...others];
  return rooms.filter((room) => {
    const twin = left.findIndex((other) => other.arrival === room.arrival && sameContent(other, room));
    return twin < 0 || !left.splice(twin, 1);
  });
}

/** What a file changes in a booking, as one sentence for each thing. */
export function changesBetween(before: BookingContent | null | undefined, after: BookingContent): string[] {
  if (before?.status !== 'confirmed' || after.status !== 'confirmed') return [];
  const [gone, come] = [without(before.rooms, after.rooms), without(after.rooms, before.rooms)];
  const [changes, details] = [[] as string[], new Set<string>()];
  function compareDetails(old: Room, room: Room): void {
    const was: Record<string, unknown> = detailsOf(before as ConfirmedBooking, old);
    for (const [name, value] of Object.entries(detailsOf(after as ConfirmedBooking, room)))
      if (JSON.stringify(value) !== JSON.stringify(was[name])) details.add(name);
  }
  for (const room of come) {
    const ofGuest = gone.findIndex((old) => fullName(old.primaryGuest) === fullName(room.primaryGuest));
    const [old] = gone.splice(Math.max(0, ofGuest), 1);
    const now = roomInWords(room, after.currency);
    const which = after.rooms.length > 1 ? `Room ${after.rooms.indexOf(room) + 1}: ` : '';
    if (!old) {
      changes.push(`${which}The room is added.`);
      continue;
    }
    const was = roomInWords(old, before.currency);
    for (const [name, label] of Object.entries(LABELS) as [keyof typeof LABELS, string][])
      if (was[name] !== now[name])
        changes.push(`${which}${label} changes from ${was[name]} to ${now[name]}.`);
    compareDetails(old, room);
  }
  const [first] = after.rooms;
  if (first) compareDetails(first, first);
  if (before.currency !== after.currency && come.length === 0)
    changes.push(`The currency changes from ${before.currency} to ${after.currency}.`);
  changes.push(...gone.map((room) => `A room is cancelled: ${roomAsLine(room, before.currency)}.`));
  changes.push(...[...details].map((name) => `The ${name} changes.`));
  return changes.length > 0 ? changes : ['Other details change.'];
}
