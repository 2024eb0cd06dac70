import { sql } from 'kysely';
import { UNFINISHED_STATES } from '../../engine/model/tables.ts';
import type { Database } from '../../platform/database/database.ts';

/** Monitoring must not add load to an overloaded database, so each statement gets a timeout. */
export function readBriefly<Result>(
  pool: Database,
  limitMs: number,
  read: (db: Database) => Promise<Result>,
): Promise<Result> {
  return pool.transaction().execute(async (db) => {
    await sql`select set_config('statement_timeout', ${String(limitMs)}, true)`.execute(db);
    return read(db);
  });
}

/** Lets the partial index `runs_by_state` answer, however many runs have finished. */
export const isUnfinished = sql`state in (${sql.join(UNFINISHED_STATES.map((state) => sql.lit(state)))})`;

/** A run that continues only when a person acts or a condition is met. */
export const isStopped = sql<boolean>`(state = 'failed' or waiting_for is not null)`;

export const liveFeeds = sql`
  select account, property_id, silent, coalesce(last_push_at, created_at) as heard_at
  from ari_subscriptions join accounts on accounts.code = account
  where apaleo_id is not null and status = 'connected'`;

/** Only failures that cost money are recorded as events; a declined card is not. */
export const recentMoneyFailures = sql`
  select account, type, data, at from events
  where type in ('payment.failed', 'refund.failed') and at > now() - interval '24 hours'`;
