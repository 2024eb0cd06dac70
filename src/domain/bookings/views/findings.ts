import { sql } from 'kysely';
import type { Database } from '../../../platform/database/database.ts';

/** What the last reconciliation found about one booking. */
export const findingsOf = (
  db: Database,
  { account, confirmation }: { account: string; confirmation: string },
) =>
  db
    .selectFrom('discrepancies')
    .select(['reservationId', 'kind', 'message', 'foundAt'])
    // apaleo has the reservation, and the channel has no room for it.
    .select(
      sql<boolean>`not exists (select from reservations
        where (account, apaleo_id) = (discrepancies.account, reservation_id) and state <> 'cancelled' and not kept)`.as(
        'isSurplus',
      ),
    )
    .where((eb) => eb.and({ account, confirmation }))
    .orderBy('reservationId')
    .execute();

export type Finding = Awaited<ReturnType<typeof findingsOf>>[number];

/** As SQL: the confirmations of the bookings that have a finding, or are held by a clash with the front desk. */
export const differingBookings = sql<string>`(
  select confirmation from discrepancies
  union select confirmation from runs join bookings on confirmation = input ->> 'confirmation' and run_id = runs.id
    where state = 'failed' and problem ->> 'code' = 'front_desk_conflict')`;

/** Whether new findings may be about to come, for the account or for any. */
export async function isReconciling(db: Database, account: string | undefined): Promise<boolean> {
  const runs = db
    .selectFrom('runs')
    .select('id')
    .where((eb) => eb.and({ workflow: 'reconcile-bookings', account }))
    .where('state', 'in', ['queued', 'running', 'waiting']);
  return (await runs.limit(1).executeTakeFirst()) !== undefined;
}
