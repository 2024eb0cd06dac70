import { sql } from 'kysely';
import { newRunId, type Work } from '../../../engine/work.ts';
import { type Database, now } from '../../../platform/database/database.ts';
import { keepFurtherCard } from '../cards.ts';
import type { BookingMessage, Warning } from '../model.ts';
import { updateReservedRooms } from '../reserved-rooms.ts';
import type { BookingRow } from '../tables.ts';
import { compare, isOvertaken, judge, type Verdict } from './ordering.ts';
import { type Circumstances, circumstancesOf, doubtsAbout } from './plausibility.ts';
import { deliveryRunWithPayment, insertRevisions, lastDepartureOf, type Received } from './received.ts';
import { DOUBT_OF_RETURN, withMissingRooms, withRoomsBeyondCancellation } from './risky-changes.ts';
import { hashesOfRevision, isSameContent } from './versions.ts';
import { withDoubts } from './warnings.ts';

/**
 * Records when a message without a revision or timestamp was repeated. The repeat then counts as newer than a
 * message that arrived in between and was kept for later.
 */
async function noteRepeat(
  db: Database,
  { confirmation, currentSeq }: BookingRow,
  { marker, message: { receivedAt } }: Received,
) {
  if (marker.revision !== null || marker.modifiedAt !== null) return;
  await db
    .updateTable('bookingRevisions')
    .set({ repeatedAt: sql`greatest(repeated_at, ${receivedAt ?? now})` })
    .where((eb) => eb.and({ confirmation, seq: currentSeq }))
    .execute();
}

async function withDoubtsOfChange(
  work: Work,
  received: Received,
  goesBack: boolean,
): Promise<BookingMessage> {
  const { message } = received;
  const cancels = message.content.status === 'cancelled';
  // A format with ordering rules of its own holds a partial cancellation itself.
  if (cancels && (message.verdict || !message.cancelledRooms)) return message;
  const [circumstances] = (await circumstancesOf(work, [received])) as [Circumstances];
  const { before = null } = circumstances;
  if (cancels) return withRoomsBeyondCancellation(before, message);
  return withDoubts(withMissingRooms(before, message), [
    ...(goesBack && before?.status === 'confirmed' ? [DOUBT_OF_RETURN] : []),
    ...(await doubtsAbout(received, circumstances)),
  ]);
}

/**
 * Orders a further message against the booking's earlier ones, and stores it if it is new. The caller must
 * have locked the booking.
 */
export async function acceptFurther(
  work: Work,
  booking: BookingRow,
  received: Received,
): Promise<{ verdict: Verdict; warnings: Warning[] }> {
  const { db } = work;
  const { message, marker } = received;
  const { confirmation } = booking;
  // A repeat never reinstates a booking, so the time of a repeat does not count against a cancellation that
  // was kept for later.
  const lastSaid = marker.status === 'cancelled' ? sql`received_at` : sql`greatest(received_at, repeated_at)`;
  const history = await db
    .selectFrom('bookingRevisions')
    .select(['seq', 'revision', 'modifiedAt', hashesOfRevision.as('hashes')])
    .select(lastSaid.$castTo<Date>().as('receivedAt'))
    .where('confirmation', '=', confirmation)
    .execute();
  const current = history.find(({ seq }) => seq === booking.currentSeq);
  // If the current message has no revision number, the two messages are compared by timestamp.
  const goesByTime = current?.revision === null && current.modifiedAt && marker.modifiedAt;
  const inForce = { ...booking, hashes: current?.hashes, revision: goesByTime ? null : booking.revision };
  const waiting = history.find(({ seq }) => seq === booking.heldSeq);
  const judged = message.verdict ?? judge(marker, inForce, history, waiting);
  if (judged === 'repeat' && isSameContent(current?.hashes, marker.hashes))
    await noteRepeat(db, booking, received);
  if (judged === 'repeat' || judged === 'conflict') return { verdict: judged, warnings: [] };
  const verdict = isOvertaken(marker, message.receivedAt, [current, waiting]) ? 'outdated' : judged;

  const seq = booking.lastSeq + 1;
  const goesBack =
    !isSameContent(current?.hashes, marker.hashes) &&
    history.some(({ seq, hashes }) => seq < booking.currentSeq && isSameContent(hashes, marker.hashes)) &&
    (message.isTimeOfSending || compare(marker, inForce) <= 0);
  const checked = verdict === 'outdated' ? message : await withDoubtsOfChange(work, received, goesBack);
  await insertRevisions([{ ...received, message: checked }], seq, verdict).execute(db);
  const { revision, modifiedAt, status } = marker;
  const runId = newRunId();
  const run = await deliveryRunWithPayment(
    work,
    { ...received, hotel: { ...received.hotel, propertyId: booking.propertyId } },
    runId,
  );
  const effect = {
    outdated: {},
    held: { runId, heldSeq: seq },
    applied: {
      runId,
      status,
      currentSeq: seq,
      heldSeq: 0,
      revision: sql<number>`greatest(revision, ${revision})`,
      modifiedAt: sql<Date>`greatest(modified_at, ${modifiedAt})`,
    },
  }[verdict];
  await db
    .updateTable('bookings')
    .set({ ...effect, lastSeq: seq, erasedAt: null, updatedAt: now })
    .set('lastDeparture', sql`greatest(last_departure, ${lastDepartureOf(message.content)})`)
    .where('confirmation', '=', confirmation)
    .execute();
  if (verdict !== 'outdated') await work.start(run);
  await keepFurtherCard(work, booking, message, verdict === 'outdated' ? undefined : seq);
  if (verdict === 'applied') await updateReservedRooms(work, confirmation);
  return { verdict, warnings: checked.warnings };
}
