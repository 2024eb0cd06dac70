import { MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import { isCancelled, readAges } from './cells.ts';
import { withCompanions } from './continued-rows.ts';
import { type Findings, quote } from './findings.ts';
import type { Group } from './groups.ts';
import { splitName } from './names.ts';
import { countIn, withParty } from './party.ts';
import { changed, flagged, type Row } from './row.ts';

/** A cell that lists one value for each room is split. Any other is the same for all. */
function forEachRoom(cell: string, rooms: number, separator: RegExp): string[] {
  const parts = cell.split(separator).filter(Boolean);
  return parts.length === rooms ? parts : Array(rooms).fill(cell);
}

const BETWEEN_ROOM_TYPES = /\s*[,;\n]\s*/;

/** The room types that a row names: one, or one for each of its rooms. */
export function roomTypesOf({ roomType, rooms }: Row): string[] {
  const parts = rooms ? roomType.split(BETWEEN_ROOM_TYPES).filter(Boolean) : [];
  return parts.length > 1 && parts.length === countIn(rooms) ? parts : [roomType];
}

/** Spreads a row's guests and its total over its rooms. */
function spread(row: Row, of: number): Row[] {
  const adults = countIn(row.adults);
  const reading = readAges(row.childrenAges);
  const roomTypes = forEachRoom(row.roomType, of, BETWEEN_ROOM_TYPES);
  // "Lindqvist, Mara" is one name, and "Mara Lindqvist, Jon Berg" are two.
  const names = forEachRoom(
    row.name,
    of,
    /^[^,]+ [^,]+(,[^,]+\S [^,]+)+$/.test(row.name) ? /\s*,\s*/ : /\s*[;\n]\s*/,
  );
  return roomTypes.map((roomType, index) => {
    const ages = 'value' in reading ? reading.value.filter((_, child) => child % of === index) : undefined;
    const room = changed(row, {
      roomType,
      name: names[index] ?? '',
      adults: adults === undefined ? row.adults : String(Math.ceil((adults - index) / of)),
      childrenAges: ages?.map((age) => age ?? '?').join(' ') ?? row.childrenAges,
      share: { index, of },
      ...(index > 0 && { flags: undefined, companions: undefined }),
    });
    if (index > 0) return room;
    const what = row.total ? 'guests and the total' : 'guests';
    const note = `the file has one row for ${of} rooms, so the ${what} were spread evenly.`;
    return flagged(
      room,
      'rooms',
      `is ${of}. The ${what} are taken to be for all of them, and were spread evenly.`,
      note,
    );
  });
}

function roomsOfRow(row: Row, { errors }: Findings): Row[] {
  if (!row.rooms || isCancelled(row)) return [row];
  const count = countIn(row.rooms);
  if (count === 1) return [row];
  if (count && count <= Math.min(MAX_ROOMS, countIn(row.adults) ?? count)) return spread(row, count);
  const message = count
    ? `is ${count}, but the row has too few adults for so many rooms. Count the adults of all rooms, or give each room a row.`
    : `${quote(row.rooms)} is not a number of rooms.`;
  errors.add({
    line: row.line,
    column: 'rooms',
    message,
    option: { name: 'column', values: ['ignore=HEADER'] },
  });
  return [row];
}

function withName(row: Row): Row {
  const name = row.name || (row.firstName ? '' : row.bookedBy);
  if (row.lastName || !name) return row;
  // Beside a first name, "Name" and "Nom" mean the last name.
  return changed(row, row.firstName ? { lastName: name } : splitName(name));
}

/** Where a list names every guest of a room, it need not count them. */
function withListedAdults(row: Row): Row {
  if (!row.companions) return row;
  const grown = row.companions.filter(({ childrenAges }) => !childrenAges);
  const adults = row.adults || (row.guests ? '' : String(1 + grown.length));
  return changed(row, { adults, companions: row.companions.map(withName) });
}

/** Makes one row for each room of a booking, with the columns that a file for the gateway has. */
export function roomsOfGroup(group: Group, hasDecimalComma: boolean, findings: Findings): Group {
  const rows = withCompanions(group).map(withListedAdults);
  // A list with a row for each room may give the booking's number of rooms in every row, or number them.
  const isListed = (count: number) =>
    rows.every((row, index) => [count, index + 1].includes(countIn(row.rooms) ?? count));
  const isOneEach = rows.length > 1 && isListed(rows.length);
  return rows
    .map((row) => (isCancelled(row) ? row : withParty(row, hasDecimalComma)))
    .flatMap((row) => (isOneEach ? row : roomsOfRow(row, findings)))
    .slice(0, MAX_ROOMS + 1)
    .map(withName) as Group;
}
