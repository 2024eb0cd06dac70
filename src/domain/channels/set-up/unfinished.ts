import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';
import { Refusal } from '../../../platform/refusal.ts';

/** A channel, or one of its hotels. */
export interface Scope {
  channelId: string;
  hotel?: string | undefined;
}

/** A booking that has not reached apaleo still needs the hotel's mapping. */
export async function unfinishedBooking(db: Database, scope: Scope): Promise<Refusal | undefined> {
  const booking = await db
    .selectFrom('bookings')
    .innerJoin('runs', 'runs.id', 'bookings.runId')
    .select('confirmation')
    .where((eb) => eb.and({ channelId: scope.channelId, hotel: scope.hotel }))
    .whereRef('syncedSeq', '<', 'currentSeq')
    .where('runs.state', '<>', 'discarded')
    .limit(1)
    .executeTakeFirst();
  if (!booking) return undefined;
  const message = `The booking ${booking.confirmation} has not reached apaleo. Wait for it or mend it first. An operator can also discard its run.`;
  return new Refusal(409, 'bookings_unfinished', message);
}

/** A guest is paying, or has paid and the partner has still to send the booking. */
async function openPayment(db: Database, { channelId, hotel }: Scope): Promise<Refusal | undefined> {
  const isInScope = sql`channel_id = ${channelId} and hotel = coalesce(${hotel ?? null}, hotel)`;
  const { rows } = await sql<{ id: string }>`
    select id from payments
    where kind = 'authorisation' and expires_at > now() and status in ('pending', 'action_required', 'authorised', 'capturing', 'captured')
      and case when has_shares
        then exists (select from payment_shares where payment_id = payments.id and ${isInScope} and confirmation is null)
        else ${isInScope} and (confirmation is null or status in ('pending', 'action_required')) end
    limit 1`.execute(db);
  if (!rows[0]) return undefined;
  const message = `The card payment ${rows[0].id} is under way or waits for its booking. That takes two hours at most, so try again later.`;
  return new Refusal(409, 'payments_unfinished', message);
}

/** Why a channel or hotel cannot be removed yet without harm to a guest. */
export const whatIsUnfinished = async (db: Database, scope: Scope): Promise<Refusal | undefined> =>
  (await unfinishedBooking(db, scope)) ?? openPayment(db, scope);
