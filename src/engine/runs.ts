import type { ExpressionBuilder } from 'kysely';
import { type Database, json, now, type Tables } from '../platform/database/database.ts';
import type { Run, RunState } from './tables.ts';
import { dueIn, type Work } from './work.ts';

export interface RunFilter {
  id?: string | undefined;
  state?: RunState | undefined;
  workflow?: string | undefined;
  account?: string | undefined;
  key?: string | undefined;
  /** The problem's code. */
  code?: string | undefined;
}

const matching =
  ({ id, state, workflow, account, key, code }: RunFilter) =>
  (eb: ExpressionBuilder<Tables, 'runs'>) =>
    eb.and([
      eb.and({ id, state, workflow, account, key }),
      ...(code === undefined ? [] : [eb(eb.ref('problem', '->>').key('code'), '=', code)]),
    ]);

/** Newest first. */
export function listRuns(db: Database, filter: RunFilter, limit: number, before?: string): Promise<Run[]> {
  return db
    .selectFrom('runs')
    .selectAll()
    .where(matching(filter))
    .$if(before !== undefined, (query) => query.where('id', '<', before ?? ''))
    .orderBy('id', 'desc')
    .limit(limit)
    .execute();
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
    .select(['number', 'startedAt', 'endedAt', 'outcome', 'problem', 'steps'])
    .where('runId', '=', runId)
    .orderBy('number', 'desc')
    .limit(lastAttempts)
    .execute();
  return { steps, attempts: attempts.reverse() };
}

/** Queues the stopped runs that match again, with their stored steps and a new allowance of attempts. */
export async function replayRuns({ db, tickets }: Work, filter: RunFilter): Promise<number> {
  const replayed = await db
    .updateTable('runs')
    .set({ state: 'queued', failures: 0, problem: null, ...dueIn(0) })
    .where(matching(filter))
    .where('state', 'in', ['failed', 'waiting', 'discarded'])
    // Without the attempt count: a waiting run's delayed job has that id, and would shut this one out.
    .returning(['id', 'account', 'priority'])
    .execute();
  for (const ticket of replayed) tickets.push(ticket);
  return replayed.length;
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
