import { type RawBuilder, sql } from 'kysely';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import { withOwnNumbers } from '../../domain/bookings/intake/shared-numbers.ts';
import {
  type Hashes,
  hashesOf,
  hashesOfRevision,
  isSameContent,
} from '../../domain/bookings/intake/versions.ts';
import type { BookingMessage } from '../../domain/bookings/model.ts';
import { syncState } from '../../domain/bookings/views/view.ts';
import type { Hotel } from '../../domain/channels/hotels.ts';
import type { Database } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { quote } from './csv/findings.ts';
import type { Outcome } from './report.ts';

// A row has no revision number, so the last file imported would always win. These rules protect newer data.

export interface Candidate {
  line: number;
  hotel: Hotel;
  message: BookingMessage;
}

export interface Rules {
  overwrite: boolean;
  /** When the file was checked. It is absent during the check itself. */
  createdAt?: Date;
  /** When the first part of this file was imported, if the file has grown since. */
  continues?: Date | undefined;
}

export interface Decision extends Candidate {
  confirmation: string;
  outcome: Outcome;
  skippedBecause?: string;
  /** The booking's last revision at the time of the decision, or zero if it had none. */
  lastSeq: number;
  /** Whether that revision came from a file. */
  isFromFile: boolean;
  /** Whether the booking is held now. */
  isHeld: boolean;
  /** Whether the front desk has cancelled or deleted all of its rooms. */
  isCancelledAtDesk: boolean;
}

/** As SQL: how many of the rooms that the channel expects in apaleo meet the condition. */
const countRooms = (
  condition: RawBuilder<unknown>,
) => sql<number>`(select count(*)::integer from reservations room
  where room.confirmation = bookings.confirmation and room.state = 'live' and not kept and ${condition})`;
const IS_GONE = sql`(seen ->> 'status' = 'Canceled' or seen ->> 'isDeleted' = 'true')`;

function readKnown(db: Database, confirmations: string[]) {
  const ofBooking = sql`from booking_revisions r where r.confirmation = bookings.confirmation`;
  return db
    .selectFrom('bookings')
    .leftJoin('importedRevisions as imported', 'imported.confirmation', 'bookings.confirmation')
    .leftJoin('runs', 'runs.id', 'bookings.runId')
    .select([syncState.as('sync'), countRooms(sql`true`).as('rooms'), countRooms(IS_GONE).as('goneRooms')])
    .select(['bookings.confirmation', 'status', 'lastSeq', 'imported.seq as importedSeq', 'fileAt'])
    .select(
      sql<Hashes | null>`(select ${hashesOfRevision} ${ofBooking} and r.seq = current_seq)`.as('hashes'),
    )
    .select(
      sql<Hashes[]>`(select coalesce(json_agg(${hashesOfRevision}), '[]') ${ofBooking})`.as('pastHashes'),
    )
    .where(sql<boolean>`bookings.confirmation = any(${confirmations})`)
    .execute();
}

type Known = Awaited<ReturnType<typeof readKnown>>[number];

function reasonToSkip(
  known: Known,
  isReinstating: boolean,
  hashes: Hashes,
  rules: Rules,
): string | undefined {
  const wasSeen = known.pastHashes.some((past) => isSameContent(past, hashes));
  if (isReinstating && wasSeen) return 'has been cancelled since. To book it again, give it a new id.';
  if (rules.overwrite) return undefined;
  const remedy = 'Import with "overwrite" if this file is right.';
  if (known.importedSeq !== known.lastSeq)
    return `was last sent by the channel itself, which counts before a file. ${remedy}`;
  if (rules.continues && known.fileAt?.getTime() === rules.continues.getTime()) return undefined;
  if (wasSeen) return `was like this before, and a later file changed it. ${remedy}`;
  if (rules.createdAt && known.fileAt && known.fileAt > rules.createdAt)
    return `is also in a file that came after this one. ${remedy}`;
  return undefined;
}

const cancelledAtDesk = ({ rooms, goneRooms }: Known) =>
  goneRooms < rooms
    ? `has had ${goneRooms} of its ${rooms} rooms cancelled at the front desk. The file does not undo that.`
    : 'has been cancelled at the front desk. To book it again, give it a new id.';

function judge(message: BookingMessage, known: Known | undefined, rules: Rules) {
  const { id, content } = message;
  const cancels = content.status === 'cancelled';
  if (!known) return { outcome: cancels ? 'cancelled' : 'new' } as const;
  // The booking was linked to one in apaleo when the channel went live, so we have no content to compare.
  if (!known.hashes) return { outcome: cancels ? 'cancelled' : 'changed' } as const;
  const hashes = hashesOf(message);
  if (isSameContent(hashes, known.hashes))
    return cancels || known.goneRooms === 0
      ? ({ outcome: 'unchanged' } as const)
      : ({ outcome: 'skipped', skippedBecause: `${quote(id)} ${cancelledAtDesk(known)}` } as const);
  const isReinstating = known.status === 'cancelled';
  const reason = reasonToSkip(known, isReinstating, hashes, rules);
  if (reason) return { outcome: 'skipped', skippedBecause: `${quote(id)} ${reason}` } as const;
  if (isReinstating) return { outcome: 'held' } as const;
  return { outcome: cancels ? 'cancelled' : 'changed' } as const;
}

/** What a file would do to each of these bookings, as they are now. It locks nothing. */
export async function decide<Each extends Candidate>(
  db: Database,
  candidates: Each[],
  rules: Rules,
): Promise<(Each & Decision)[]> {
  const meant = await withOwnNumbers(db, candidates);
  const named = candidates.map((posted, index) => {
    const own = meant[index] ?? posted;
    const [candidate, refusal] = own instanceof Refusal ? [posted, own] : [own, undefined];
    return { candidate, refusal, confirmation: confirmationFor(candidate.hotel, candidate.message.id) };
  });
  const rows = await readKnown(
    db,
    named.map(({ confirmation }) => confirmation),
  );
  const byConfirmation = new Map(rows.map((row) => [row.confirmation, row]));
  return named.map(({ candidate, refusal, confirmation }) => {
    const known = byConfirmation.get(confirmation);
    const verdict = refusal
      ? { outcome: 'skipped' as const, skippedBecause: refusal.message }
      : judge(candidate.message, known, rules);
    // A spread with further fields is several times slower in Node 20.
    return Object.assign({}, candidate, verdict, {
      confirmation,
      lastSeq: known?.lastSeq ?? 0,
      isHeld: known?.sync === 'held',
      isCancelledAtDesk: known !== undefined && known.rooms > 0 && known.goneRooms === known.rooms,
      isFromFile: known !== undefined && known.importedSeq === known.lastSeq,
    });
  });
}
