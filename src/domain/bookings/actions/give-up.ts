import { sql } from 'kysely';
import { discardRun } from '../../../engine/change-runs.ts';
import { UNFINISHED_STATES } from '../../../engine/model/tables.ts';
import type { Work } from '../../../engine/work.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { releaseUndelivered } from '../../ari/availability/reserved-rooms.ts';
import { tellChannel } from '../../channels/endpoints/channel-events.ts';
import { bookingKey } from '../identifiers.ts';
import { viewBooking } from '../views/view.ts';

/**
 * Gives a booking up when an operator discards its newest run. Its rooms go back on sale. The runs of its
 * earlier revisions are discarded too, since any of them would deliver the newest revision. Returns whether
 * the run was such a run, and has been discarded.
 */
export async function giveUpBookingOf(work: Work, runId: string, reason: string): Promise<boolean> {
  const booking = await work.db
    .selectFrom('bookings')
    .select(['confirmation', 'account', 'propertyId', 'channelId', 'hotel'])
    .where('runId', '=', runId)
    .where('confirmation', '=', sql<string>`(select input ->> 'confirmation' from runs where id = ${runId})`)
    .forNoKeyUpdate()
    .executeTakeFirst();
  if (!booking) return false;
  await releaseUndelivered(work, booking);
  // A payment may have been waiting for this change, and can still go on the rooms that apaleo has.
  await work.hooks.payments.wake(work, booking.confirmation);

  const earlier = await work.db
    .selectFrom('runs')
    .select(['id', 'state'])
    .where((eb) => eb.and({ key: bookingKey(booking.confirmation), workflow: 'deliver-booking' }))
    .where('state', 'in', UNFINISHED_STATES)
    .where('id', '<>', runId)
    .forNoKeyUpdate()
    .execute();
  if (earlier.some(({ state }) => state === 'running')) {
    throw new Refusal(
      409,
      'run_not_discardable',
      'Another run is delivering this booking right now. Try again in a moment.',
    );
  }
  for (const { id } of earlier) await discardRun(work.db, id, reason);
  if (!(await discardRun(work.db, runId, reason))) return false;
  const view = await viewBooking(work.db, booking.confirmation);
  if (view.sync === 'held') await tellChannel(work, booking, 'booking.discarded', view);
  return true;
}
