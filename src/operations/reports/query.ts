import { type InferResult, sql } from 'kysely';
import type { ErasedStay } from '../../domain/bookings/erased-stay.ts';
import type { Room } from '../../domain/bookings/model.ts';
import { lastStay } from '../../domain/bookings/record.ts';
import type { Reservation } from '../../domain/bookings/tables.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Amount } from '../../platform/money.ts';
import type { ReportQuery } from './schemas.ts';

export type StoredRoom = Pick<Reservation, 'apaleoId' | 'state' | 'sent' | 'seen'> & {
  roomId: string | null;
  statedCommission: Amount | null;
};

export type ChannelRoom = ErasedStay['rooms'][number] & Partial<Pick<Room, 'id' | 'primaryGuest'>>;

/** What one payment has put on one folio. */
export interface Capture {
  reservationId: string;
  currency: string;
  captured: Amount;
  refundedByChannel: Amount;
  refundedByHotel: Amount;
  problem: { code: string; message: string } | null;
}

const reservations = sql<StoredRoom[]>`(
  select coalesce(json_agg(json_build_object('apaleoId', apaleo_id, 'state', state, 'sent', sent, 'seen', seen,
    'roomId', room -> 'id', 'statedCommission', room -> 'commission') order by position), '[]')
  from reservations where confirmation = bookings.confirmation)`;

/** Of a payment for several hotels, only the parts of this booking's share count. */
const captures = sql<Capture[]>`(
  select coalesce(json_agg(json_build_object('reservationId', part.reservation_id, 'currency', payment.currency,
    'captured', part.amount::text, 'refundedByHotel', part.refunded_by_hotel::text, 'problem', payment.problem,
    'refundedByChannel', (select coalesce(sum(amount), 0)::text from refund_parts
      where (payment_id, position, state) = (part.payment_id, part.position, 'success')))), '[]')
  from (select id from payments where confirmation = bookings.confirmation
    union select payment_id from payment_shares where confirmation = bookings.confirmation) own
  join payments payment on payment.id = own.id
  join payment_parts part on part.payment_id = own.id and part.state = 'success'
    and coalesce(part.share_booking, payment.confirmation) = bookings.confirmation)`;

const isBehind = sql<boolean>`(synced_seq <> current_seq)`;

const mayLackRooms = sql<boolean>`(${isBehind}
  or not exists (select from reservations where confirmation = bookings.confirmation))`;

const channelVersion = sql`coalesce(${lastStay}, erased_stay)`;

/** A booking whose run was discarded, or has been deleted, will not reach apaleo by itself. */
const progress = sql<
  'synced' | 'pending' | 'held' | 'discarded'
>`case when not ${isBehind} then 'synced' else coalesce((
  select case when state = 'discarded' then 'discarded' when state = 'failed' or waiting_for is not null then 'held'
    else 'pending' end from runs where id = run_id), 'discarded') end`;

/** Finds a few bookings too many. The exact dates are compared once the rows have been made. */
function mayBeInPeriod({ from, to, by }: ReportQuery) {
  if (by === 'booked') return sql<boolean>`bookings.created_at between ${from}::date - 2 and ${to}::date + 3`;
  return sql<boolean>`((coalesce(last_departure >= ${from}::date, true) and ${mayLackRooms}) or exists (
    select from reservations where confirmation = bookings.confirmation
      and (seen ->> ${by}::text) collate "C" between ${from}::text and ${to}::text))`;
}

export const selectReported = (db: Database, query: ReportQuery) =>
  db
    .selectFrom('bookings')
    .innerJoin('channels', 'channels.id', 'bookings.channelId')
    .innerJoin('properties', (join) =>
      join
        .onRef('properties.account', '=', 'bookings.account')
        .onRef('properties.id', '=', 'bookings.propertyId'),
    )
    .select([
      'confirmation',
      'bookings.account',
      'propertyId',
      'hotel',
      'channelId',
      'number',
      'sharedNumber',
    ])
    .select(['bookings.status', 'heldSeq', 'lastDeparture', 'erasedAt', 'bookings.createdAt'])
    .select(['channels.name as channel', 'pricingType', 'timeZone', 'properties.currency'])
    .select([reservations.as('reservations'), captures.as('captures'), progress.as('progress')])
    .select([
      sql<string | null>`bookings.sent ->> 'source'`.as('source'),
      sql<string | null>`${channelVersion} ->> 'source'`.as('channelSource'),
      sql<{
        currency: string;
        rooms: ChannelRoom[];
      } | null>`case when ${mayLackRooms} then ${channelVersion} end`.as('stay'),
    ])
    .where((eb) => eb.and({ 'bookings.account': query.account }))
    .where(mayBeInPeriod(query))
    .orderBy('bookings.account')
    .orderBy('bookings.createdAt')
    .orderBy('confirmation');

export type ReportedBooking = InferResult<ReturnType<typeof selectReported>>[number];
