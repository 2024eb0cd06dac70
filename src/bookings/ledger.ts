import { sql } from 'kysely';
import type { Problem } from '../engine/outcomes.ts';
import type { Work } from '../engine/work.ts';
import { hashContent } from '../platform/content.ts';
import { type Database, fromNow, json, now } from '../platform/database/database.ts';
import { refreshHolds } from './holds.ts';
import type { Change, RoomChange } from './plan.ts';
import { type BookingRecord, lockBooking } from './record.ts';
import { stayOfBody } from './stay.ts';
import type { Reservation } from './tables.ts';

// The record of what was sent to apaleo: intents before each call, and reservations after it.

/** Where apaleo put the rooms that a change added. */
export interface Placement {
  bookingId: string;
  reservationIds: Map<string, string>;
}

export interface Intent {
  id: number;
  change: Change;
}

export const addedBy = (change: Change) =>
  change.body.reservations.filter(({ id }) => !id).map(({ externalId }) => externalId);

/** Needs the booking's lock. */
export async function openIntent(
  db: Database,
  booking: BookingRecord,
  change: Change,
  sendWithinMs: number,
  settleWithinMs: number,
) {
  const { confirmation, currentSeq: seq } = booking;
  // Before the call, so that no later revision is matched to a reservation that another has replaced.
  for (const position of change.replaces)
    await updateReservation(db, { confirmation, position }, { state: 'cancelled' });

  // The same call keeps its key. After a refusal it gets a new one, in case apaleo replays refusals too.
  const refusals = sql`(select count(*) from booking_intents where confirmation = ${confirmation} and state = 'refused')`;
  const digest = hashContent([confirmation, seq, change.body]).toString('hex').slice(0, 32);
  return db
    .insertInto('bookingIntents')
    .values({
      confirmation,
      seq,
      change: json(change),
      state: 'open',
      idempotencyKey: sql<string>`${digest} || '-' || ${refusals}`,
      sendBy: fromNow(sendWithinMs),
      settleBy: fromNow(settleWithinMs),
    })
    .returning(['id', 'idempotencyKey'])
    .executeTakeFirstOrThrow();
}

export async function findOpenIntent(db: Database, confirmation: string) {
  const msSince = (column: string) =>
    sql<number>`(extract(epoch from now() - ${sql.ref(column)}) * 1000)::float8`;
  const intent = await db
    .selectFrom('bookingIntents')
    .select([
      'id',
      'change',
      'accepted',
      'sendAgain',
      'problem',
      msSince('createdAt').as('ageMs'),
      msSince('settleBy').as('overdueMs'),
    ])
    .where((eb) => eb.and({ confirmation, state: 'open' }))
    .executeTakeFirst();
  return intent?.change ? { ...intent, change: intent.change } : undefined;
}

export async function withdrawIntent(db: Database, id: number): Promise<void> {
  await db.deleteFrom('bookingIntents').where('id', '=', id).execute();
}

/** The call is over, so its settling period starts now rather than at the latest time it could have ended. */
export async function markUnclear(
  db: Database,
  id: number,
  settleMs: number,
  outcome: { accepted: true } | { problem: Problem },
) {
  const columns = 'problem' in outcome ? { problem: json(outcome.problem) } : outcome;
  await db
    .updateTable('bookingIntents')
    .set({ ...columns, settleBy: fromNow(settleMs) })
    .where('id', '=', id)
    .execute();
}

export async function closeIntent(
  db: Database,
  id: number,
  state: 'confirmed' | 'refused' | 'absent',
  problem?: Problem,
): Promise<void> {
  const closed = await db
    .updateTable('bookingIntents')
    .set({ state, ...(problem ? { problem: json(problem) } : {}) })
    .where((eb) => eb.and({ id, state: 'open' }))
    .returning('id')
    .executeTakeFirst();
  if (!closed) throw new Error('An operator has settled this call in the meantime.');
}

const whereRoom = (confirmation: string, position: number) =>
  sql<boolean>`confirmation = ${confirmation} and position = ${position}`;

export async function recordRoom(
  db: Database,
  confirmation: string,
  { position, room, sent, droppedServices }: RoomChange,
) {
  await db
    .updateTable('reservations')
    .set({ room: json(room), sent: json(sent), droppedServices, maybeSent: json([]), updatedAt: now })
    .where(whereRoom(confirmation, position))
    .execute();
}

export async function updateReservation(
  db: Database,
  { confirmation, position }: Pick<Reservation, 'confirmation' | 'position'>,
  { seen, ...columns }: Partial<Pick<Reservation, 'state' | 'seen' | 'droppedServices'>>,
) {
  await db
    .updateTable('reservations')
    .set({ ...columns, seen: seen && json(seen), updatedAt: now })
    .where(whereRoom(confirmation, position))
    .execute();
}

/** apaleo has carried the change out. */
export async function confirmIntent(
  work: Work,
  booking: BookingRecord,
  { id, change }: Intent,
  placement: Placement,
): Promise<void> {
  const { db } = work;
  const { confirmation, account } = booking;
  await db
    .updateTable('bookings')
    .set({ sent: json(change.details) })
    .where('confirmation', '=', confirmation)
    .execute();
  await closeIntent(db, id, 'confirmed');

  const rows = change.rooms.map(({ position, room, sent, droppedServices }, index) => {
    const body = change.body.reservations[index] ?? sent;
    const status = booking.reservations.find((known) => known.position === position)?.seen.status;
    return {
      confirmation,
      position,
      account,
      droppedServices,
      state: 'live' as const,
      externalId: body.externalId,
      apaleoId: body.id ?? placement.reservationIds.get(body.externalId) ?? '',
      apaleoBookingId: placement.bookingId,
      room: json(room),
      sent: json(sent),
      maybeSent: json([]),
      seen: json(stayOfBody(body, status)),
    };
  });
  if (rows.length === 0) return;
  await db
    .insertInto('reservations')
    .values(rows)
    .onConflict((conflict) =>
      conflict.columns(['confirmation', 'position']).doUpdateSet(({ ref }) => ({
        room: ref('excluded.room'),
        sent: ref('excluded.sent'),
        seen: ref('excluded.seen'),
        droppedServices: ref('excluded.droppedServices'),
        maybeSent: json([]),
        updatedAt: now,
      })),
    )
    .execute();
  await refreshHolds(work, confirmation, true);
}

/** No trace of the change was found. Much of an update leaves none that we can read, so the next one allows for both. */
export async function abandonIntent(
  db: Database,
  confirmation: string,
  { id, change }: Intent,
): Promise<void> {
  await lockBooking(db, confirmation);
  await closeIntent(db, id, 'absent');
  if (!change.bookingId) return;
  const { source, comment } = change.details;
  const unknown = { source, comment: comment === undefined ? undefined : '' };
  await db
    .updateTable('bookings')
    .set({ sent: json(unknown) })
    .where('confirmation', '=', confirmation)
    .execute();
  for (const { position, sent } of change.rooms) {
    await db
      .updateTable('reservations')
      .set({ maybeSent: sql`maybe_sent || ${json([sent])}::jsonb` })
      .where(whereRoom(confirmation, position))
      .execute();
  }
}
