import { sql } from 'kysely';
import { type Hashes, hashesOfRevision, isSameContent } from '../../../domain/bookings/intake/versions.ts';
import type { Warning } from '../../../domain/bookings/model.ts';
import type { BookingRow } from '../../../domain/bookings/tables.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import type { Stamp } from '../reader/notices.ts';
import type { Past, Version } from '../reader/ordering.ts';

/** Stores each stamp with the revision that was just added to its booking. */
export async function storeStamps(
  db: Database,
  entries: { confirmation: string; stamp: Stamp }[],
): Promise<void> {
  const rows = entries.map(({ confirmation, stamp }) => ({ confirmation, stamp }));
  await sql`
    insert into ota_stamps (confirmation, seq, stamp)
    select confirmation, (select last_seq from bookings where confirmation = entry.confirmation), stamp
    from json_to_recordset(${json(rows)}) as entry(confirmation text, stamp jsonb)
    on conflict do nothing
  `.execute(db);
}

/**
 * Reads a booking's versions. Those from another format or from linking have no stamp, so one is derived for them.
 * A version with the content of the next message gets that message's hash, even if an earlier release stored it.
 */
export async function readPast(
  db: Database,
  booking: BookingRow,
  next: Hashes,
): Promise<Past & { mostRooms: number; warningsOfTwin: Warning[] | undefined }> {
  const rows = await db
    .selectFrom('bookingRevisions as revisions')
    .leftJoin('otaStamps', (join) =>
      join
        .onRef('otaStamps.confirmation', '=', 'revisions.confirmation')
        .onRef('otaStamps.seq', '=', 'revisions.seq'),
    )
    .select(['revisions.seq', hashesOfRevision.as('hashes'), 'modifiedAt', 'stamp', 'warnings'])
    .select(sql<number | null>`jsonb_array_length(content -> 'rooms')`.as('rooms'))
    .where('revisions.confirmation', '=', booking.confirmation)
    .orderBy('revisions.seq')
    .execute();
  const actionOf = (seq: number) => {
    if (seq === booking.currentSeq && booking.status === 'cancelled') return 'cancel';
    return seq > 1 ? 'change' : 'create';
  };
  const bySeq = new Map(
    rows.map(({ seq, hashes, modifiedAt, stamp }): [number, Version] => [
      seq,
      {
        ...(stamp ?? {
          action: actionOf(seq),
          modifiedAt: modifiedAt ? { ms: modifiedAt.getTime(), hasZone: true } : undefined,
        }),
        hash: (isSameContent(hashes, next) ? next : hashes).join(),
      },
    ]),
  );
  return {
    versions: [...bySeq.values()],
    inForce: bySeq.get(booking.currentSeq) ?? { action: actionOf(booking.currentSeq), hash: undefined },
    waiting: bySeq.get(booking.heldSeq),
    warningsOfTwin: rows.findLast(({ hashes }) => isSameContent(hashes, next))?.warnings,
    mostRooms: rows.reduce((most, { rooms }) => Math.max(most, rooms ?? 0), 0),
  };
}
