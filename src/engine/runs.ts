import { type ExpressionBuilder, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { type Database, json, now, type Tables } from '../platform/database/database.ts';
import type { Run, RunState } from './model/tables.ts';
import type { Ticket } from './queue/queue.ts';
import { dueIn, type Work } from './work.ts';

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
      // A run that succeeded has no problem. Saying so lets the index of the others be used.
      ...(code === undefined
        ? []
        : [eb(eb.ref('problem', '->>').key('code'), '=', code), eb('state', '<>', 'succeeded')]),
      ...(changedSince ? [eb('updatedAt', '>=', changedSince)] : []),
      ...(changedBefore ? [eb('updatedAt', '<', changedBefore)] : []),
    ]);

/** Ids are made by the gateway's clock, and times by the database's. */
const CLOCKS_APART_MS = 3_600_000;

/** Newest first. */
export function listRuns(db: Database, filter: RunFilter, limit: number, before?: string): Promise<Run[]> {
  const { state, changedBefore } = filter;
  let query = db.selectFrom('runs').selectAll().limit(limit);
  if (before !== undefined) query = query.where('id', '<', before);
  if (state && state !== 'succeeded') {
    // With `=`, Postgres would drop the state from the order, and after an outage walk all runs by id.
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

const afresh = () => ({ state: 'queued' as const, failures: 0, problem: null, ...dueIn(0) });

/** Queues the stopped runs that match again, with their stored steps and a new allowance of attempts. */
export async function replayRuns({ db, tickets }: Work, filter: RunFilter): Promise<number> {
  const replayed = await db
    .updateTable('runs')
    .set(afresh())
    .where(matching(filter))
    .where('state', 'in', ['failed', 'waiting', 'discarded'])
    // Without the attempt count: a waiting run's delayed job has that id, and would shut this one out.
    .returning(['id', 'workflow', 'account', 'priority'])
    .execute();
  for (const ticket of replayed) tickets.push(ticket);
  return replayed.length;
}

/** Replays the oldest `limit` matches that come after the run `after`, and returns their tickets in order. */
export async function replayBatch(
  db: Database,
  filter: RunFilter & { state: 'failed' | 'waiting' },
  limit: number,
  after: string | undefined,
): Promise<Ticket[]> {
  const batch = db
    .selectFrom('runs')
    .select('id')
    .where(matching(filter))
    .$if(after !== undefined, (query) => query.where('id', '>', after ?? ''))
    .orderBy('id')
    .limit(limit)
    .forNoKeyUpdate();
  const replayed = await db
    .updateTable('runs')
    .set(afresh())
    .where(sql<boolean>`id = any(array(${batch}))`)
    .returning(['id', 'workflow', 'account', 'priority'])
    .execute();
  return replayed.sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** Ends the delay of a workflow's runs that have yet to begin. */
export async function hastenRuns({ db, tickets }: Work, workflow: string): Promise<void> {
  const hastened = await db
    .updateTable('runs')
    .set(dueIn(0))
    .where(matching({ workflow, state: 'queued' }))
    .where('dueAt', '>', now)
    .returning(['id', 'workflow', 'account', 'priority'])
    .execute();
  tickets.push(...hastened);
}

/** Gives up a run that is not executing. Says whether there was one. */
export async function discardRun(db: Database, id: string, reason: string): Promise<boolean> {
  const problem = json({ code: 'discarded', message: reason });
  const { numUpdatedRows } = await db
    .updateTable('runs')
    .set({ state: 'discarded', problem, dueAt: null, sweepAt: null, waitingFor: null, updatedAt: now })
    .where('id', '=', id)
    .where('state', 'in', ['queued', 'waiting', 'failed'])
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}
