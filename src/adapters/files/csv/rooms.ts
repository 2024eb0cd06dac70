import { MAX_ROOMS } from '../../../domain/bookings/intake/normalise.ts';
import { isCancelled, readAges } from './cells.ts';
import { FEW_ROOMS } from './columns.ts';
import { withCompanions } from './continued-rows.ts';
import { type Findings, quote } from './findings.ts';
import type { Group } from './groups.ts';
import { splitName } from './names.ts';
import { countIn, withParty } from './party.ts';
import { changed, flagged, type Row } from './row.ts';

/** What is known about the whole file. */
export interface RoomRules {
  findings: Findings;
  hasDecimalComma: boolean;
  isBookingTotal: boolean;
  /** Whether versions up to 0.5 took the file without looking at its number of rooms. */
  isCountExtra: boolean;
  wasImported: boolean;
}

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

function roomsOfRow(row: Row, { findings, isCountExtra, wasImported }: RoomRules): Row[] {
  if (!row.rooms || isCancelled(row)) return [row];
  const count = countIn(row.rooms);
  if (count === 1) return [row];
  if (count && count <= Math.min(MAX_ROOMS, countIn(row.adults) ?? count)) return spread(row, count);
  if (isCountExtra && (!count || count > FEW_ROOMS || wasImported)) {
    const note = count ? `the file says ${count} under its rooms, but one room was booked.` : undefined;
    return [
      flagged(row, 'rooms', `${quote(row.rooms)} does not fit the row, which was read as one room.`, note),
    ];
  }
  const message = count
    ? `is ${count}, but the row has too few adults for so many rooms. Count the adults of all rooms, or give each room a row.`
    : `${quote(row.rooms)} is not a number of rooms.`;
  findings.errors.add({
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

/** A list with a row for each room may give the booking's number of rooms in every row, or number them. */
function hasRowForEachRoom(rows: Row[]): boolean {
  const live = rows.filter((row) => !isCancelled(row));
  const isListed = (listed: Row[]) =>
    listed.every((row, index) => [listed.length, index + 1].includes(countIn(row.rooms) ?? listed.length));
  return rows.length > 1 && (isListed(rows) || isListed(live));
}

function asOneEach(rows: Row[]): Row[] {
  const counted = rows.find((row) => !isCancelled(row) && (countIn(row.rooms) ?? 0) > 1);
  const message = `is ${counted?.rooms}, and the booking has ${rows.length} rows. Each was read as one room.`;
  return rows.map((row) => (row === counted ? flagged(row, 'rooms', message) : row));
}

/** An export may repeat the booking's total in the row of each room. */
function withSharedTotal(rows: Row[]): Row[] {
  const live = rows.filter((row) => !isCancelled(row));
  if (live.length < 2 || live.some(({ total, share }) => share || !total || total !== live[0]?.total))
    return rows;
  const message =
    'is the same in each row of the booking. It is taken to be for all rooms, and was spread evenly.';
  const note = `the file has one total for ${live.length} rooms, so it was spread evenly.`;
  return rows.map((row) => {
    const index = live.indexOf(row);
    const room = index < 0 ? row : changed(row, { share: { index, of: live.length } });
    return index === 0 ? flagged(room, 'total', message, note) : room;
  });
}

/** Makes one row for each room of a booking, with the columns that a file for the gateway has. */
export function roomsOfGroup(group: Group, rules: RoomRules): Group {
  const rows = withCompanions(group)
    .map(withListedAdults)
    .map((row) => (isCancelled(row) ? row : withParty(row, rules.hasDecimalComma)));
  const rooms = hasRowForEachRoom(rows) ? asOneEach(rows) : rows.flatMap((row) => roomsOfRow(row, rules));
  return (rules.isBookingTotal ? withSharedTotal(rooms) : rooms)
    .slice(0, MAX_ROOMS + 1)
    .map(withName) as Group;
}
