import { sql } from 'kysely';
import type { Hotel } from '../channels/hotels.ts';
import { type Engine, newRunId, type Work } from '../engine/work.ts';
import { claimPayment } from '../payments/for-booking.ts';
import { hashContent } from '../platform/content.ts';
import { type Database, json, now } from '../platform/database/database.ts';
import { Refusal } from '../platform/refusal.ts';
import { guestWords } from './guest-words.ts';
import { holdRooms, refreshHolds } from './holds.ts';
import { bookingKey, confirmationFor } from './identifiers.ts';
import { type BookingContent, type BookingMessage, paymentOf, roomsOf } from './model.ts';
import { isOvertaken, judge, type Stamp, type Verdict } from './ordering.ts';
import { lockBooking } from './record.ts';
import type { BookingRow } from './tables.ts';

/** `bulk` is for files of bookings, which wait behind the live ones. */
type Pace = 'live' | 'bulk';

type Received = BookingMessage & { stamp: Stamp & { hash: Buffer }; pace: Pace };

/** `isNews` is false for a repeat or an older revision. */
export interface Accepted {
  confirmation: string;
  isNews: boolean;
}

function startDelivery(
  work: Work,
  { account, confirmation }: Pick<BookingRow, 'account' | 'confirmation'>,
  id: string,
  holdsUpPayment: boolean,
  pace: Pace,
) {
  // An authorisation does not outlast a long backlog.
  const priority = holdsUpPayment ? 'urgent' : pace;
  return work.start({
    id,
    workflow: 'deliver-booking',
    account,
    key: bookingKey(confirmation),
    input: { confirmation },
    priority,
  });
}

export const lastDepartureOf = (content: BookingContent | null): string | null =>
  roomsOf(content)
    .map((room) => room.departure)
    .sort()
    .at(-1) ?? null;

/** Whether a booking that is new to us may be one that apaleo had before this channel went live here. */
function mayExist({ content, revision, modifiedAt, isChange }: BookingMessage, hotel: Hotel): boolean {
  if (content.status === 'cancelled' || isChange) return true;
  // A time alone does not say whether anything came before. Once existing bookings are linked, nothing did.
  return revision === undefined ? modifiedAt !== undefined && hotel.linkedAt === null : revision > 1;
}

function storeRevision(
  db: Database,
  { account, confirmation }: Pick<BookingRow, 'account' | 'confirmation'>,
  seq: number,
  message: Received,
  disposition: 'applied' | 'outdated' | 'held',
) {
  const { revision, modifiedAt, hash } = message.stamp;
  return db
    .insertInto('bookingRevisions')
    .values({
      confirmation,
      seq,
      revision,
      modifiedAt,
      hash,
      disposition,
      receivedAt: message.receivedAt,
      content: json(message.content),
      guestWords: guestWords(account, message.content),
      warnings: json(message.warnings),
    })
    .execute();
}

async function acceptFirst(
  work: Work,
  hotel: Hotel,
  confirmation: string,
  message: Received,
): Promise<boolean> {
  const { account, channelId, propertyId } = hotel;
  const { revision, modifiedAt, status } = message.stamp;
  const booking = { confirmation, account, channelId, propertyId, hotel: hotel.hotel, number: message.id };
  const runId = newRunId();
  // A concurrent copy of the message waits here for ours to commit, and then finds the booking.
  const inserted = await work.db
    .insertInto('bookings')
    .values({
      ...booking,
      revision,
      modifiedAt,
      status,
      runId,
      lastSeq: 1,
      currentSeq: 1,
      mayExist: mayExist(message, hotel),
      lastDeparture: lastDepartureOf(message.content),
    })
    .onConflict((conflict) => conflict.doNothing())
    .returning('confirmation')
    .executeTakeFirst();
  if (!inserted) return false;

  await storeRevision(work.db, booking, 1, message, 'applied');
  const holdsUpPayment = await claimPayment(work, booking, paymentOf(message.content));
  await startDelivery(work, booking, runId, holdsUpPayment, message.pace);
  await holdRooms(work, { ...booking, content: message.content, reservations: [] });
  return true;
}

/** With only arrival to go by, saying the same again also overrules a message that was kept in between. */
async function noteRepeat(
  db: Database,
  { confirmation, currentSeq }: BookingRow,
  { stamp, receivedAt }: Received,
) {
  if (stamp.revision !== null || stamp.modifiedAt !== null) return;
  await db
    .updateTable('bookingRevisions')
    .set({ repeatedAt: sql`greatest(repeated_at, ${receivedAt ?? now})` })
    .where((eb) => eb.and({ confirmation, seq: currentSeq }))
    .execute();
}

async function acceptFurther(work: Work, booking: BookingRow, message: Received): Promise<Verdict> {
  const { db } = work;
  const { confirmation } = booking;
  const history = await db
    .selectFrom('bookingRevisions')
    .select(['seq', 'revision', 'modifiedAt', 'hash'])
    .select(sql<Date>`greatest(received_at, repeated_at)`.as('receivedAt'))
    .where('confirmation', '=', confirmation)
    .execute();
  const current = history.find(({ seq }) => seq === booking.currentSeq);
  // A revision cannot be placed against a message in force that has none, but a time can.
  const goesByTime = current?.revision === null && current.modifiedAt && message.stamp.modifiedAt;
  const inForce = { ...booking, hash: current?.hash, revision: goesByTime ? null : booking.revision };
  const waiting = history.find(({ seq }) => seq === booking.heldSeq);
  const judged = message.verdict ?? judge(message.stamp, inForce, history, waiting);
  if (judged === 'repeat' && current?.hash.equals(message.stamp.hash)) await noteRepeat(db, booking, message);
  if (judged === 'repeat' || judged === 'conflict') return judged;
  const verdict = isOvertaken(message.stamp, message.receivedAt, [current, waiting]) ? 'outdated' : judged;

  const seq = booking.lastSeq + 1;
  await storeRevision(db, booking, seq, message, verdict);
  const holdsUpPayment = await claimPayment(work, booking, paymentOf(message.content));
  const { revision, modifiedAt, status } = message.stamp;
  const runId = newRunId();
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
  if (verdict !== 'outdated') await startDelivery(work, booking, runId, holdsUpPayment, message.pace);
  if (verdict === 'applied') await refreshHolds(work, confirmation);
  return verdict;
}

async function accept(work: Work, hotel: Hotel, message: BookingMessage, pace: Pace): Promise<Accepted> {
  const { revision = null, modifiedAt = null, content } = message;
  const received = {
    ...message,
    pace,
    stamp: { revision, modifiedAt, status: content.status, hash: hashContent(content) },
  };
  const confirmation = confirmationFor(hotel, message.id);

  if (await acceptFirst(work, hotel, confirmation, received)) return { confirmation, isNews: true };
  const booking = await lockBooking(work.db, confirmation);
  if (
    booking?.channelId !== hotel.channelId ||
    booking.hotel !== hotel.hotel ||
    booking.number !== message.id
  )
    throw new Error(`The confirmation ${confirmation} belongs to another booking.`);
  const verdict = await acceptFurther(work, booking, received);
  if (verdict === 'conflict') {
    throw new Refusal(
      409,
      'revision_conflict',
      `Revision ${revision} of the booking ${message.id} was received with other content. Send a change under a higher revision.`,
    );
  }
  return { confirmation, isNews: verdict === 'applied' || verdict === 'held' };
}

/** Commits a message together with the run that delivers it. */
export function acceptBooking(engine: Engine, hotel: Hotel, message: BookingMessage): Promise<Accepted> {
  return engine.commit((work) => accept(work, hotel, message, 'live'));
}

/** Takes several messages into one transaction, so that all are kept or none. The results are in their order. */
export async function acceptBookings(
  work: Work,
  messages: { hotel: Hotel; message: BookingMessage }[],
  pace: Pace = 'live',
): Promise<Accepted[]> {
  const results: Accepted[] = [];
  // Two batches that share bookings lock them in the same order. Messages about one booking keep theirs.
  const inLockOrder = messages
    .map((item, index) => ({ ...item, index, confirmation: confirmationFor(item.hotel, item.message.id) }))
    .sort((a, b) => a.confirmation.localeCompare(b.confirmation));
  for (const { hotel, message, index } of inLockOrder)
    results[index] = await accept(work, hotel, message, pace);
  return results;
}
