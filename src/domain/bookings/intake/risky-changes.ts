import { type BookingContent, type BookingMessage, type Room, roomsOf } from '../model.ts';
import type { Doubt } from './warnings.ts';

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

/** A sender may list only the room that it changes, and mean the others to stay. */
export function doubtOfMissingRooms(before: BookingContent | null, message: BookingMessage): Doubt[] {
  const [had, listed] = [roomsOf(before), roomsOf(message.content)];
  if (listed.length === 0 || listed.length + (message.cancelledRooms ?? 0) >= had.length) return [];
  const names = roomsLeftOut(had, listed).map(
    ({ roomType, arrival, departure }) => `${roomType} from ${arrival} to ${departure}`,
  );
  const named = [...names.slice(0, MOST_ROOMS_NAMED), ...(names.length > MOST_ROOMS_NAMED ? ['more'] : [])];
  const rest = names.length === 1 ? 'the other is' : 'the others are';
  return [
    {
      path: 'rooms',
      message: `CHECK THE ROOMS: the channel's change lists ${listed.length} of the booking's ${had.length} rooms, so ${rest} cancelled: ${named.join(', ')}.`,
    },
  ];
}

/** For a message with the content of a revision that was replaced, if nothing proves it newer. */
export const DOUBT_OF_RETURN: Doubt = {
  path: '',
  message:
    'CHECK THE BOOKING: the channel has sent an earlier version again, which a later change had replaced. It was applied, but may be an old message that came late.',
};
