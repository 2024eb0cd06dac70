import { type Expression, isExpression, type SqlBool, sql } from 'kysely';
import { asInterval, type Database, json, now } from '../platform/database/database.ts';
import { matching, type RunFilter } from './find-runs.ts';
import { type Problem, SUPERSEDED } from './model/outcomes.ts';
import { dueIn, isPending, type RunState } from './model/tables.ts';
import type { RunJob } from './queue/queue.ts';
import type { Work } from './work.ts';

const JOB_COLUMNS = ['id', 'workflow', 'account', 'priority'] as const;

const afresh = () => ({ state: 'queued' as const, failures: 0, problem: null, parkedAt: null, ...dueIn(0) });

/** Queues the matching stopped runs again. They keep their stored steps, and their count of failures is reset. */
export async function replayRuns({ db, jobs }: Work, filter: RunFilter): Promise<number> {
  const replayed = await db
    .updateTable('runs')
    .set(afresh())
    .where(matching(filter))
    .where('state', 'in', ['failed', 'waiting', 'discarded'])
    // The attempt count is left out. With it, the new job would have the id of a waiting run's delayed job,
    // and BullMQ would ignore the new one.
    .returning(JOB_COLUMNS)
    .execute();
  for (const runJob of replayed) jobs.push(runJob);
  return replayed.length;
}

/** Replays the oldest `limit` matches that come after the run `after`, and returns their jobs in order. */
export async function replayBatch(
  db: Database,
  filter: RunFilter & { state: 'failed' | 'waiting' },
  limit: number,
  after: string | undefined,
): Promise<RunJob[]> {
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
    .returning(JOB_COLUMNS)
    .execute();
  return replayed.sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** Ends the delay of a workflow's runs that have yet to begin. */
export async function hastenRuns({ db, jobs }: Work, workflow: string): Promise<void> {
  const hastened = await db
    .updateTable('runs')
    .set(dueIn(0))
    .where(matching({ workflow, state: 'queued' }))
    .where('dueAt', '>', now)
    .returning(JOB_COLUMNS)
    .execute();
  jobs.push(...hastened);
}

/** Makes the pending runs that match due now, and keeps their count of failures. Returns their ids. */
export async function wakeRuns(
  { db, jobs }: Work,
  which: Expression<SqlBool> | RunFilter,
): Promise<string[]> {
  // The update locks the rows, so no worker claims these runs before it can see what this transaction wrote.
  const woken = await db
    .updateTable('runs')
    .set({ state: 'queued', problem: null, ...dueIn(0) })
    .where((eb) => (isExpression(which) ? which : matching(which)(eb)))
    .where(isPending)
    .returning(JOB_COLUMNS)
    .execute();
  jobs.push(...woken);
  return woken.map(({ id }) => id);
}

/** Makes the matching runs urgent, if they have yet to end. One that waits goes on waiting, but if it is parked it moves up. */
export async function makeRunsUrgent({ db, jobs }: Work, filter: RunFilter, deadline: Date): Promise<void> {
  const runs = db
    .updateTable('runs')
    .where(matching(filter))
    // Each side has its own index on the key. One list of states would read the whole backlog.
    .where(sql<boolean>`(${isPending} or state = 'running')`);
  jobs.push(...(await runs.set({ priority: 'urgent', deadline }).returning(JOB_COLUMNS).execute()));
}

async function discard(db: Database, filter: RunFilter, states: RunState[], problem: Problem) {
  const { numUpdatedRows } = await db
    .updateTable('runs')
    .set({
      state: 'discarded',
      problem: json(problem),
      dueAt: null,
      sweepAt: null,
      waitingFor: null,
      updatedAt: now,
    })
    .where(matching(filter))
    .where('state', 'in', states)
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}

/** Discards a run that is queued, waiting or failed. Returns whether there was such a run. */
export const discardRun = (db: Database, id: string, reason: string, code = 'discarded'): Promise<boolean> =>
  discard(db, { id }, ['queued', 'waiting', 'failed'], { code, message: reason });

/** Closes the waiting and failed runs that match, because the caller does their work. Says whether there were any. */
export const supersedeRuns = (db: Database, filter: RunFilter): Promise<boolean> =>
  discard(db, filter, ['waiting', 'failed'], SUPERSEDED);

/** The delete waits for any attempt that is writing, because that attempt has locked its run's row. */
export async function deleteRunsOf(db: Database, account: string): Promise<void> {
  await db.deleteFrom('runs').where('account', '=', account).execute();
}

export async function deleteFinishedRuns(db: Database, ids: string[]): Promise<void> {
  await db
    .deleteFrom('runs')
    .where(sql<boolean>`id = any(${ids})`)
    .where('state', 'in', ['succeeded', 'discarded'])
    .execute();
}

/**
 * Deletes the attempts of the stopped runs with these keys. A failed run is kept, and `problem` replaces its
 * problem.
 */
export async function eraseAttempts(db: Database, keys: string[], problem: Problem): Promise<void> {
  await sql`
    with stopped as (
      update runs set problem = case state when 'failed' then ${json(problem)} else problem end
      where key = any(${keys}) and state in ('failed', 'waiting')
      returning id
    )
    delete from run_attempts where run_id in (select id from stopped)
  `.execute(db);
}

/** Stores or replaces a step's result. The caller has locked the run, which is not running. */
export async function putStep(db: Database, runId: string, name: string, value: unknown): Promise<void> {
  const result = json(value);
  await db
    .insertInto('runSteps')
    .values({ runId, name, result })
    .onConflict((conflict) => conflict.columns(['runId', 'name']).doUpdateSet({ result }))
    .execute();
}

/** For tests: brings the waiting runs that match `ms` closer to their time. Parked runs stay as they are. */
export async function shortenWaits(db: Database, which: Expression<SqlBool>, ms: number): Promise<void> {
  await sql`
    update runs set due_at = due_at - ${asInterval(ms)}, sweep_at = sweep_at - ${asInterval(ms)}
    where ${which} and state = 'waiting' and destination is null`.execute(db);
}

export async function renameStep(db: Database, runId: string, name: string, newName: string): Promise<void> {
  await db
    .updateTable('runSteps')
    .set({ name: newName })
    .where((eb) => eb.and({ runId, name }))
    .execute();
}

export async function deleteSteps(db: Database, runId: string, names: string[]): Promise<void> {
  await db.deleteFrom('runSteps').where('runId', '=', runId).where('name', 'in', names).execute();
}

/** Replaces the stored result of each step of these runs whose name begins with `prefix`. */
export async function replaceStepResults(
  db: Database,
  runIds: string[],
  prefix: string,
  result: Expression<string>,
) {
  await db
    .updateTable('runSteps')
    .set({ result })
    .where(sql<boolean>`run_id = any(${runIds})`)
    .where('name', '^@', prefix)
    .execute();
}
