import { sql } from 'kysely';
import type { BookingBody } from '../../clients/apaleo/schemas.ts';
import type { Work } from '../../engine/work.ts';
import { batched } from '../../platform/database/batching.ts';

// What a booking needs of its payments. It reads them here, and changes them only through the hooks.

export interface BookingRef {
  confirmation: string;
  channelId: string;
  hotel: string;
  propertyId: string;
}

export interface PaymentHooks {
  /** Ties the payment `id` to the booking. Says whether the payment now waits for the booking to reach apaleo. */
  claim(work: Work, booking: BookingRef, id: string | undefined): Promise<boolean>;
  /** The booking has reached apaleo, or has stopped on its way. */
  wake(work: Work, confirmation: string): Promise<void>;
  /** Returns the body of the booking's first call to apaleo, with the payment in it if it can go there. */
  attach(work: Work, booking: BookingRef, body: BookingBody): Promise<BookingBody>;
  /** Takes the payment off the booking's call, after apaleo has refused that call. */
  detach(work: Work, confirmation: string): Promise<void>;
}

declare module '../../engine/work.ts' {
  interface Hooks {
    payments: PaymentHooks;
  }
}

/** As SQL: the payments of the booking in the outer query. */
export const paymentsOfBooking = sql<{ id: string; status: string }[]>`(
  select coalesce(json_agg(json_build_object('id', id, 'status', status) order by created_at), '[]')
  from payments where confirmation = bookings.confirmation)`;

/** When the first of the booking's authorisations lapses, if one is still good. */
export const authorisationExpiry = batched(async (db, confirmations: string[]) => {
  const { rows } = await sql<{ confirmation: string; at: Date }>`
    select confirmation, min(expires_at) as at from payments
    where confirmation = any(${confirmations}) and expires_at > now() group by 1`.execute(db);
  return confirmations.map((confirmation) => rows.find((row) => row.confirmation === confirmation)?.at);
});

// With `offset 0`, Postgres looks each booking's payments up, rather than reading all of them once.
export const hasPayments = sql<boolean>`exists (select from payments where confirmation = bookings.confirmation offset 0)`;

/**
 * As SQL: why the payment that the outer booking's `content` names cannot pay for it. Null if it still can,
 * or if the booking is already paid.
 */
export const whyUnpaid = sql<string | null>`case when content ? 'payment' and not exists (
  select from payments where confirmation = bookings.confirmation and amount > 0 and status in ('captured', 'partly_refunded') offset 0
) then nullif(coalesce((
  select case when status in ('refused', 'failed', 'expired') then 'Its status is ' || status || '.'
    when route is null and not card_stored and expires_at < now() then 'It has expired.'
    when status in ('authorised', 'capturing') and problem is not null then problem ->> 'message' else '' end
  from payments where confirmation = bookings.confirmation and id::text = lower(content ->> 'payment')
), 'It is no payment of this channel and hotel, or belongs to another booking.'), '') end`;

/** As SQL: what `paymentNotes` needs to know about the payments of the booking in the outer query. */
export const paymentFacts = [whyUnpaid.as('whyUnpaid')] as const;
