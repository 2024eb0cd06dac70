import {
  type BookingContent,
  type BookingMessage,
  type ConfirmedBooking,
  PLACEHOLDER_NAME,
  roomsOf,
  totalOf,
} from '../../../domain/bookings/model.ts';
import type { BookingRecord } from '../../../domain/bookings/record.ts';
import { sameContent } from '../../../platform/content.ts';
import type { Notice } from '../reader/notices.ts';
import { Fault } from '../xml/faults.ts';
import type { Translated } from './translate.ts';

// A message replaces the whole booking. These checks detect a sender that meant to send only a part.

export const HOW =
  'To cancel some rooms, send a Modify with all the rooms that remain. To cancel all, send a Cancel with every room or none.';

/** A sender that lists each room as a reservation under one id would lose all but the last. */
export function checkOnce(item: Translated, earlier: Translated[]): void {
  const { action, modifiedAt } = item.notice.stamp;
  const twin = earlier.find(
    ({ confirmation, notice: { stamp } }) =>
      confirmation === item.confirmation &&
      stamp.action === action &&
      stamp.modifiedAt?.ms === modifiedAt?.ms,
  );
  // Two rooms may have identical content and differ only in an IndexNumber or a reference.
  const marks = ({ message, notice: { stays, references } }: Translated) => [
    message?.content,
    stays,
    references,
  ];
  if (twin && action !== 'cancel' && !sameContent(marks(twin), marks(item)))
    throw new Fault(
      'unsafe',
      'The message has this booking twice, with different contents. Send all its rooms in one reservation.',
    );
}

/** Refuses to cancel rooms of an unknown booking, because we cannot tell whether they are all of its rooms. */
export function checkKnown({ cancelsByRooms, stamp, id }: Notice): void {
  if (cancelsByRooms || stamp.isPartial)
    throw new Fault('notFound', `The message cancels rooms of a booking that is not known. ${HOW}`, id);
}

const countRooms = ({ content, reservations }: BookingRecord) =>
  content ? roomsOf(content).length : reservations.filter(({ state }) => state === 'live').length;

/**
 * Whether a cancellation lists only some of the booking's rooms. Some senders then mean all, and others only
 * those. `mostRooms` is the most that any version has had.
 */
export function cancelsPart(
  { stamp, cancelsByRooms }: Notice,
  booking: BookingRecord,
  mostRooms: number,
): boolean {
  if (stamp.action !== 'cancel' || booking.status === 'cancelled') return false;
  // A sender may cancel a room a second time. That must not be read as cancelling the room that remains.
  const expected = Math.max(countRooms(booking), cancelsByRooms ? mostRooms : 0);
  const { rooms: listed = 0, isPartial = false } = stamp;
  return isPartial || (listed > 0 && listed < expected);
}

/** Refuses a change that seems to list only some rooms. */
export function checkWhole({ notice, missedTotal }: Translated, booking: BookingRecord): void {
  const { stamp, cancelledStays, id } = notice;
  const { content, status } = booking;
  const [listed, expected] = [stamp.rooms ?? 0, countRooms(booking)];
  if (status === 'cancelled' || listed === 0 || listed >= expected) return;

  const lists = `The message lists ${listed} of the booking's ${expected} rooms`;
  if (cancelledStays.length > 0)
    throw new Fault('unsafe', `${lists}, so it is not clear what is cancelled. ${HOW}`, id);
  if (content?.status === 'confirmed' && missedTotal?.gte(totalOf(content)))
    throw new Fault(
      'unsafe',
      `${lists}, but its total is for more than those. Send every room that remains, and their total.`,
      id,
    );
}

const namesNobody = (content: ConfirmedBooking) =>
  [content.booker, ...content.rooms.map((room) => room.primaryGuest)].every(
    ({ firstName, lastName, company }) => !firstName && [PLACEHOLDER_NAME, company?.name].includes(lastName),
  );

function withGuestsOf(before: BookingContent | null, content: BookingContent): BookingContent {
  if (before?.status !== 'confirmed' || content.status !== 'confirmed') return content;
  if (!namesNobody(content) || namesNobody(before)) return content;
  const { booker } = before;
  const rooms = content.rooms.map((room, index) => {
    const { primaryGuest = booker, additionalGuests } = before.rooms[index] ?? {};
    return { ...room, primaryGuest, additionalGuests };
  });
  return {
    ...content,
    booker,
    rooms,
    notes: content.notes?.filter((note) => !note.includes(content.booker.lastName)),
  };
}

/** If a change names no guest, the booking keeps its guests instead of getting placeholder names. */
export function keepingGuests(before: BookingContent | null, message: BookingMessage): BookingMessage {
  const content = withGuestsOf(before, message.content);
  const earlier = message.earlier?.map((reading) => withGuestsOf(before, reading));
  if (content === message.content) return { ...message, earlier };
  const warnings = message.warnings.filter(({ path }) => !path.endsWith('.lastName'));
  return {
    ...message,
    content,
    earlier,
    warnings: [
      ...warnings,
      { path: 'booker', message: 'is not in the message, so the guests stay as they were' },
    ],
  };
}
