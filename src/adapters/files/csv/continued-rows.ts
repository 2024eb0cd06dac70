import type { Column } from './columns.ts';
import { changed, flagged, type Row } from './row.ts';

// A rooming list often names a booking once, perhaps in merged cells, and lists its other rooms and guests below.

const OF_THE_BOOKING: Column[] = [
  'id',
  'hotel',
  'status',
  'arrival',
  'departure',
  'nights',
  'ratePlan',
  'currency',
  'source',
];
const OF_A_ROOM: Column[] = ['roomType', 'total', 'nightlyPrice', 'adults', 'guests', 'rooms'];

function namesOnlyGuest(row: Row, above: Row): boolean {
  const isName = /^\p{L}[^\d:]*$/u.test(row.lastName || row.name);
  const isSameStay = OF_THE_BOOKING.every((column) => !row[column] || row[column] === above[column]);
  return isName && isSameStay && !OF_A_ROOM.some((column) => row[column]);
}

/** Gives a row what it leaves to the row directly `above`. */
export function continued(row: Row, above: Row | undefined): Row {
  if (!above?.id || above.line !== row.line - 1 || (row.id && row.roomType)) return row;
  const isGuest = namesOnlyGuest(row, above) && (above.isGuest || OF_A_ROOM.some((column) => above[column]));
  const isRoom = !row.id && !row.arrival && !row.departure && row.roomType && (row.total || row.nightlyPrice);
  if (!isGuest && !isRoom) return row;
  const inherited = Object.fromEntries(
    OF_THE_BOOKING.map((column) => [column, row[column] || above[column]]),
  );
  if (isGuest) return changed(row, { ...inherited, isGuest });
  return flagged(
    changed(row, inherited),
    'id',
    'is empty, so the row was read as another room of the booking above.',
  );
}

/** Moves the rows that only name a guest into the room above them. */
export function withCompanions(rows: Row[]): Row[] {
  const rooms: Row[] = [];
  for (const row of rows) {
    const room = row.isGuest ? rooms.pop() : undefined;
    if (!room) rooms.push(row);
    else {
      const childrenAges = `${room.childrenAges} ${row.childrenAges}`.trim();
      const shared = changed(room, { childrenAges, companions: [...(room.companions ?? []), row] });
      rooms.push(
        flagged(
          shared,
          'lastName',
          `is also given in line ${row.line}, which was read as another guest in this room.`,
        ),
      );
    }
  }
  return rooms;
}
