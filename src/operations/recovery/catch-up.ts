import { sql } from 'kysely';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import { startFollowing } from '../../domain/bookings/delivery/follow.ts';
import { updateReservation } from '../../domain/bookings/delivery/ledger.ts';
import { linkReservations } from '../../domain/bookings/delivery/link.ts';
import { settleOpenIntent } from '../../domain/bookings/delivery/settle.ts';
import { type BookingRecord, lockBooking, readRecord } from '../../domain/bookings/record.ts';
import { updateReservedRooms } from '../../domain/bookings/reserved-rooms.ts';
import {
  isCancelled,
  nightsInApaleo,
  sameStay,
  stayInApaleo,
  stayOfBody,
} from '../../domain/bookings/stay.ts';
import type { Reservation } from '../../domain/bookings/tables.ts';
import { Failure } from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, json } from '../../platform/database/database.ts';
import { recordIfDelivered } from './delivered.ts';
import { note, noteOnce, type RecoveryScope } from './scope.ts';
import type { Finding } from './tables.ts';

/** Whether a live room was cancelled, reinstated or given another stay since it was last seen. */
export const hasMoved = (
  { state, seen }: Pick<Reservation, 'state' | 'seen'>,
  apaleoCopy: apaleo.Reservation,
  timeZone: string,
) =>
  state === 'live' &&
  (isCancelled(apaleoCopy) !== isCancelled(seen) || !sameStay(seen, stayInApaleo(apaleoCopy, timeZone)));

/**
 * A revision that the backup lacks may have made this change. Recording it in `maybeSent` stops the next
 * revision from keeping it as a front desk edit.
 */
async function allowForLostUpdate(
  db: Database,
  ours: Reservation,
  apaleoCopy: apaleo.Reservation,
  timeZone: string,
) {
  const stay = stayInApaleo(apaleoCopy, timeZone);
  if ([ours.sent, ...ours.maybeSent].some((body) => body.pricingType && sameStay(stayOfBody(body), stay)))
    return;
  const { adults, childrenAges } = stay;
  const body = { ...ours.sent, ...nightsInApaleo(apaleoCopy, timeZone), adults, childrenAges };
  await db
    .updateTable('reservations')
    .set({ maybeSent: sql`maybe_sent || ${json([body])}::jsonb` })
    .where((eb) => eb.and({ confirmation: ours.confirmation, position: ours.position }))
    .execute();
}

/** Returns the rooms that were missing from the ledger or differed from it. */
async function updateLedger(work: Work, booking: BookingRecord, rooms: apaleo.Reservation[]) {
  const { db } = work;
  const { timeZone, reservations } = booking;
  const added = rooms.filter(({ id }) => !reservations.some(({ apaleoId }) => apaleoId === id));
  const changed = [...added];
  for (const ours of reservations) {
    const apaleoCopy = rooms.find(({ id }) => id === ours.apaleoId);
    if (!apaleoCopy || !hasMoved(ours, apaleoCopy, timeZone)) continue;
    changed.push(apaleoCopy);
    if (!isCancelled(apaleoCopy)) await allowForLostUpdate(db, ours, apaleoCopy, timeZone);
    // Only the gateway adds rooms, so a new room has replaced this cancelled one. The channel's room must not
    // be matched to it.
    else if (!added.every(isCancelled))
      await updateReservation(db, ours, { state: 'cancelled', seen: stayInApaleo(apaleoCopy, timeZone) });
    await startFollowing(work, ours);
  }
  if (added.length > 0) await linkReservations(db, booking, added);
  return changed;
}

async function isFromBackup({ restore }: RecoveryScope, db: Database, booking: BookingRecord) {
  const revision = await db
    .selectFrom('bookingRevisions')
    .select('receivedAt')
    .where((eb) => eb.and({ confirmation: booking.confirmation, seq: booking.currentSeq }))
    .executeTakeFirst();
  return revision !== undefined && revision.receivedAt <= restore.startedAt;
}

/** Decides what happens to a booking's newest revision, now that the ledger matches apaleo. */
async function judge(
  scope: RecoveryScope,
  db: Database,
  booking: BookingRecord,
  changed: apaleo.Reservation[],
): Promise<[Finding['kind'], string]> {
  const row = db.updateTable('bookings').where('confirmation', '=', booking.confirmation);
  if (booking.syncedSeq === booking.currentSeq)
    return [
      'booking_changed',
      'has changed in apaleo since the backup. Its next revision starts from there.',
    ];
  if (changed.length === 0) {
    if (booking.lookupProven || booking.reservations.length > 0 || !(await isFromBackup(scope, db, booking)))
      return ['booking_unsent', 'has not reached apaleo in its newest form. Its run goes on as usual.'];
    await row.set({ mayExist: true, mayBeSent: true }).execute();
    return ['booking_held', 'was not found, but the look-up has never been seen to work on this account.'];
  }
  if (await recordIfDelivered(db, booking, changed))
    return ['booking_found', 'is in apaleo already, and is not booked again.'];
  if (!(await isFromBackup(scope, db, booking)))
    return [
      'booking_changed',
      'is in apaleo already, and will be changed to what the channel has sent since.',
    ];
  await row.set({ overtakenSeq: booking.currentSeq }).execute();
  return ['booking_held', 'is in apaleo in another form than the backup has, probably a later one.'];
}

/** Updates one booking's ledger to match its rooms in apaleo, and records a finding. */
export async function catchUp(scope: RecoveryScope, confirmation: string, rooms: apaleo.Reservation[]) {
  const { attempt, account } = scope;
  const before = await readRecord(scope.db, confirmation);
  const finding = ([kind, text]: [Finding['kind'], string]) => ({
    subject: confirmation,
    kind,
    message: `${before.number} ${text}`,
  });
  try {
    if (before.hasOpenIntent) await settleOpenIntent(scope, before);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return note(scope.db, account, finding(['booking_held', `has a call in doubt. ${error.message}`]));
  }

  await attempt.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const changed = await updateLedger(work, await readRecord(db, confirmation), rooms);
    const booking = await readRecord(db, confirmation);
    if (changed.length > 0) {
      await note(db, account, finding(await judge(scope, db, booking, changed)));
      await updateReservedRooms(work, confirmation);
    } else if (booking.reservations.length > before.reservations.length) {
      await note(db, account, finding(['booking_found', 'is in apaleo already, and is not booked again.']));
    } else if (booking.syncedSeq !== booking.currentSeq) {
      await noteOnce(db, account, finding(await judge(scope, db, booking, [])));
    }
  });
}
