import { sql } from 'kysely';
import type { Problem } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import { inOrderOf } from '../../../platform/database/batching.ts';
import { json } from '../../../platform/database/database.ts';
import { tellChannel, tellChannels } from '../../channels/endpoints/channel-events.ts';
import type { HotelRef } from '../../channels/hotels.ts';
import { isAmong, lockBooking } from '../record.ts';
import type { BookingRow } from '../tables.ts';
import { presentBooking, selectBookings, viewBooking, viewBookings } from '../views/view.ts';
import { refreshComment } from './update-comment.ts';

/**
 * Notes that apaleo matches a revision, and tells the channel unless a newer one is already on its way.
 * Returns the seconds since each revision was accepted, unless it had been noted before.
 */
export async function reportSynced(
  work: Work,
  revisions: { confirmation: string; seq: number }[],
): Promise<(number | undefined)[]> {
  const confirmations = revisions.map(({ confirmation }) => confirmation);
  const { rows } = await sql<
    HotelRef & { confirmation: string; account: string; isNewest: boolean; seconds: number }
  >`
    update bookings set synced_seq = synced.seq, announced = null
    from json_to_recordset(${json(revisions)}) as synced(confirmation text, seq integer)
    where ${isAmong(confirmations)} and bookings.confirmation = synced.confirmation and synced_seq < synced.seq
    returning bookings.confirmation, account, channel_id, hotel, current_seq = synced.seq and held_seq = 0 as is_newest, (
      select extract(epoch from clock_timestamp() - received_at)::float8 from booking_revisions
      where (confirmation, seq) = (synced.confirmation, synced.seq)) as seconds
  `.execute(work.db);

  const newest = rows.filter(({ isNewest }) => isNewest);
  if (newest.length > 0) {
    const views = await viewBookings(
      work.db,
      newest.map(({ confirmation }) => confirmation),
    );
    await tellChannels(
      work,
      'booking.synced',
      newest.map((to, index) => ({ to, data: views[index] ?? {} })),
    );
    for (const { payments, confirmation } of views)
      if (payments) await work.hooks.payments.wake(work, confirmation);
  }
  return inOrderOf(confirmations, rows, (row) => row.confirmation).map((row) => row?.seconds);
}

/**
 * Tells the channel that a booking is held, once for each revision and cause, however often the run is
 * replayed.
 */
export async function reportHeld(
  work: Work,
  confirmation: string,
  { code, message }: Problem,
): Promise<void> {
  const booking = await lockBooking(work.db, confirmation);
  // The rooms that apaleo already has can be paid for, although a change to them is held.
  await work.hooks.payments.wake(work, confirmation);
  if (booking?.sent) await refreshComment(work, booking, { isSettled: true });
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

/** Tells the channel of a difference in apaleo that no `reservation.*` event describes. */
export async function reportDifference(work: Work, booking: BookingRow): Promise<void> {
  const view = await viewBooking(work.db, booking.confirmation);
  // While a revision is on its way, the event that reports its result says what differs.
  if (view.differs) await tellChannel(work, booking, 'booking.differs', view);
}

/** A booking that has been cancelled or moved meanwhile is left out. */
export async function reportOverbooked(work: Work, confirmations: string[]): Promise<void> {
  // Without the lock, an event that says `pending` could follow the one that says `synced`.
  await work.db
    .selectFrom('bookings')
    .select('confirmation')
    .where(isAmong(confirmations))
    .orderBy('confirmation')
    .forShare()
    .execute();
  const rows = await selectBookings(work.db).where(isAmong(confirmations)).execute();
  const news = rows
    .map((row) => ({ to: row, data: presentBooking(row) }))
    .filter(({ data }) => data.overbooked);
  if (news.length > 0) await tellChannels(work, 'booking.overbooked', news);
}
