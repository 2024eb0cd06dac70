import { sql } from 'kysely';
import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { EVERYONE, isPaused } from '../../../engine/pause.ts';
import type { Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { refuseFailedCall } from '../../accounts/access/apaleo-access.ts';
import { updateReservation } from '../delivery/ledger.ts';
import { type BookingRecord, lockBooking, readRecord } from '../record.ts';
import { isCancelled, nightsInApaleo, stayInApaleo } from '../stay.ts';
import type { Reservation } from '../tables.ts';
import { findingsOf } from '../views/findings.ts';
import { comparisonVersion, restorableRooms } from './comparison.ts';
import { readAgain } from './read-again.ts';
import { deliverAgain, planAgain, requireSynced } from './resend.ts';
import { movedOn, type Parts } from './resolve.ts';

// What a person can do about a delivered booking that is no longer in apaleo as the channel has it.

export interface Difference {
  confirmation: string;
  /** The `comparisonVersion` that the person saw. */
  version: string;
}

async function readUnchanged(db: Database, { confirmation, version }: Difference): Promise<BookingRecord> {
  const booking = await readRecord(db, confirmation);
  requireSynced(booking);
  if (comparisonVersion(booking) !== version) throw movedOn();
  return booking;
}

async function closeFindings({ db }: Work, account: string, reservationIds: string[]): Promise<void> {
  await db
    .deleteFrom('discrepancies')
    .where('account', '=', account)
    .where(sql<boolean>`reservation_id = any(${reservationIds})`)
    .execute();
}

const isGone = (apaleoCopy: apaleo.Reservation | undefined) => !apaleoCopy || isCancelled(apaleoCopy);

function withDesksEdits({ sent, seen }: Reservation, apaleoCopy: apaleo.Reservation, timeZone: string) {
  const { adults, childrenAges } = stayInApaleo(apaleoCopy, timeZone);
  const primaryGuest = seen.otherGuest ? { ...sent.primaryGuest, ...seen.otherGuest } : sent.primaryGuest;
  return { ...sent, ...nightsInApaleo(apaleoCopy, timeZone), adults, childrenAges, primaryGuest };
}

/** Puts the channel's dates, guests and prices back, and books a cancelled or deleted room anew. */
export async function restoreChannelVersion(
  parts: Parts,
  actor: Actor,
  difference: Difference,
): Promise<void> {
  const { engine } = parts;
  const { confirmation } = difference;
  const before = await readUnchanged(engine.db, difference);
  const client = parts.apaleo.clientFor(before.account, parts.log);
  // Our record is not proof enough to book a room again.
  const apaleoCopies = new Map<string, apaleo.Reservation | undefined>();
  for (const { apaleoId } of restorableRooms(before))
    apaleoCopies.set(apaleoId, await client.reservation(apaleoId).catch(refuseFailedCall));
  const misread = restorableRooms(before).filter(
    ({ apaleoId, seen }) =>
      isGone(apaleoCopies.get(apaleoId)) !== (isCancelled(seen) || seen.isDeleted === true),
  );
  await readAgain(engine, misread);
  if (apaleoCopies.size === 0 || misread.length > 0) throw movedOn();

  await engine.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const booking = await readUnchanged(db, difference);
    for (const room of restorableRooms(booking)) {
      const apaleoCopy = apaleoCopies.get(room.apaleoId);
      if (!apaleoCopy || isGone(apaleoCopy)) await updateReservation(db, room, { state: 'cancelled' });
      else await planAgain(work, room, withDesksEdits(room, apaleoCopy, booking.timeZone));
    }
    const earlier = booking.ruling?.seq === booking.currentSeq && booking.ruling.byProblem;
    const byProblem = { ...earlier, front_desk_conflict: 'use-channel' as const };
    await db
      .updateTable('bookings')
      .set({ ruling: json({ seq: booking.currentSeq, byProblem }) })
      .where('confirmation', '=', confirmation)
      .execute();
    await closeFindings(work, booking.account, [...apaleoCopies.keys()]);
    await deliverAgain(work, booking);
    await audit(db, actor, 'booking.resolved', booking.account, { confirmation, action: 'restore' });
  });
}

/** Takes the booking's reservations off the list of differences, until they change in apaleo again. */
export function acceptDifference({ engine }: Parts, actor: Actor, difference: Difference): Promise<void> {
  const { confirmation } = difference;
  return engine.commit(async (work) => {
    const { db } = work;
    await lockBooking(db, confirmation);
    const booking = await readUnchanged(db, difference);
    const found = new Set((await findingsOf(db, booking)).map(({ reservationId }) => reservationId));
    const rooms = booking.reservations.filter(({ apaleoId }) => found.has(apaleoId));
    if (rooms.length === 0) throw movedOn();
    for (const { position, state, seen } of rooms) {
      // A room that we cancelled is listed only because apaleo has it as booked.
      const status = state === 'cancelled' ? 'Confirmed' : seen.status;
      await db
        .updateTable('reservations')
        .set({ acceptedStay: json({ ...seen, status, otherGuest: undefined }) })
        .where((eb) => eb.and({ confirmation, position }))
        .execute();
    }
    await closeFindings(
      work,
      booking.account,
      rooms.map(({ apaleoId }) => apaleoId),
    );
    await audit(db, actor, 'booking.resolved', booking.account, { confirmation, action: 'accept' });
  });
}

/** Cancels a reservation that the comparison found in apaleo beyond what the channel has booked. */
export async function cancelSurplus(
  parts: Parts,
  actor: Actor,
  difference: Difference,
  reservationId: string,
) {
  const { engine } = parts;
  const booking = await readUnchanged(engine.db, difference);
  const { account, confirmation } = booking;
  // After a restore, the reservation may belong to a revision that the backup lacks.
  if ((await isPaused(engine.db, EVERYONE)) || (await isPaused(engine.db, account)))
    throw new Refusal(
      503,
      'sending_paused',
      'The gateway is catching up with apaleo after a restore. Try again later.',
    );
  const findings = await findingsOf(engine.db, booking);
  if (!findings.some((finding) => finding.isSurplus && finding.reservationId === reservationId))
    throw movedOn();

  const client = parts.apaleo.clientFor(account, parts.log);
  const apaleoCopy = await client.reservation(reservationId).catch(refuseFailedCall);
  if (apaleoCopy && !isCancelled(apaleoCopy))
    await client.cancelReservation(reservationId).catch(refuseFailedCall);
  await engine.commit(async (work) => {
    await closeFindings(work, account, [reservationId]);
    const details = { confirmation, action: 'cancel-surplus', reservationId };
    await audit(work.db, actor, 'booking.resolved', account, details);
  });
}
