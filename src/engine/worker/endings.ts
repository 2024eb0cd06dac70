import { sql } from 'kysely';
import { batched, inOrderOf } from '../../platform/database/batching.ts';
import { type Database, json, lock } from '../../platform/database/database.ts';
import { type Condition, type Problem, RunLost, SUPERSEDED } from '../model/outcomes.ts';
import { afterOwnDelay, type Run } from '../model/tables.ts';
import type { RunJob } from '../queue/queue.ts';
import { conditionLock, type Engine, isOneOf, type Work } from '../work.ts';
import { isDue, stillLeased } from './claims.ts';
import type { Trace } from './steps.ts';

export type Ending =
  | { outcome: 'succeeded'; supersedes: boolean; result?: unknown }
  | { outcome: 'interrupted' }
  | { outcome: 'failed'; problem: Problem }
  | { outcome: 'retrying' | 'waiting'; problem: Problem; delayMs: number; ofStep?: boolean }
  | { outcome: 'waiting'; problem: Problem; condition: Condition };

/**
 * The run's state and count of failures after this ending. `delayMs`, if set, is the time until it is due
 * again.
 */
function runAfter({ failures }: Run, ending: Ending) {
  if (ending.outcome === 'succeeded') return { state: 'succeeded', failures };
  if (ending.outcome === 'interrupted') return { state: 'queued', failures, delayMs: 0 };
  if (ending.outcome === 'failed') return { state: 'failed', failures };
  if ('condition' in ending) return { state: 'waiting', failures, waitingFor: ending.condition.name };
  // A step with its own retry policy counts its failures itself.
  return { state: 'waiting', failures: failures + (ending.outcome === 'retrying' && !ending.ofStep ? 1 : 0) };
}

/** Ends attempts and records them in one statement. Returns for each whether it still had the lease on its run. */
const record = batched(async (db, batch: { run: Run; ending: Ending; trace: Trace }[]) => {
  const endings = batch.map(({ run, ending, trace: { steps, calls } }) => ({
    ...ending,
    ...runAfter(run, ending),
    id: run.id,
    attempt: run.attempt,
    startedAt: run.updatedAt,
    // The result is passed as text, so that JSON null does not become SQL NULL.
    result: 'result' in ending && ending.result !== undefined ? json(ending.result) : undefined,
    steps,
    calls,
  }));
  const { rows } = await sql<{ runId: string; number: number }>`
    with ended as (
      update runs set state = ending.state, problem = ending.problem, result = ending.result::jsonb,
        failures = ending.failures, waiting_for = "waitingFor", updated_at = now(),
        due_at = ${afterOwnDelay.dueAt}, sweep_at = ${afterOwnDelay.sweepAt}
      from json_to_recordset(${json(endings)}) as ending(
        id uuid, attempt integer, state text, problem jsonb, result text, failures integer, "waitingFor" text,
        "delayMs" float8, supersedes boolean, outcome text, "startedAt" timestamptz, steps jsonb, calls jsonb)
      where runs.id = any(array(${stillLeased(endings, 'no key update')}))
        and (runs.id, runs.attempt) = (ending.id, ending.attempt)
      returning ending.*, runs.key, runs.workflow
    ), superseded as (
      update runs set state = 'discarded', problem = ${json(SUPERSEDED)}, due_at = null, sweep_at = null,
        waiting_for = null, updated_at = now()
      where id = any(array(
        select id from runs
        where key = any(${batch.map(({ run }) => run.key)}) and state in ('failed', 'waiting') and not relied_on
          and (key, workflow) in (select key, workflow from ended where supersedes)
        -- Whoever has one locked is waking it or relying on it.
        for no key update skip locked))
    )
    insert into run_attempts (run_id, number, started_at, outcome, problem, steps, calls)
    select id, attempt, "startedAt", outcome, problem, steps, calls from ended
    returning run_id, number
  `.execute(db);
  return endings.map(({ id, attempt }) =>
    rows.some(({ runId, number }) => runId === id && number === attempt),
  );
});

export async function release(
  engine: Engine,
  run: Run,
  ending: Ending,
  trace: Trace,
  onStopped: (work: Work, problem: Problem) => Promise<void>,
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
      // This comes before the run's row is written, so that locks are taken in the same order as when a
      // message is accepted.
      if (!met) await onStopped(work, ending.problem);
      if (!(await record(work.db, { run, ending: met ? { outcome: 'interrupted' } : ending, trace })))
        throw new RunLost();
      if (met) work.jobs.push(again);
    });
  } else if (await record(engine.db, { run, ending, trace })) {
    if (ending.outcome === 'interrupted') engine.queue.dispatch([again]);
    if ('delayMs' in ending) engine.queue.dispatch([{ ...again, delayMs: ending.delayMs }]);
  }
  if (run.key !== null) await passKeyOn(engine, run.key, run.workflow);
}

async function isMetByNow(db: Database, condition: Condition): Promise<boolean> {
  await lock(db, conditionLock(condition.name), 'shared');
  return condition.isMet(db);
}

async function oldestDue(
  db: Database,
  keys: string[],
  workflows?: string[],
): Promise<(RunJob | undefined)[]> {
  const { rows } = await sql<RunJob & { key: string }>`
    select * from unnest(${keys}::text[]) as freed(key) cross join lateral (
      select id, workflow, account, priority from runs
      where key = freed.key and ${isDue} and ${workflows ? isOneOf(workflows) : true} order by id limit 1
    ) next`.execute(db);
  return inOrderOf(keys, rows, ({ key }) => key);
}

const nextForKey = batched(oldestDue);

/** Sends a job for the next run with this key. Its first job was dropped if it came while the key was in use. */
async function passKeyOn({ db, queue }: Engine, key: string, workflow: string): Promise<void> {
  let next = await nextForKey(db, key);
  if (next?.workflow && next.workflow !== workflow) {
    // A run that no worker can execute must not block the later runs with this key.
    await queue.routes.refresh([next.workflow]);
    const { served } = queue.routes;
    if (served && !served.includes(next.workflow)) [next] = await oldestDue(db, [key], served);
  }
  if (next) queue.dispatch([{ ...next, isNextForKey: true }]);
}
