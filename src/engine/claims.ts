import { sql } from 'kysely';
import { type Database, fromNow, json, lock, now, violates } from '../platform/database/database.ts';
import { type Condition, type Problem, RunLost } from './outcomes.ts';
import type { AttemptOutcome, Run } from './tables.ts';
import type { Trace } from './trace.ts';
import { conditionLock, dueIn, type Engine, isOneOf, type Work } from './work.ts';

/** A delayed job fires by the worker's clock, which may be a little ahead of the database's. */
const CLOCK_SLACK_MS = 50;

export type Claim = Pick<Run, 'id' | 'attempt'>;

export type Ending =
  | { outcome: 'succeeded'; supersedes: boolean; result?: unknown }
  | { outcome: 'interrupted' }
  | { outcome: 'failed'; problem: Problem }
  | { outcome: 'retrying' | 'waiting'; problem: Problem; delayMs: number; ofStep?: boolean }
  | { outcome: 'waiting'; problem: Problem; condition: Condition };

const SUPERSEDED: Problem = { code: 'superseded', message: 'A later run has done this work.' };

/** Takes a run that is due and whose key is free, if it is of one of `workflows`. */
export async function claim(
  db: Database,
  id: string,
  workflows: string[],
  leaseMs: number,
): Promise<Run | undefined> {
  try {
    return await db
      .updateTable('runs')
      .set((eb) => ({
        state: 'running',
        attempt: eb('attempt', '+', 1),
        reliedOn: false,
        // A worker of version 0.1 takes any run, and counts not knowing its workflow as a failure.
        failures: sql<number>`case problem ->> 'code' when 'unknown_workflow' then 0 else failures end`,
        sweepAt: fromNow(leaseMs),
        updatedAt: now,
      }))
      .where('id', '=', id)
      .where(isOneOf(workflows))
      .where('state', 'in', ['queued', 'waiting'])
      .where('dueAt', '<=', fromNow(CLOCK_SLACK_MS))
      .where(
        sql<boolean>`not exists (select from runs other where other.key = runs.key and other.state = 'running')`,
      )
      .returningAll()
      .executeTakeFirst();
  } catch (error) {
    // Two claims on one key passed the check together; the index let the other through.
    if (violates(error, 'runs_one_per_key')) return undefined;
    throw error;
  }
}

const heldBy = ({ id, attempt }: Claim) =>
  sql<boolean>`id = ${id} and attempt = ${attempt} and state = 'running'`;

/** Keeps the sweeper from taking the run until the transaction ends, while its lease can still be renewed. */
export async function requireHeld(db: Database, held: Claim): Promise<void> {
  const row = await db.selectFrom('runs').select('id').where(heldBy(held)).forKeyShare().executeTakeFirst();
  if (!row) throw new RunLost();
}

/** Returns the claims that still hold. */
export async function renewLeases(db: Database, claims: Claim[], leaseMs: number): Promise<Claim[]> {
  const ids = claims.map((held) => held.id);
  const attempts = claims.map((held) => held.attempt);
  return db
    .updateTable('runs')
    .set({ sweepAt: fromNow(leaseMs) })
    .where(sql<boolean>`(id, attempt) in (select * from unnest(${ids}::uuid[], ${attempts}::int[]))`)
    .where('state', '=', 'running')
    .returning(['id', 'attempt'])
    .execute();
}

function columnsAfter(run: Run, ending: Ending) {
  const atRest = { dueAt: null, sweepAt: null, updatedAt: now };
  if (ending.outcome === 'succeeded') {
    const result = ending.result === undefined ? null : json(ending.result);
    return { state: 'succeeded' as const, problem: null, result, ...atRest };
  }
  if (ending.outcome === 'interrupted') return { state: 'queued' as const, problem: null, ...dueIn(0) };
  const problem = json(ending.problem);
  if (ending.outcome === 'failed') return { state: 'failed' as const, problem, ...atRest };
  if ('condition' in ending)
    return { state: 'waiting' as const, problem, waitingFor: ending.condition.name, ...atRest };
  // A step with a policy of its own keeps its own count.
  const failures = run.failures + (ending.outcome === 'retrying' && !ending.ofStep ? 1 : 0);
  return { state: 'waiting' as const, problem, failures, ...dueIn(ending.delayMs) };
}

/** Ends the attempt and records it, in one statement. Says whether the attempt still held the run. */
async function record(db: Database, run: Run, ending: Ending, { steps, calls }: Trace): Promise<boolean> {
  const problem = 'problem' in ending ? json(ending.problem) : null;
  const supersedes = ending.outcome === 'succeeded' && ending.supersedes;
  const { numInsertedOrUpdatedRows } = await db
    .with('ended', (db) =>
      db.updateTable('runs').set(columnsAfter(run, ending)).where(heldBy(run)).returning(['id', 'attempt']),
    )
    .with('superseded', (db) =>
      db
        .updateTable('runs')
        .set({
          state: 'discarded',
          problem: json(SUPERSEDED),
          dueAt: null,
          sweepAt: null,
          waitingFor: null,
          updatedAt: now,
        })
        .where(sql<boolean>`${supersedes} and exists (select from ended)`)
        .where('key', '=', run.key)
        .where('workflow', '=', run.workflow)
        .where('state', 'in', ['failed', 'waiting'])
        .where('reliedOn', '=', false),
    )
    .insertInto('runAttempts')
    .columns(['runId', 'number', 'startedAt', 'outcome', 'problem', 'steps', 'calls'])
    .expression(
      sql`select id, attempt, ${run.updatedAt}, ${ending.outcome satisfies AttemptOutcome}, ${problem}, ${json(steps)}, ${json(calls)} from ended`,
    )
    .executeTakeFirst();
  return numInsertedOrUpdatedRows === 1n;
}

export async function release(
  engine: Engine,
  run: Run,
  ending: Ending,
  trace: Trace,
  onHeld: (work: Work, problem: Problem) => Promise<void>,
): Promise<void> {
  const again = {
    id: run.id,
    workflow: run.workflow,
    account: run.account,
    priority: run.priority,
    attempt: run.attempt,
  };
  if (ending.outcome === 'failed' || 'condition' in ending) {
    await engine.commit(async (work) => {
      const met = 'condition' in ending && (await isMetByNow(work.db, ending.condition));
      // Before our own row is written, so that locks are taken in the same order as at intake.
      if (!met) await onHeld(work, ending.problem);
      if (!(await record(work.db, run, met ? { outcome: 'interrupted' } : ending, trace)))
        throw new RunLost();
      if (met) work.tickets.push(again);
    });
  } else if (await record(engine.db, run, ending, trace)) {
    if (ending.outcome === 'interrupted') engine.queue.dispatch([again]);
    if ('delayMs' in ending) engine.queue.dispatch([{ ...again, delayMs: ending.delayMs }]);
  }
  if (run.key !== null) await passKeyOn(engine, run.key, run.workflow);
}

async function isMetByNow(db: Database, condition: Condition): Promise<boolean> {
  await lock(db, conditionLock(condition.name), 'shared');
  return condition.isMet(db);
}

/** A run that found its key taken has used up its job, so the holder sends another when it lets go. */
async function passKeyOn({ db, queue }: Engine, key: string, workflow: string): Promise<void> {
  const oldest = db
    .selectFrom('runs')
    .select(['id', 'workflow', 'account', 'priority'])
    .where('key', '=', key)
    .where('state', 'in', ['queued', 'waiting'])
    .where('dueAt', '<=', fromNow(CLOCK_SLACK_MS))
    .orderBy('id')
    .limit(1);
  let next = await oldest.executeTakeFirst();
  if (next && next.workflow !== workflow) {
    // A run that no worker will take must not keep the key from those behind it.
    await queue.routes.refresh([next.workflow]);
    const { served } = queue.routes;
    if (served && !served.includes(next.workflow))
      next = await oldest.where(isOneOf(served)).executeTakeFirst();
  }
  if (next) queue.dispatch([next]);
}
