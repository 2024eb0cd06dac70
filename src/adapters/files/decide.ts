import { sql } from 'kysely';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import type { BookingMessage } from '../../domain/bookings/model.ts';
import type { Hotel } from '../../domain/channels/hotels.ts';
import { hashContent } from '../../platform/content.ts';
import type { Database } from '../../platform/database/database.ts';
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
}

function readKnown(db: Database, confirmations: string[]) {
  const hashes = (where: string) =>
    `from booking_revisions r where r.confirmation = bookings.confirmation ${where}`;
  return db
    .selectFrom('bookings')
    .leftJoin('importedRevisions as imported', 'imported.confirmation', 'bookings.confirmation')
    .select(['bookings.confirmation', 'status', 'lastSeq', 'imported.seq as importedSeq', 'fileAt'])
    .select(sql.raw<Buffer | null>(`(select hash ${hashes('and r.seq = current_seq')})`).as('hash'))
    .select(sql.raw<Buffer[]>(`array(select hash ${hashes('')})`).as('pastHashes'))
    .where(sql<boolean>`bookings.confirmation = any(${confirmations})`)
    .execute();
}

type Known = Awaited<ReturnType<typeof readKnown>>[number];

function reasonToSkip(known: Known, isReinstating: boolean, hash: Buffer, rules: Rules): string | undefined {
  const wasSeen = known.pastHashes.some((past) => past.equals(hash));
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

function judge({ id, content }: BookingMessage, known: Known | undefined, rules: Rules) {
  const cancels = content.status === 'cancelled';
  if (!known) return { outcome: cancels ? 'cancelled' : 'new' } as const;
  // The booking was linked to one in apaleo when the channel went live, so we have no content to compare.
  if (!known.hash) return { outcome: cancels ? 'cancelled' : 'changed' } as const;
  const hash = hashContent(content);
  if (hash.equals(known.hash)) return { outcome: 'unchanged' } as const;
  const isReinstating = known.status === 'cancelled';
  const reason = reasonToSkip(known, isReinstating, hash, rules);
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
  const named = candidates.map((candidate) => ({
    ...candidate,
    confirmation: confirmationFor(candidate.hotel, candidate.message.id),
  }));
  const rows = await readKnown(
    db,
    named.map(({ confirmation }) => confirmation),
  );
  const byConfirmation = new Map(rows.map((row) => [row.confirmation, row]));
  return named.map((candidate) => {
    const known = byConfirmation.get(candidate.confirmation);
    return {
      ...candidate,
      ...judge(candidate.message, known, rules),
      lastSeq: known?.lastSeq ?? 0,
      isFromFile: known !== undefined && known.importedSeq === known.lastSeq,
    };
  });
}
