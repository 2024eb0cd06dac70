import { sql } from 'kysely';
import { deleteFinishedRuns, eraseAttempts } from '../../../engine/change-runs.ts';
import { eraseGuestsFromEvents } from '../../../engine/waits.ts';
import { type Database, now } from '../../../platform/database/database.ts';
import { deleteEventsAboutGuests } from '../../channels/endpoints/channel-events.ts';
import { eraseMessagesAbout } from '../../channels/messages/erase.ts';
import { eraseCards } from '../cards.ts';
import { erasedStayOf } from '../erased-stay.ts';
import { bookingKey } from '../identifiers.ts';
import { ERASED } from '../problems.ts';
import { lastStay } from '../record.ts';
import { findBookingNumbers } from '../views/numbers.ts';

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
      sql<boolean>`(last_departure < now()::date - ${days}::integer or (last_departure is null and updated_at < now() - make_interval(days => ${days})))`,
    )
    // A run that is still active needs the content. A failed run does not prevent erasing, or it would keep a
    // guest's details for ever.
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
    .updateTable('bookings')
    .set({ erasedStay: sql`coalesce(${erasedStayOf(lastStay)}, erased_stay)` })
    .where(inBatch)
    .execute();
  await db
    .updateTable('bookingRevisions')
    .set({ content: null, guestWords: null, warnings: '[]' })
    .where(inBatch)
    .execute();
  await db.deleteFrom('bookingIntents').where(inBatch).where('state', '<>', 'open').execute();
  // An open intent is kept without its content, or a later revision could book the room a second time.
  await db.updateTable('bookingIntents').set({ change: null, problem: null }).where(inBatch).execute();
  await db
    .updateTable('reservations')
    .set({
      room: null,
      maybeSent: '[]',
      sent: sql`sent - array['primaryGuest', 'additionalGuests', 'guestComment']`,
      seen: sql`seen - 'otherGuest'`,
    })
    .where(inBatch)
    .execute();
  await db
    .updateTable('bookings')
    .set({ erasedAt: now, sent: sql`jsonb_strip_nulls(jsonb_build_object('source', sent -> 'source'))` })
    .where(inBatch)
    .execute();
  await eraseCards(
    db,
    old.map((booking) => booking.confirmation),
  );
  await eraseRuns(db, old);
  return old.length === BATCH;
}

/**
 * Runs store apaleo's messages, which may quote a guest. Finished runs are deleted, and failed runs stay
 * without those messages.
 */
async function eraseRuns(
  db: Database,
  bookings: { confirmation: string; runId: string | null }[],
): Promise<void> {
  // Only the newest run is deleted, since no index finds a booking's earlier finished runs. Pruning deletes
  // those by age.
  await deleteFinishedRuns(
    db,
    bookings.flatMap(({ runId }) => runId ?? []),
  );
  const confirmations = bookings.map(({ confirmation }) => confirmation);
  await eraseAttempts(db, confirmations.map(bookingKey), ERASED);
  await deleteEventsAboutGuests(db, confirmations);
  await eraseGuestsFromEvents(db, confirmations);
  await eraseMessagesAbout(db, await findBookingNumbers(db, confirmations));
}
