import { type BookingContent, type BookingMessage, roomsOf, totalOf } from '../bookings/model.ts';
import { PLACEHOLDER_NAME } from '../bookings/people.ts';
import type { BookingRecord } from '../bookings/record.ts';
import { Fault } from '../formats/opentravel/faults.ts';
import type { Translated } from './translate.ts';

// A message stands for the whole booking. These are the signs that its sender meant a part.

const HOW =
  'To cancel some rooms, send a Modify with all the rooms that remain. To cancel all, send a Cancel with every room or none.';

/** `mostRooms` is the most that any version has had. `booking` is undefined for one that is new to us. */
export function checkWhole(
  { notice, missedTotal }: Pick<Translated, 'notice' | 'missedTotal'>,
  booking: BookingRecord | undefined,
  mostRooms: number,
): void {
  const { stamp, cancelledStays, cancelsByRooms, id } = notice;
  if (!booking) {
    if (cancelsByRooms)
      throw new Fault('notFound', `The message cancels rooms of a booking that is not known. ${HOW}`, id);
    return;
  }
  const { content, reservations, status } = booking;
  if (status === 'cancelled') return;
  const rooms = content
    ? roomsOf(content).length
    : reservations.filter(({ state }) => state === 'live').length;
  // A room that was cancelled earlier may be cancelled again, and must not then be taken for the one that is left.
  const expected = cancelsByRooms ? Math.max(rooms, mostRooms) : rooms;
  const { rooms: listed = 0 } = stamp;
  if (listed === 0 || listed >= expected) return;

  const lists = `The message lists ${listed} of the booking's ${expected} rooms`;
  if (stamp.action === 'cancel' || cancelledStays.length > 0)
    throw new Fault('unsafe', `${lists}, so it is not clear what is cancelled. ${HOW}`, id);
  if (content?.status === 'confirmed' && missedTotal?.gte(totalOf(content)))
    throw new Fault(
      'unsafe',
      `${lists}, but its total is for more than those. Send every room that remains, and their total.`,
      id,
    );
}

export const namesNobody = (content: BookingContent) =>
  content.status === 'confirmed' &&
  [content.booker, ...content.rooms.map((room) => room.primaryGuest)].every(
    ({ firstName, lastName }) => !firstName && lastName === PLACEHOLDER_NAME,
  );

/** A change that names nobody is about the stay. It does not turn the guests into unknown ones. */
export function withGuestsOf(before: BookingContent | null, message: BookingMessage): BookingMessage {
  const { content } = message;
  if (before?.status !== 'confirmed' || content.status !== 'confirmed' || namesNobody(before)) return message;
  const { booker } = before;
  const rooms = content.rooms.map((room, index) => {
    const { primaryGuest = booker, additionalGuests } = before.rooms[index] ?? {};
    return { ...room, primaryGuest, additionalGuests };
  });
  const warnings = message.warnings.filter(({ path }) => !path.endsWith('.lastName'));
  return {
    ...message,
    content: { ...content, booker, rooms },
    warnings: [
      ...warnings,
      { path: 'booker', message: 'is not in the message, so the guests stay as they were' },
    ],
  };
}
