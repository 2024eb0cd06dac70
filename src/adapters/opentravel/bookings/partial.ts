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

const HOW =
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
export function checkKnown({ cancelsByRooms, id }: Notice): void {
  if (cancelsByRooms)
    throw new Fault('notFound', `The message cancels rooms of a booking that is not known. ${HOW}`, id);
}

/** Refuses a message that seems to list only some rooms. `mostRooms` is the most that any version has had. */
export function checkWhole(
  { notice, missedTotal }: Translated,
  booking: BookingRecord,
  mostRooms: number,
): void {
  const { stamp, cancelledStays, cancelsByRooms, id } = notice;
  const { content, reservations, status } = booking;
  if (status === 'cancelled') return;
  const rooms = content
    ? roomsOf(content).length
    : reservations.filter(({ state }) => state === 'live').length;
  // A sender may cancel a room a second time. That must not be read as cancelling the room that remains.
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
