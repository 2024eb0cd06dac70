import { sql } from 'kysely';
import { actionsFor } from '../bookings/resolve.ts';
import type { RunState } from '../engine/tables.ts';
import type { Database } from '../platform/database/database.ts';
import { toPage } from '../platform/page.ts';
import { isStopped } from './watching/reading.ts';

/** Starts from the few runs that are held up, not from all bookings. One whose run was discarded needs nobody. */
export const heldBookings = (db: Database) =>
  db
    .selectFrom('runs')
    .innerJoin('bookings', (join) =>
      join
        .on('bookings.confirmation', '=', sql<string>`runs.input ->> 'confirmation'`)
        .onRef('bookings.runId', '=', 'runs.id'),
    )
    .where('workflow', '=', 'deliver-booking')
    .where('state', 'in', ['failed', 'waiting'])
    .where(isStopped);

/** Newest first. */
export async function listHeldBookings(
  db: Database,
  { account, limit, cursor }: { account?: string | undefined; limit: number; cursor?: string | undefined },
) {
  // A page of each state, since their index has the runs in order only within one. See `listRuns` for the `any`.
  const newest = (state: RunState) =>
    heldBookings(db)
      .select(['confirmation', 'number', 'hotel', 'bookings.account'])
      .select(['runs.id as runId', 'state', 'problem', 'runs.updatedAt as since'])
      .where(sql<boolean>`state = any(${[state]})`)
      .where((eb) => eb.and({ 'runs.account': account }))
      .$if(cursor !== undefined, (query) => query.where('runs.id', '<', cursor ?? ''))
      .orderBy('state', 'desc')
      .orderBy('runs.id', 'desc')
      .limit(limit + 1);
  const pageOf = (state: RunState) => db.selectFrom(newest(state).as('page')).selectAll();
  const rows = await pageOf('failed')
    .unionAll(pageOf('waiting'))
    .orderBy('runId', 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(
    rows,
    limit,
    (row) => row.runId,
    (row) => ({ ...row, actions: row.state === 'failed' ? actionsFor(row.problem?.code) : [] }),
  );
}

export type HeldBooking = Awaited<ReturnType<typeof listHeldBookings>>['items'][number];
