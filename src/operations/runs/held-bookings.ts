import { sql } from 'kysely';
import { actionsFor } from '../../domain/bookings/actions/resolve.ts';
import { isStopped, type RunState } from '../../engine/model/tables.ts';
import type { Database, Tables } from '../../platform/database/database.ts';
import { toPage } from '../../platform/page.ts';

const FEW_BLOCKED = 1000;

/**
 * Starts from the few stopped runs rather than from all bookings. A booking whose run was discarded is not
 * listed.
 */
export const heldBookings = (db: Database, runs = sql<Tables['runs']>`runs`) =>
  db
    .selectFrom(runs.as('runs'))
    .innerJoin('bookings', (join) =>
      join
        .on('bookings.confirmation', '=', sql<string>`runs.input ->> 'confirmation'`)
        .onRef('bookings.runId', '=', 'runs.id'),
    )
    .where('workflow', '=', 'deliver-booking')
    .where('state', 'in', ['failed', 'waiting'])
    .where(isStopped);

/**
 * Returns the runs that wait for a condition, newest first, or undefined if there are many. In an outage,
 * scanning all waiting runs would read the whole backlog to find a few. If there are many, that scan soon
 * fills a page.
 */
async function fewBlockedRuns(db: Database) {
  const blocked = await db
    .selectFrom('runs')
    .select('id')
    .where('waitingFor', 'is not', null)
    .orderBy('waitingFor')
    .limit(FEW_BLOCKED + 1)
    .execute();
  if (blocked.length > FEW_BLOCKED) return undefined;
  // `offset 0` stops Postgres from using the indexes on the state, which look small until its statistics
  // include a backlog.
  return sql<
    Tables['runs']
  >`(select * from runs where id = any(${blocked.map(({ id }) => id)}) order by id desc offset 0)`;
}

/** Newest first. */
export async function listHeldBookings(
  db: Database,
  { account, limit, cursor }: { account?: string | undefined; limit: number; cursor?: string | undefined },
) {
  const blocked = await fewBlockedRuns(db);
  // Each state is read separately, because the index orders runs only within one state. See `listRuns` for
  // the `any`.
  const newest = (state: RunState, runs?: typeof blocked) =>
    heldBookings(db, runs)
      .select(['confirmation', 'number', 'hotel', 'bookings.account'])
      .select(['runs.id as runId', 'state', 'problem', 'runs.updatedAt as since'])
      .where(sql<boolean>`state = any(${[state]})`)
      .where((eb) => eb.and({ 'runs.account': account }))
      .$if(cursor !== undefined, (query) => query.where('runs.id', '<', cursor ?? ''))
      .$if(!runs, (query) => query.orderBy('state', 'desc'))
      .orderBy('runs.id', 'desc')
      .limit(limit + 1);
  const pageOf = (query: ReturnType<typeof newest>) => db.selectFrom(query.as('page')).selectAll();
  const rows = await pageOf(newest('failed'))
    .unionAll(pageOf(newest('waiting', blocked)))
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
