import { sql } from 'kysely';
import { tellChannel } from '../channels/channel-events.ts';
import type { Problem } from '../engine/outcomes.ts';
import type { Work } from '../engine/work.ts';
import { wakePaymentsOf } from '../payments/for-booking.ts';
import { lockBooking } from './record.ts';
import { viewBooking } from './view.ts';

/**
 * Notes that apaleo matches a revision, and tells the channel unless a newer one is already on its way.
 * Returns the seconds since the revision was accepted, unless it had been noted before.
 */
export async function reportSynced(
  work: Work,
  confirmation: string,
  seq: number,
): Promise<number | undefined> {
  const seconds = sql<number>`(
    select extract(epoch from clock_timestamp() - received_at)::float8 from booking_revisions
    where confirmation = ${confirmation} and seq = ${seq})`;
  const booking = await work.db
    .updateTable('bookings')
    .set({ syncedSeq: seq, announced: null })
    .where('confirmation', '=', confirmation)
    .where('syncedSeq', '<', seq)
    .returning(['account', 'channelId', 'hotel', 'currentSeq', 'heldSeq', seconds.as('seconds')])
    .executeTakeFirst();
  if (booking?.currentSeq !== seq || booking.heldSeq > 0) return booking?.seconds;
  const view = await viewBooking(work.db, confirmation);
  await tellChannel(work, booking, 'booking.synced', view);
  if (view.payments) await wakePaymentsOf(work, confirmation);
  return booking.seconds;
}

/** Once for each revision and cause, however often the run is replayed. */
export async function reportHeld(
  work: Work,
  confirmation: string,
  { code, message }: Problem,
): Promise<void> {
  const booking = await lockBooking(work.db, confirmation);
  // The rooms that apaleo already has can be paid for, although a change to them is held.
  await wakePaymentsOf(work, confirmation);
  const announced = `${booking?.heldSeq || booking?.currentSeq}:${code}`;
  if (
    !booking ||
    booking.announced === announced ||
    (booking.syncedSeq === booking.currentSeq && booking.heldSeq === 0)
  )
    return;
  await work.db.updateTable('bookings').set({ announced }).where('confirmation', '=', confirmation).execute();
  const view = await viewBooking(work.db, confirmation);
  await tellChannel(work, booking, 'booking.held', { ...view, sync: 'held', problem: { code, message } });
}
