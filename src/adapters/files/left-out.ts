import { sql } from 'kysely';
import { roomsOf } from '../../domain/bookings/model.ts';
import type { Database } from '../../platform/database/database.ts';
import { counted } from '../../platform/text.ts';
import { type Finding, quote } from './csv/findings.ts';
import type { CsvBooking } from './csv/read-csv.ts';
import type { Decision } from './decide.ts';

/** Names the bookings that lose a room for which the file has no row, as they would if the file were cut short. */
export async function roomsLeftOut(db: Database, decisions: (Decision & CsvBooking)[]): Promise<Finding[]> {
  const changed = decisions.filter(
    ({ outcome, lastSeq }) => lastSeq > 0 && (outcome === 'changed' || outcome === 'cancelled'),
  );
  if (changed.length === 0) return [];
  // A list may keep the rows of rooms that were cancelled earlier, so it is whole only with as many as there ever were.
  const { rows } = await sql<{ confirmation: string; present: number; most: number }>`
    select confirmation, coalesce(max(rooms) filter (where seq = current_seq), 0) as present, max(rooms) as most
    from bookings join booking_revisions using (confirmation)
    cross join coalesce(jsonb_array_length(booking_revisions.content -> 'rooms'), 0) as rooms
    where confirmation = any(${changed.map(({ confirmation }) => confirmation)})
    group by confirmation
  `.execute(db);
  return changed.flatMap(({ confirmation, line, message: { id, content }, roomsListed }) => {
    const { present = 0, most = 0 } = rows.find((row) => row.confirmation === confirmation) ?? {};
    const lost = present - roomsOf(content).length;
    if (lost <= 0 || roomsListed === undefined || roomsListed >= most) return [];
    const message = `${quote(id)} loses ${lost} of its ${counted(present, 'room')}. Rooms that the file does not list are cancelled.`;
    return { line, message };
  });
}
