import { roomsOf } from '../../domain/bookings/model.ts';
import { getBookings } from '../../domain/bookings/views/hotel-view.ts';
import type { Database } from '../../platform/database/database.ts';
import { counted, oneLine } from '../../platform/text.ts';
import type { Previewed } from './forecast.ts';
import type { Missing } from './missing.ts';
import { OUTCOME_LABELS } from './report.ts';
import { changesBetween, roomAsLine } from './stay-words.ts';

// What a dry run prints before its report.

const LONGEST_LINE = 1000;

const indented = (lines: (string | undefined | false)[]) =>
  lines.flatMap((line) => (line ? `  ${oneLine(line, LONGEST_LINE)}\n` : [])).join('');

export function bookingText({ line, hotel, message, before, forecast }: Previewed): string {
  const { outcome, heldBecause } = forecast;
  const stay = message.content.status === 'confirmed' ? message.content : before;
  const lines = [
    ...(stay?.status === 'confirmed' ? stay.rooms.map((room) => roomAsLine(room, stay.currency)) : []),
    ...(outcome === 'changed' ? changesBetween(before, message.content) : []),
    heldBecause && `Will be held: ${heldBecause}`,
  ];
  const number = message.sharedNumber ?? message.id;
  return `Line ${line}, ${number} at ${hotel.hotel}: ${OUTCOME_LABELS[outcome].toLowerCase()}\n${indented(lines)}`;
}

export async function missingText(db: Database, account: string, missing?: Missing): Promise<string> {
  if (!missing?.count) return '';
  const { count, confirmations } = missing;
  const lines = (await getBookings(db, account, confirmations)).flatMap(({ id, stay }) =>
    roomsOf(stay).map((room) => `${id}: ${roomAsLine(room, stay?.currency ?? '')}`),
  );
  const rest = count > confirmations.length && `and ${count - confirmations.length} more`;
  return `\nMissing from this file, and still booked: ${counted(count, 'booking')} of the earlier list\n${indented([...lines, rest])}`;
}
