import { type InferResult, sql } from 'kysely';
import { batched, inOrderOf } from '../../platform/database/batching.ts';
import type { Database } from '../../platform/database/database.ts';
import { type CodesWanted, codesOfAll } from '../channels/mappings.ts';
import { type BookingContent, type ConfirmedBooking, roomsOf } from './model.ts';
import { paymentFacts } from './payments.ts';
import type { BookingRow, Reservation } from './tables.ts';

/** As SQL: the reservations of the booking in the outer query. */
export const reservationsOfBooking = sql<Reservation[]>`(
  select coalesce(json_agg(reservation order by position), '[]') from (
    select confirmation, position, account, state, room, sent, seen, kept, maybe_sent as "maybeSent", apaleo_id as "apaleoId",
      apaleo_booking_id as "apaleoBookingId", external_id as "externalId", dropped_services as "droppedServices",
      validation_messages as "validationMessages"
    from reservations where confirmation = bookings.confirmation
  ) reservation)`;

/** As SQL: the outer booking's newest confirmed revision. A cancellation carries no details of its own. */
export const lastStay = sql<ConfirmedBooking | null>`(
  select content from booking_revisions
  where confirmation = bookings.confirmation and seq <= current_seq and content ->> 'status' = 'confirmed'
    and (disposition = 'applied' or bookings.status = 'cancelled')
  order by disposition = 'applied' desc, seq desc limit 1)`;

export const isAmong = (confirmations: string[]) =>
  sql<boolean>`bookings.confirmation = any(${confirmations})`;

/** Returns the rows in the order of `confirmations`, and throws if one is missing. */
export function allOf<Row extends { confirmation: string }>(confirmations: string[], rows: Row[]): Row[] {
  return inOrderOf(confirmations, rows, (row) => row.confirmation).map((row, index) => {
    if (!row) throw new Error(`There is no booking ${confirmations[index]}.`);
    return row;
  });
}

/** apaleo's words for each call that it refused for the newest revision. */
const refusals = sql<string[]>`array(
  select problem ->> 'message' from booking_intents
  where confirmation = bookings.confirmation and seq = current_seq and state = 'refused'
    and problem ->> 'code' = 'apaleo_refused' order by id)`;

/** The first stay of a booking that has changed before any of it reached apaleo. */
const firstStay = sql<ConfirmedBooking | null>`case when synced_seq = 0 and current_seq > 1 then (
  select content from booking_revisions where confirmation = bookings.confirmation and disposition = 'applied'
    and content ->> 'status' = 'confirmed' order by seq limit 1) end`;

const cancelledStay = sql<ConfirmedBooking | null>`case when bookings.status = 'cancelled' then ${lastStay} end`;

const selectRecords = (db: Database, confirmations: string[]) =>
  db
    .selectFrom('bookings')
    .innerJoin('channels', 'channels.id', 'bookings.channelId')
    .innerJoin('accounts', 'accounts.code', 'bookings.account')
    .innerJoin('properties', (join) =>
      join
        .onRef('properties.account', '=', 'bookings.account')
        .onRef('properties.id', '=', 'bookings.propertyId'),
    )
    .leftJoin('bookingRevisions as current', (join) =>
      join.onRef('current.confirmation', '=', 'bookings.confirmation').onRef('seq', '=', 'currentSeq'),
    )
    .selectAll('bookings')
    .select(['content', 'channelCode', 'fallbackSource', 'pricingType', 'timeZone', 'currency', 'sources'])
    .select([
      'accounts.status as accountStatus',
      sql<boolean>`lookup_proven_at is not null`.as('lookupProven'),
    ])
    .select(
      sql<boolean>`exists (select from booking_intents where confirmation = bookings.confirmation and state = 'open')`.as(
        'hasOpenIntent',
      ),
    )
    .select([reservationsOfBooking.as('reservations'), ...paymentFacts])
    .select([refusals.as('refusals'), firstStay.as('firstStay'), cancelledStay.as('cancelledStay')])
    .where(isAmong(confirmations));

/** A booking with all that delivering it depends on, read in one statement. */
export type BookingRecord = InferResult<ReturnType<typeof selectRecords>>[number];

export const readRecord = batched(async (db, confirmations: string[]) =>
  allOf(confirmations, await selectRecords(db, confirmations).execute()),
);

/** The newest confirmed revision, also if the booking has been cancelled since. */
export const stayOf = ({ content, cancelledStay }: BookingRecord) =>
  content?.status === 'confirmed' ? content : cancelledStay;

/**
 * Returns the operator's decision on this problem. A decision applies only to the revision for which it was
 * made.
 */
export const rulingOn = (
  { ruling, currentSeq }: Pick<BookingRow, 'ruling' | 'currentSeq'>,
  problem: string,
) => (ruling?.seq === currentSeq ? ruling.byProblem[problem] : undefined);

/**
 * Every writer must lock the booking's row before its revisions, intents or reservations, and read them only
 * afterwards.
 */
export async function lockBooking(db: Database, confirmation: string): Promise<BookingRow | undefined> {
  return db
    .selectFrom('bookings')
    .selectAll()
    .where('confirmation', '=', confirmation)
    .forNoKeyUpdate()
    .executeTakeFirst();
}

type Coded = Pick<BookingRow, 'channelId' | 'hotel'> & { content: BookingContent | null };

export const codesWanted = ({ channelId, hotel, content }: Coded): CodesWanted => ({
  channelId,
  hotel,
  roomTypes: [...new Set(roomsOf(content).map((room) => room.roomType))],
  hasExtras: roomsOf(content).some((room) => room.extras?.length),
});

export const codesForAll = (db: Database, bookings: Coded[]) => codesOfAll(db, bookings.map(codesWanted));

export const codesFor = batched(codesForAll);
