import { sql } from 'kysely';
import type { BookingBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import { batched } from '../../platform/database/batching.ts';
import type { Amount } from '../../platform/money.ts';
import type { BookingContent, Warning } from './model.ts';
import type { Change } from './tables.ts';

// What a booking needs of its payments. It reads them here, and changes them only through the hooks.

export interface BookingRef {
  confirmation: string;
  channelId: string;
  hotel: string;
  propertyId: string;
}

export interface Claim {
  /** The payment now waits for the booking to reach apaleo. */
  isWaiting: boolean;
  /** Where the payment and the booking disagree. */
  warnings: Warning[];
}

export interface PaymentHooks {
  /** Ties the payment that `content` names to the booking. */
  claim(work: Work, booking: BookingRef, content: BookingContent): Promise<Claim>;
  /** The booking has reached apaleo, or has stopped on its way. */
  wake(work: Work, confirmation: string): Promise<void>;
  /** Returns the body of the booking's first call to apaleo, with the payment in it if it can go there. */
  attach(work: Work, booking: BookingRef, change: Change): Promise<BookingBody>;
  /** Takes the payment off the booking's call, after apaleo has refused that call. */
  detach(work: Work, confirmation: string): Promise<void>;
}

declare module '../../engine/work.ts' {
  interface Hooks {
    payments: PaymentHooks;
  }
}

/** As SQL: what the booking in the outer query has of payments. A share counts as a payment of its own. */
const ownPayments = sql`(
  select id, kind, status, problem, amount, nothing_owed, created_at, expires_at, route is null and not card_stored as is_unused
  from payments where confirmation = bookings.confirmation
  union all
  select id, kind, share.status, share.problem, share.amount, share.nothing_owed, created_at, expires_at,
    share.status in ('pending', 'action_required', 'authorised')
  from payment_shares share join payments on id = payment_id where share.confirmation = bookings.confirmation)`;

/** As SQL: the payments of the booking in the outer query. */
export const paymentsOfBooking = sql<{ id: string; status: string }[]>`(
  select coalesce(json_agg(json_build_object('id', id, 'status', status) order by created_at), '[]')
  from ${ownPayments} payments)`;

/** When the first of the booking's authorisations lapses, if one is still good. */
export const authorisationExpiry = batched(async (db, confirmations: string[]) => {
  const { rows } = await sql<{ confirmation: string; at: Date | null }>`
    select confirmation, (select min(expires_at) from ${ownPayments} payments
      where kind = 'authorisation' and expires_at > now()) as at
    from unnest(${confirmations}::text[]) bookings(confirmation)`.execute(db);
  return confirmations.map(
    (confirmation) => rows.find((row) => row.confirmation === confirmation)?.at ?? undefined,
  );
});

// With `offset 0`, Postgres looks each booking's payments up, rather than reading all of them once.
export const hasPayments = sql<boolean>`exists (select from payments where confirmation = bookings.confirmation offset 0)`;

/** As SQL: the captured parts of the payment in the outer query, each with what has not gone back to the guest. */
const capturedParts = sql`(
  select reservation_id, moved, amount - refunded_by_hotel - (
    select coalesce(sum(amount), 0) from refund_parts
    where (payment_id, position, state) = (part.payment_id, part.position, 'success')) as kept
  from payment_parts part where payment_id = payments.id and state = 'success'
    and coalesce(share_booking = bookings.confirmation, true))`;

const isTakenBack = sql`coalesce(payments.problem ->> 'code' in ('charged_back', 'capture_reversed'), false)`;

/** As SQL: what the payment in the outer query has paid. A partial refund is intended, so it leaves no debt. */
const paidByPayment = sql`case when payments.status in ('captured', 'partly_refunded') then payments.amount
  when payments.status = 'failed' and not ${isTakenBack} then (select sum(kept) from ${capturedParts} parts) end`;

export const WAS_REFUNDED = 'It has been refunded.';

const priceOfRooms = sql`(
  select sum((price #>> '{}')::numeric) from (
    select jsonb_path_query(content, '$.rooms[*].nights[*].amount')
    union all select jsonb_path_query(content, '$.rooms[*].total')) prices(price))`;

/**
 * As SQL: why the payment that the outer booking's `content` names cannot pay for it. Null if it still can, or
 * if the guest has paid in another way: the price of the rooms, or the same amount at a later attempt.
 */
export const whyUnpaid = sql<string | null>`case when content ? 'payment' then (
  select reason from (
    select named.amount, named.created_at, named.status, case
      when named.id is null then 'It is no payment of this channel and hotel, or belongs to another booking.'
      when named.nothing_owed then null
      when named.status = 'refunded' then ${sql.lit(WAS_REFUNDED)}
      when named.status in ('refused', 'failed', 'expired') then 'Its status is ' || named.status || '.'
      when named.is_unused and named.expires_at < now() then 'It has expired.'
      when named.status in ('authorised', 'capturing') then named.problem ->> 'message' end as reason
    from (select) one left join ${ownPayments} named on named.id::text = lower(content ->> 'payment')
  ) named
  where reason is not null and not exists (
    select from (select created_at, ${paidByPayment} as paid from ${ownPayments} payments) made
    having sum(paid) > 0 and (named.amount is null or named.status = 'refunded' or sum(paid) >= ${priceOfRooms}
      or coalesce(sum(paid) filter (where made.created_at >= named.created_at), 0) >= named.amount))
) end`;

export interface PaidOnline {
  isTakenBack: boolean;
  /** What is left of each part after refunds, and how much of that the front desk has moved to another folio. */
  parts: { reservationId: string; kept: Amount; moved: Amount }[];
}

const paidOnline = sql<PaidOnline[]>`(
  select coalesce(json_agg(json_build_object('isTakenBack', ${isTakenBack}, 'parts', parts)), '[]')
  from ${ownPayments} payments, lateral (
    select json_agg(json_build_object('reservationId', reservation_id, 'kept', kept::text, 'moved', moved::text)) as parts
    from ${capturedParts} part where kept > 0) folios
  where parts is not null)`;

/** A payment that also covers bookings in other hotels. */
export interface SharedPayment {
  /** The property that the authorisation names. apaleo pays all of the money out to it. */
  receiver: string;
  shares: { propertyId: string; amount: Amount; isUncaptured: boolean }[];
}

const sharedPayments = sql<SharedPayment[]>`(
  select coalesce(json_agg(json_build_object('receiver', payments.property_id, 'shares', (
    select json_agg(json_build_object(
      'propertyId', property_id, 'amount', amount::text,
      'isUncaptured', coalesce(problem ->> 'code' in ('capture_refused', 'capture_failed', 'expired'), false)
    ) order by position) from payment_shares where payment_id = payments.id)) order by created_at), '[]')
  from payment_shares own join payments on id = payment_id
  where own.confirmation = bookings.confirmation and payments.status not in ('refused', 'expired'))`;

export const CARD_NOT_COPIED = 'card_not_copied';

/** As SQL: a reinstatement has left the guest's card on the cancelled booking, and no other has been stored. */
const isCardLeftBehind = sql<boolean>`(
  select coalesce(bool_or(card_problem ->> 'code' = ${sql.lit(CARD_NOT_COPIED)})
    and not bool_or(card_state is not distinct from 'stored'), false)
  from ${ownPayments} own join payments using (id) where payments.hotel = bookings.hotel)`;

/** As SQL: what `paymentNotes` needs to know about the payments of the booking in the outer query. */
export const paymentFacts = [
  whyUnpaid.as('whyUnpaid'),
  paidOnline.as('paidOnline'),
  sharedPayments.as('sharedPayments'),
  isCardLeftBehind.as('isCardLeftBehind'),
] as const;
