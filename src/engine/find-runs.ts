import { type ExpressionBuilder, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import type { Database, Tables } from '../platform/database/database.ts';
import type { Run, RunState } from './model/tables.ts';

export interface RunFilter {
  id?: string | undefined;
  state?: RunState | undefined;
  workflow?: string | undefined;
  account?: string | undefined;
  key?: string | undefined;
  /** The problem's code. */
  code?: string | undefined;
  /** When the run last changed, which for a failed one is when it failed. */
  changedSince?: Date | undefined;
  changedBefore?: Date | undefined;
}

export const matching =
  ({ id, state, workflow, account, key, code, changedSince, changedBefore }: RunFilter) =>
  (eb: ExpressionBuilder<Tables, 'runs'>) =>
    eb.and([
      eb.and({ id, state, workflow, account, key }),
      // A run that succeeded has no problem. Excluding that state lets Postgres use the partial index of the
      // other runs.
      ...(code === undefined
        ? []
        : [eb(eb.ref('problem', '->>').key('code'), '=', code), eb('state', '<>', 'succeeded')]),
      ...(changedSince ? [eb('updatedAt', '>=', changedSince)] : []),
      ...(changedBefore ? [eb('updatedAt', '<', changedBefore)] : []),
    ]);

/** The margin for clock skew: ids use the gateway's clock, while timestamps use the database's. */
const CLOCKS_APART_MS = 3_600_000;

/** Newest first. */
export function listRuns(db: Database, filter: RunFilter, limit: number, before?: string): Promise<Run[]> {
  const { state, changedBefore } = filter;
  let query = db.selectFrom('runs').selectAll().limit(limit);
  if (before !== undefined) query = query.where('id', '<', before);
  if (state && state !== 'succeeded') {
    // With `=`, Postgres would remove the state from the sort order, and after an outage would scan all runs by id.
    query = query
      .where(matching({ ...filter, state: undefined }))
      .where(sql<boolean>`state = any(${[state]})`)
      .orderBy('state', 'desc');
  } else {
    query = query.where(matching(filter));
    // Ids begin with their time, so the runs that were made after the range need not be read.
    if (changedBefore)
      query = query.where('id', '<', uuid({ msecs: Math.max(0, +changedBefore + CLOCKS_APART_MS) }));
  }
  return query.orderBy('id', 'desc').execute();
}

export async function countRuns(db: Database, filter: RunFilter): Promise<number> {
  const count = db.fn.countAll<number>().as('count');
  return (await db.selectFrom('runs').select(count).where(matching(filter)).executeTakeFirstOrThrow()).count;
}

export async function historyOf(db: Database, runId: string, lastAttempts: number) {
  const steps = await db
    .selectFrom('runSteps')
    .select(['name', 'result', 'finishedAt'])
    .where('runId', '=', runId)
    .orderBy('finishedAt')
    .execute();
  const attempts = await db
    .selectFrom('runAttempts')
    .select(['number', 'startedAt', 'endedAt', 'outcome', 'problem', 'steps', 'calls'])
    .where('runId', '=', runId)
    .orderBy('number', 'desc')
    .limit(lastAttempts)
    .execute();
  return { steps, attempts: attempts.reverse() };
}
