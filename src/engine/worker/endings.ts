import { sql } from 'kysely';
import { DAY_MS } from '../../platform/clock.ts';
import { batched, inOrderOf } from '../../platform/database/batching.ts';
import { type Database, json, lock } from '../../platform/database/database.ts';
import { type Condition, type Problem, RunLost, SUPERSEDED } from '../model/outcomes.ts';
import { afterOwnDelay, dueIn, LONGEST_PARKING_MS, type Run } from '../model/tables.ts';
import type { RunJob } from '../queue/queue.ts';
import { conditionLock, type Engine, isOneOf, type Work } from '../work.ts';
import { isDue, stillLeased } from './claims.ts';
import type { Trace } from './steps.ts';

/** Where a parked run waits. */
export interface Parking {
  destination: string;
  deadline: Date | undefined;
  problem: Problem;
}

export type Ending =
  | { outcome: 'succeeded'; supersedes: boolean; result?: unknown }
  | { outcome: 'succeeded'; isCancelled: true; problem: Problem }
  | { outcome: 'interrupted' }
  | { outcome: 'failed'; problem: Problem }
  | { outcome: 'retrying' | 'waiting'; problem: Problem; delayMs: number; ofStep?: boolean }
  | { outcome: 'waiting'; problem: Problem; condition: Condition }
  | { outcome: 'retrying' | 'waiting'; problem: Problem; parking: Parking; failures: number };

/**
 * The run's state and count of failures after this ending. `delayMs`, if set, is the time until it is due
 * again.
 */
function runAfter({ failures }: Run, ending: Ending) {
  if ('isCancelled' in ending) return { state: 'discarded', failures };
  if (ending.outcome === 'succeeded') return { state: 'succeeded', failures };
  if (ending.outcome === 'interrupted') return { state: 'queued', failures, delayMs: 0 };
  if (ending.outcome === 'failed') return { state: 'failed', failures };
  if ('condition' in ending) return { state: 'waiting', failures, waitingFor: ending.condition.name };
  if ('parking' in ending) {
    const { problem, ...parking } = ending.parking;
    return { state: 'waiting', ...parking, parkedProblem: problem, delayMs: LONGEST_PARKING_MS };
  }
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
      update runs set state = ending.state, problem = coalesce("parkedProblem", ending.problem), result = ending.result::jsonb,
        failures = ending.failures, waiting_for = "waitingFor", updated_at = now(),
        due_at = ${afterOwnDelay.dueAt}, sweep_at = ${afterOwnDelay.sweepAt},
        destination = ending.destination, deadline = ending.deadline,
        parked_at = case when ending.destination is not null then coalesce(parked_at, now()) end
      from json_to_recordset(${json(endings)}) as ending(
        id uuid, attempt integer, state text, problem jsonb, result text, failures integer, "waitingFor" text,
        "delayMs" float8, supersedes boolean, outcome text, "startedAt" timestamptz, steps jsonb, calls jsonb,
        destination text, deadline timestamptz, "parkedProblem" jsonb)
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

/**
 * Parks claimed runs that have not begun, and takes their claim back, so that no attempt is used. The queued
 * runs with the same workflow and key are parked with them, or each would need a claim of its own.
 */
const park = batched(async (db, batch: { run: Run; parking: Parking }[]) => {
  const parkings = batch.map(({ run: { id, attempt }, parking }) => ({ id, attempt, ...parking }));
  const { dueAt, sweepAt } = dueIn(LONGEST_PARKING_MS);
  const asParked = sql`state = 'waiting', problem = parking.problem, destination = parking.destination,
    deadline = parking.deadline, parked_at = coalesce(parked_at, now()), due_at = ${dueAt}, sweep_at = ${sweepAt},
    updated_at = now()`;
  await sql`
    with parked as (
      update runs set ${asParked}, attempt = runs.attempt - 1
      from json_to_recordset(${json(parkings)}) as parking(
        id uuid, attempt integer, problem jsonb, destination text, deadline timestamptz)
      where runs.id = any(array(${stillLeased(parkings, 'no key update')}))
        and (runs.id, runs.attempt) = (parking.id, parking.attempt)
      returning parking.*, runs.key, runs.workflow
    )
    update runs set ${asParked} from parked parking
    where (runs.key, runs.workflow) = (parking.key, parking.workflow) and runs.id = any(array(
      select id from runs
      where key = any(${batch.map(({ run }) => run.key)}) and state = 'queued' and destination is null
        and due_at <= now() and (key, workflow) in (select key, workflow from parked)
      for no key update skip locked))
  `.execute(db);
  return [];
});

export async function parkUntried(engine: Engine, run: Run, parking: Parking): Promise<void> {
  await park(engine.db, { run, parking });
  await passKeyOn(engine, run);
}

export async function endAttempt(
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
  if (ending.outcome === 'failed' || 'isCancelled' in ending || 'condition' in ending) {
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
    // A longer wait often ends early and would leave its job in the queue, so the sweeper sends that job.
    if ('delayMs' in ending && ending.delayMs <= DAY_MS)
      engine.queue.dispatch([{ ...again, delayMs: ending.delayMs }]);
  }
  await passKeyOn(engine, run);
}

async function isMetByNow(db: Database, condition: Condition): Promise<boolean> {
  await lock(db, conditionLock(condition.name), 'shared');
  return condition.isMet(db);
}

interface FreedKey {
  key: string;
  /** Urgent runs get the key every other time, so that they wait for one run at most and starve none. */
  isUrgentFirst: boolean;
}

async function nextDue(
  db: Database,
  freed: FreedKey[],
  workflows?: string[],
): Promise<(RunJob | undefined)[]> {
  const { rows } = await sql<RunJob & { key: string }>`
    select key, next.* from json_to_recordset(${json(freed)}) as freed(key text, "isUrgentFirst" boolean), lateral (
      select id, workflow, account, priority from runs
      where key = freed.key and ${isDue} and ${workflows ? isOneOf(workflows) : true}
      order by "isUrgentFirst" and priority = 'urgent' desc, id limit 1
    ) next`.execute(db);
  return inOrderOf(
    freed.map(({ key }) => key),
    rows,
    ({ key }) => key,
  );
}

const nextForKey = batched(nextDue);

/** Sends a job for the next run with this key. Its first job was dropped if it came while the key was in use. */
async function passKeyOn({ db, queue }: Engine, { key, workflow, priority }: Run): Promise<void> {
  if (key === null) return;
  const freed = { key, isUrgentFirst: priority !== 'urgent' };
  let next = await nextForKey(db, freed);
  if (next?.workflow && next.workflow !== workflow) {
    // A run that no worker can execute must not block the later runs with this key.
    await queue.routes.refresh([next.workflow]);
    const { served } = queue.routes;
    if (served && !served.includes(next.workflow)) [next] = await nextDue(db, [freed], served);
  }
  if (next) queue.dispatch([{ ...next, isAwaited: true }]);
}
