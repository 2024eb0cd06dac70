import { sql } from 'kysely';
import { type Database, json, now } from '../../../platform/database/database.ts';
import { bookingKey } from '../identifiers.ts';
import { ERASED } from '../problems.ts';

const BATCH = 500;

/**
 * Erases guests' details and message bodies from one batch of bookings whose stay ended more than
 * `days` ago. Numbers, revisions and hashes stay, so a late repeat is still known. Says whether more may be left.
 */
export async function eraseOldBookings(db: Database, days: number): Promise<boolean> {
  const old = await db
    .selectFrom('bookings')
    .select(['confirmation', 'runId'])
    .where('erasedAt', 'is', null)
    .where(
      sql<boolean>`(last_departure < current_date - ${days}::integer or (last_departure is null and updated_at < now() - make_interval(days => ${days})))`,
    )
    // Work that is still under way needs its content. A run that has failed does not keep a guest's details for ever.
    .where(
      sql<boolean>`not exists (select from runs where id = run_id and (state in ('queued', 'running') or due_at is not null))`,
    )
    .limit(BATCH)
    .forNoKeyUpdate()
    .skipLocked()
    .execute();
  if (old.length === 0) return false;

  const inBatch = sql<boolean>`confirmation = any(${old.map((booking) => booking.confirmation)})`;
  await db
    .updateTable('bookingRevisions')
    .set({ content: null, guestWords: null, warnings: '[]' })
    .where(inBatch)
    .execute();
  await db.deleteFrom('bookingIntents').where(inBatch).where('state', '<>', 'open').execute();
  // That a call is unsettled stays on record, or a later revision could book the room a second time.
  await db.updateTable('bookingIntents').set({ change: null, problem: null }).where(inBatch).execute();
  await db
    .updateTable('reservations')
    .set({
      room: null,
      maybeSent: '[]',
      sent: sql`sent - array['primaryGuest', 'additionalGuests', 'guestComment']`,
    })
    .where(inBatch)
    .execute();
  await db
    .updateTable('bookings')
    .set({ erasedAt: now, sent: sql`jsonb_strip_nulls(jsonb_build_object('source', sent -> 'source'))` })
    .where(inBatch)
    .execute();
  await eraseRuns(db, old);
  return old.length === BATCH;
}

/** A run keeps apaleo's words, which may quote a guest. One that has failed stays on the list, without them. */
async function eraseRuns(
  db: Database,
  bookings: { confirmation: string; runId: string | null }[],
): Promise<void> {
  // No index finds the earlier ones that have finished. They are older, and go by their age.
  await db
    .deleteFrom('runs')
    .where(sql<boolean>`id = any(${bookings.map(({ runId }) => runId)})`)
    .where('state', 'in', ['succeeded', 'discarded'])
    .execute();
  await sql`
    with stopped as (
      update runs set problem = case state when 'failed' then ${json(ERASED)} else problem end
      where key = any(${bookings.map(({ confirmation }) => bookingKey(confirmation))}) and state in ('failed', 'waiting')
      returning id
    )
    delete from run_attempts where run_id in (select id from stopped)
  `.execute(db);
  await db
    .deleteFrom('channelEvents')
    .where(sql<boolean>`booking = any(${bookings.map(({ confirmation }) => confirmation)})`)
    .where('type', '=', 'booking.held')
    .execute();
}
