import { hashContent } from '../../../platform/content.ts';
import { type BookingContent, type BookingMessage, type Room, roomsOf } from '../model.ts';
import { type Doubt, withDoubts } from './warnings.ts';

// A message replaces the whole booking. Some changes may be what the sender meant, or may be an accident.

const MOST_ROOMS_NAMED = 5;

/** From the surest sign that two rooms are the same one to the weakest. */
const MARKS: ((room: Room) => string | undefined)[] = [
  ({ id }) => id,
  ({ roomType, arrival, departure }) => `${roomType} ${arrival} ${departure}`,
  ({ roomType }) => roomType,
  () => 'any',
];

function roomsLeftOut(before: Room[], after: Room[]): Room[] {
  const left = [...before];
  let unmatched = after;
  for (const mark of MARKS)
    unmatched = unmatched.filter((room) => {
      const index = mark(room) === undefined ? -1 : left.findIndex((old) => mark(old) === mark(room));
      if (index >= 0) left.splice(index, 1);
      return index < 0;
    });
  return left;
}

function areAllAmong(rooms: Room[], others: Room[]): boolean {
  const hashOf = (room: Room) => hashContent(room).toString('hex');
  const known = new Set(others.map(hashOf));
  return rooms.every((room) => known.has(hashOf(room)));
}

/** A sender may list only the room that it changes, and mean the others to stay. */
export function withMissingRooms(before: BookingContent | null, message: BookingMessage): BookingMessage {
  const { content, revision, cancelledRooms, warnings } = message;
  const [had, listed] = [roomsOf(before), roomsOf(content)];
  if (listed.length + (cancelledRooms ?? 0) >= had.length) return message;
  const missing = roomsLeftOut(had, listed);
  const names = missing
    .slice(0, MOST_ROOMS_NAMED)
    .map(({ roomType, arrival, departure }) => `${roomType} from ${arrival} to ${departure}`);
  const rest = missing.length === 1 ? 'the other is' : 'the others are';
  const doubt = {
    path: 'rooms',
    message: `CHECK THE ROOMS: the channel's change lists ${listed.length} of the booking's ${had.length} rooms, so ${rest} cancelled: ${names.join(', ')}${missing.length > names.length ? ' and more' : ''}.`,
  };
  // In a format that cannot mark a room as cancelled, a message that changes no room can mean nothing else. And
  // numbered revisions must leave apaleo with the same comment in whatever order they come.
  const isMeant = revision !== undefined || (cancelledRooms === undefined && areAllAmong(listed, had));
  return isMeant ? { ...message, warnings: [...warnings, doubt] } : withDoubts(message, [doubt]);
}

/** A cancellation always cancels every room. One that lists fewer may have been meant for those only. */
export function withRoomsBeyondCancellation(
  before: BookingContent | null,
  message: BookingMessage,
): BookingMessage {
  const [had, listed = had] = [roomsOf(before).length, message.cancelledRooms];
  if (listed >= had) return message;
  const warning = {
    path: 'rooms',
    message: `lists ${listed} of the booking's ${had} rooms, but all were cancelled. To keep a room, send a newer confirmed revision with it`,
  };
  return { ...message, warnings: [...message.warnings, warning] };
}

/** For a message with the content of a revision that was replaced, if nothing proves it newer. */
export const DOUBT_OF_RETURN: Doubt = {
  path: '',
  message:
    'CHECK THE BOOKING: the channel has sent an earlier version again, which a later change had replaced. It was applied, but may be an old message that came late.',
};
