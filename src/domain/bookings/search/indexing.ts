import { sql } from 'kysely';
import { type Database, json } from '../../../platform/database/database.ts';
import type { Person } from '../model.ts';
import { SEARCH_VERSION, searchTerms } from './terms.ts';

// Releases up to 0.5 stored fewer search terms, and their processes may still be taking bookings.

const BATCH = 250;

/** Newest first. The condition is that of the index `booking_revisions_to_index`. */
const unindexed = (db: Database) =>
  db
    .selectFrom('bookingRevisions')
    .where(sql<boolean>`search_version = 0 and guest_words is not null`)
    .orderBy('receivedAt', 'desc');

export const hasUnindexedRevisions = async (db: Database) =>
  (await unindexed(db).select('seq').limit(1).executeTakeFirst()) !== undefined;

/**
 * Adds the missing terms to one batch of revisions, and says whether more may be left. Call it in a
 * transaction. It waits for no lock, so it need not lock the bookings first.
 */
export async function indexRevisions(db: Database): Promise<boolean> {
  const revisions = await unindexed(db)
    .select(['confirmation', 'seq', 'content'])
    .select(
      sql<Person[] | null>`(select json_agg(seen -> 'otherGuest') from reservations
        where confirmation = booking_revisions.confirmation and seen ? 'otherGuest')`.as('otherGuests'),
    )
    .limit(BATCH)
    .forNoKeyUpdate()
    .skipLocked()
    .execute();
  if (revisions.length === 0) return false;
  const rows = revisions.map(({ content, otherGuests, ...key }) => ({
    ...key,
    terms: content ? searchTerms(content, otherGuests ?? []) : [],
  }));
  await sql`
    update booking_revisions set guest_words = guest_words || array_to_tsvector(terms), search_version = ${SEARCH_VERSION}
    from json_to_recordset(${json(rows)}) as found(confirmation text, seq integer, terms text[])
    where booking_revisions.confirmation = any(${rows.map(({ confirmation }) => confirmation)})
      and (booking_revisions.confirmation, booking_revisions.seq) = (found.confirmation, found.seq)
  `.execute(db);
  return revisions.length === BATCH;
}

/** Has a revision indexed again, because apaleo now has a guest whom it does not name. */
export async function markForIndexing(db: Database, confirmation: string, seq: number): Promise<void> {
  await db
    .updateTable('bookingRevisions')
    .set({ searchVersion: 0 })
    .where((eb) => eb.and({ confirmation, seq }))
    .execute();
}
