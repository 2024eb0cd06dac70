import { sql } from 'kysely';
import { replayRuns } from '../../../engine/change-runs.ts';
import { type Engine, newRunId, type Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { json } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { bookingKey } from '../identifiers.ts';
import { type BookingRecord, codesFor, lockBooking, readRecord } from '../record.ts';
import { updateReservedRooms } from '../reserved-rooms.ts';
import type { BookingRow, Reservation } from '../tables.ts';
import { isOpen } from '../views/in-apaleo.ts';
import { selectBookings } from '../views/view.ts';
import { movedOn } from './resolve.ts';

/** Starts a new run that brings apaleo to the newest revision. The caller must have locked the booking. */
export async function deliverAgain(
  work: Work,
  { account, confirmation }: Pick<BookingRow, 'account' | 'confirmation'>,
): Promise<void> {
  const id = newRunId();
  await work.db
    .updateTable('bookings')
    .set({ runId: id, syncedSeq: sql`least(synced_seq, current_seq - 1)` })
    .where('confirmation', '=', confirmation)
    .execute();
  const key = bookingKey(confirmation);
  await work.start({ id, workflow: 'deliver-booking', account, key, input: { confirmation } });
  await updateReservedRooms(work, confirmation);
}

/**
 * Makes the next delivery plan the room although the channel has not changed it. That delivery takes `body` for
 * our own, and so replaces what it has.
 */
export async function planAgain(
  { db }: Work,
  { confirmation, position }: Reservation,
  body: Reservation['sent'],
): Promise<void> {
  await db
    .updateTable('reservations')
    .set({ maybeSent: sql`maybe_sent || ${json([body])}::jsonb` })
    .where((eb) => eb.and({ confirmation, position }))
    .execute();
}

export function requireSynced({ syncedSeq, currentSeq, heldSeq }: BookingRecord): void {
  if (syncedSeq !== currentSeq || heldSeq > 0) throw movedOn();
}

/** Tries a held booking again. As with any replay, a room that apaleo may have is not sent twice. */
export function resendBooking(engine: Engine, actor: Actor, confirmation: string, hold: string | undefined) {
  return engine.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const row = await selectBookings(db)
      .where('bookings.confirmation', '=', confirmation)
      .executeTakeFirstOrThrow();
    if (row.sync !== 'held' || (hold && hold !== row.hold)) throw movedOn();
    // A discarded run is deleted once it is past retention.
    if (row.runId && row.hold) await replayRuns(work, { id: row.runId });
    else await deliverAgain(work, row);
    await audit(db, actor, 'booking.resolved', row.account, { confirmation, action: 'resend' });
  });
}

/** Books the extras that were left out and have a mapping now. One that the front desk has added is not doubled. */
export function bookMissingExtras(engine: Engine, actor: Actor, confirmation: string) {
  return engine.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const booking = await readRecord(db, confirmation);
    requireSynced(booking);
    const codes = await codesFor(db, booking);
    const lacksExtra = ({ room, sent }: Reservation) =>
      (room?.extras ?? []).filter(({ code }) => codes.serviceId(code)).length > (sent.services?.length ?? 0);
    const rooms = booking.reservations.filter((room) => isOpen(room) && lacksExtra(room));
    if (rooms.length === 0)
      throw new Refusal(
        409,
        'not_resolvable',
        'No extra is left that has a mapping and can still be booked.',
      );
    for (const room of rooms) await planAgain(work, room, room.sent);
    await deliverAgain(work, booking);
    await audit(db, actor, 'booking.resolved', booking.account, { confirmation, action: 'book-extras' });
  });
}
