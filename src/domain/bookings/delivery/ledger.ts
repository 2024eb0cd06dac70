import { sql } from 'kysely';
import type { Problem } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import { maskCards } from '../../../platform/card-masking.ts';
import { hashContent } from '../../../platform/content.ts';
import { type Database, fromNow, json, now } from '../../../platform/database/database.ts';
import { largeJson } from '../../../platform/database/large-json.ts';
import { hashOfRuns, jsonRuns } from '../../../platform/json-runs.ts';
import { noteCard } from '../cards.ts';
import { isLarge } from '../model.ts';
import { newestNotes } from '../notes.ts';
import { type BookingRecord, isAmong, lockBooking } from '../record.ts';
import { updateAllReservedRooms } from '../reserved-rooms.ts';
import { stayOfBody } from '../stay.ts';
import type { Change, Reservation, RoomChange, SentDetails } from '../tables.ts';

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

export interface Intention {
  booking: BookingRecord;
  change: Change;
  sendWithinMs: number;
  settleWithinMs: number;
}

/** An update sends the front desk's own comments back, and those may hold a card. The stored copy is never sent. */
function withoutDeskCards(change: Change): Change {
  if (!change.bookingId) return change;
  const { body } = change;
  const masked = (text: string | undefined) => text && maskCards(text);
  const reservations = body.reservations.map((room) => ({
    ...room,
    guestComment: masked(room.guestComment),
  }));
  return {
    ...change,
    body: { ...body, comment: masked(body.comment), bookerComment: masked(body.bookerComment), reservations },
  };
}

/** Stores what each call is about to do. The caller must have locked the bookings. */
export async function openIntents(db: Database, intentions: Intention[]) {
  // Before the call, so that no later revision is matched to a reservation that another has replaced.
  for (const { booking, change } of intentions) {
    for (const position of change.replaces)
      await updateReservation(db, { confirmation: booking.confirmation, position }, { state: 'cancelled' });
  }

  const hasLarge = intentions.some(({ booking }) => isLarge(booking.content));
  const intents = intentions.map(({ booking: { confirmation, currentSeq: seq }, ...intention }) => {
    const call = [confirmation, seq, intention.change.body];
    const digest = (hasLarge ? hashOfRuns(jsonRuns(call)) : hashContent(call)).toString('hex').slice(0, 32);
    return { confirmation, seq, digest, ...intention };
  });
  const stored = intents.map((intent) => ({ ...intent, change: withoutDeskCards(intent.change) }));
  // The same call keeps its key. After a refusal it gets a new one, in case apaleo repeats a refusal for the same key.
  const { rows } = await sql<{ id: number; confirmation: string; idempotencyKey: string }>`
    insert into booking_intents (confirmation, seq, change, state, idempotency_key, send_by, settle_by)
    select confirmation, seq, change, 'open',
      digest || '-' || (select count(*) from booking_intents where confirmation = intent.confirmation and state = 'refused'),
      ${fromNow(sql`"sendWithinMs"`)}, ${fromNow(sql`"settleWithinMs"`)}
    from json_to_recordset(${hasLarge ? largeJson(stored) : json(stored)})
      as intent(confirmation text, seq integer, change jsonb, digest text, "sendWithinMs" float8, "settleWithinMs" float8)
    returning id, confirmation, idempotency_key
  `.execute(db);
  return intents.flatMap(({ confirmation, change }) =>
    rows.filter((row) => row.confirmation === confirmation).map((row) => ({ ...row, change })),
  );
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

export async function closeIntents(
  db: Database,
  ids: number[],
  state: 'confirmed' | 'refused' | 'absent',
  problem?: Problem,
): Promise<void> {
  const { numUpdatedRows } = await db
    .updateTable('bookingIntents')
    .set({ state, ...(problem ? { problem: json(problem) } : {}) })
    .where(sql<boolean>`id = any(${ids}) and state not in ('confirmed', 'refused', 'absent')`)
    .executeTakeFirst();
  if (numUpdatedRows < ids.length) throw new Error('An operator has settled this call in the meantime.');
}

const whereRoom = (confirmation: string, position: number) =>
  sql<boolean>`confirmation = ${confirmation} and position = ${position}`;

export async function recordRoom(
  db: Database,
  confirmation: string,
  { position, room, sent, seen, droppedServices }: RoomChange,
) {
  await db
    .updateTable('reservations')
    .set({
      room: json(room),
      sent: json(sent),
      seen: seen && json(seen),
      droppedServices,
      maybeSent: json([]),
      kept: false,
      updatedAt: now,
    })
    .where(whereRoom(confirmation, position))
    .execute();
}

export async function recordDetails(db: Database, confirmation: string, sent: SentDetails): Promise<void> {
  await db
    .updateTable('bookings')
    .set({ sent: json(sent) })
    .where('confirmation', '=', confirmation)
    .execute();
}

export async function updateReservation(
  db: Database,
  { confirmation, position }: Pick<Reservation, 'confirmation' | 'position'>,
  { seen, ...columns }: Partial<Pick<Reservation, 'state' | 'seen' | 'droppedServices' | 'kept'>>,
) {
  await db
    .updateTable('reservations')
    .set({ ...columns, seen: seen && json(seen), updatedAt: now })
    .where(whereRoom(confirmation, position))
    .execute();
}

export interface DeliveryReceipt {
  booking: BookingRecord;
  intent: Intent;
  placement: Placement;
}

function reservationsAfter({ booking, intent: { change }, placement }: DeliveryReceipt) {
  return change.rooms.map((room, index) => {
    const body = change.body.reservations[index] ?? room.sent;
    const status =
      booking.reservations.find(({ position }) => position === room.position)?.seen.status ?? 'Confirmed';
    return {
      ...room,
      confirmation: booking.confirmation,
      account: booking.account,
      externalId: body.externalId,
      apaleoId: body.id ?? placement.reservationIds.get(body.externalId) ?? '',
      bookingId: placement.bookingId,
      seen: { ...(room.seen ?? stayOfBody(body)), status },
    };
  });
}

/** apaleo has carried these changes out. */
export async function confirmIntents(work: Work, confirmed: DeliveryReceipt[]): Promise<void> {
  const { db } = work;
  const details = confirmed.map(({ booking, intent }) => ({
    confirmation: booking.confirmation,
    sent: intent.change.details,
  }));
  await sql`
    update bookings set sent = details.sent from json_to_recordset(${json(details)}) as details(confirmation text, sent jsonb)
    where ${isAmong(details.map(({ confirmation }) => confirmation))} and bookings.confirmation = details.confirmation
  `.execute(db);
  await closeIntents(
    db,
    confirmed.map(({ intent }) => intent.id),
    'confirmed',
  );

  for (const { booking, intent, placement } of confirmed) {
    const { cardSeq } = intent.change;
    if (cardSeq)
      await noteCard(db, booking.confirmation, cardSeq, { state: 'sent', bookingId: placement.bookingId });
  }

  const rooms = confirmed.flatMap(reservationsAfter);
  if (rooms.length === 0) return;
  await sql`
    insert into reservations
      (confirmation, position, account, state, external_id, apaleo_id, apaleo_booking_id, room, sent, seen, dropped_services, maybe_sent)
    select confirmation, position, account, 'live', "externalId", "apaleoId", "bookingId", room, sent, seen, "droppedServices", '[]'
    from json_to_recordset(${confirmed.some(({ booking }) => isLarge(booking.content)) ? largeJson(rooms) : json(rooms)}) as reservation(confirmation text, position integer, account text, "externalId" text,
      "apaleoId" text, "bookingId" text, room jsonb, sent jsonb, seen jsonb, "droppedServices" text[])
    on conflict (confirmation, position) do update set (room, sent, seen, dropped_services, maybe_sent, kept, updated_at)
      = (excluded.room, excluded.sent, excluded.seen, excluded.dropped_services, '[]', false, now())
  `.execute(db);
  await updateAllReservedRooms(
    work,
    rooms.map(({ confirmation }) => confirmation),
    { justDelivered: true },
  );
}

/**
 * Closes an intent whose change was not found in apaleo. We cannot read back every field of an update, so it may
 * have happened after all. The next update is therefore planned for both cases.
 */
export async function abandonIntent(work: Work, confirmation: string, { id, change }: Intent): Promise<void> {
  const { db } = work;
  const booking = await lockBooking(db, confirmation);
  await closeIntents(db, [id], 'absent');
  if (!change.bookingId) return;
  await updateAllReservedRooms(work, [confirmation]);
  // If the update did happen, the next one finds no cause for its notes any more, so they are kept.
  const notes = newestNotes([
    ...(booking?.sent?.notes ?? []),
    ...(change.details.notes ?? []).filter(({ seq }) => seq),
  ]);
  const maybeSent = [...(booking?.sent?.maybeSent ?? []), change.details];
  await recordDetails(db, confirmation, {
    ...booking?.sent,
    source: change.details.source,
    notes,
    maybeSent,
  });
  for (const { position, sent } of change.rooms) {
    await db
      .updateTable('reservations')
      .set({ maybeSent: sql`maybe_sent || ${json([sent])}::jsonb` })
      .where(whereRoom(confirmation, position))
      .execute();
  }
}
