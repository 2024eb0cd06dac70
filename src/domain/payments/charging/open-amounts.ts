import { Decimal } from 'decimal.js';
import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import type { Amount } from '../../../platform/money.ts';
import { isFrom } from '../capturing/parts.ts';
import { IN_WINDOW } from '../tables.ts';
import { payableOn, pendingIn, type RoomFolio } from './folios.ts';
import { type BookingPart, partsOfBooking, postingOf } from './own-postings.ts';

export interface RoomAmounts extends RoomFolio {
  /** Payments on their way, whether or not the folio shows them yet. */
  pending: Decimal;
  /** What the folio asks beyond those. */
  open: Decimal;
  /** What apaleo would take of that now. */
  payable: Decimal;
}

/** The authorisations, and shares of them, that may still be captured and are not split over the rooms yet. */
async function unsplit(db: Database, confirmation: string) {
  const { rows } = await sql<{ amount: Amount }>`
    select amount from (
      select id, amount, status, problem, expires_at from payments
      where confirmation = ${confirmation} and kind = 'authorisation'
      union all
      select id, share.amount, share.status, share.problem, expires_at
      from payment_shares share join payments on id = payment_id where share.confirmation = ${confirmation}) own
    where status = any(${IN_WINDOW}) and (expires_at > now() or status = 'capturing')
      and problem ->> 'code' is distinct from 'amount_exceeds_total'
      and not exists (
        select from payment_parts where payment_id = own.id and coalesce(share_booking = ${confirmation}, true))
  `.execute(db);
  return Decimal.sum(0, ...rows.map(({ amount }) => amount));
}

function isShown(part: BookingPart, { payments }: RoomFolio, parts: BookingPart[]): boolean {
  if (part.apaleoId) return payments.some(({ id }) => id === part.apaleoId);
  if (part.state !== 'sending') return false;
  return part.kind === 'authorisation'
    ? payments.some((posting) => isFrom({ id: part.paymentId, pspReference: null }, posting))
    : postingOf(part, payments, parts) !== undefined;
}

/**
 * Adds the gateway's own payments that the folios did not show when they were read. While the booking is locked,
 * no other payment can count on the same open amount.
 */
export async function openAmounts(db: Database, confirmation: string, folios: RoomFolio[]) {
  // In this order, a payment that is split meanwhile is counted twice rather than not at all.
  const authorised = await unsplit(db, confirmation);
  const parts = await partsOfBooking(db, confirmation);
  const rooms = folios.map((folio): RoomAmounts => {
    const unshown = parts.filter(
      (part) => part.folioId === folio.folioId && part.state !== 'failure' && !isShown(part, folio, parts),
    );
    const coming = Decimal.sum(0, ...unshown.map(({ amount }) => amount));
    const pending = pendingIn(folio.payments).plus(coming);
    return {
      ...folio,
      pending,
      open: Decimal.max(0, pending.plus(folio.balance).negated()),
      payable: Decimal.max(0, payableOn(folio).minus(coming)),
    };
  });
  const pending = Decimal.sum(authorised, ...rooms.map((room) => room.pending));
  // Money that is left on one folio, such as that of a cancelled room, counts for the others.
  const open = Decimal.max(0, Decimal.sum(pending, ...rooms.map(({ balance }) => balance)).negated());
  return { rooms, parts, pending, open };
}
