import { sql } from 'kysely';
import { type Database, fromNow, json, now } from '../../platform/database/database.ts';
import type { Problem } from '../model/outcomes.ts';
import { dueIn, isPending } from '../model/tables.ts';
import { STANDARD_QUEUE } from '../queue/processes.ts';
import { scheduleKey } from '../timers/schedule.ts';
import { hasEventsToDeliver } from '../waits.ts';
import { type Engine, isOneOf } from '../work.ts';
import { isDue } from './claims.ts';

const BATCH = 500;
/**
 * The time limit for sending jobs again. A large backlog is overdue again before it has all been sent, and
 * would keep the sweeper from its other tasks.
 */
const OFFER_FOR_MS = 5000;

export const WORKER_LOST: Problem = {
  code: 'worker_lost',
  message: 'The worker that held this run died or stalled.',
};

/** The workflows that a worker runs, and the queue that it takes their jobs from. */
export interface Assignment {
  workflows: string[];
  queue: string;
}

/** Checks in one statement whether the sweep has anything to do. Nearly always it has not. */
export function findSweepWork(db: Database, workflows: string[]) {
  return db
    .selectNoFrom([
      sql<boolean>`exists (
        select from runs where sweep_at <= now() and (state = 'running' or ${isOneOf(workflows)})
      )`.as('hasOverdue'),
      sql<boolean>`exists (select from outages) or (
        select min(destination) from runs where destination is not null and state = 'waiting'
      ) is not null`.as('hasBacklog'),
      hasEventsToDeliver.as('hasEvents'),
      sql<string[]>`array(select workflow from schedules where next_at > now())`.as('notDue'),
      sql<number | null>`(
        select extract(epoch from min(first) - now())::float8 * 1000
        from unnest(${workflows}::text[]) mine, lateral (select min(next_at) as first from timers where workflow = mine) own
      )`.as('nextTimerMs'),
    ])
    .executeTakeFirstOrThrow();
}

/**
 * Queues the runs whose lease has expired. It covers all workflows, because such a run may block others with
 * its key.
 */
export async function recoverLostRuns(engine: Engine): Promise<number> {
  return engine.commit(async ({ db, jobs }) => {
    const lost = await db
      .selectFrom('runs')
      .select(['id', 'workflow', 'account', 'attempt', 'priority', 'updatedAt'])
      .where('state', '=', 'running')
      .where('sweepAt', '<=', now)
      .limit(BATCH)
      .forUpdate()
      .skipLocked()
      .execute();
    if (lost.length === 0) return 0;

    const problem = json(WORKER_LOST);
    const ids = lost.map((run) => run.id);
    await db
      .updateTable('runs')
      // This counts as a failure. Otherwise a run that crashes its worker would be retried for ever.
      .set((eb) => ({ state: 'queued', failures: eb('failures', '+', 1), problem, ...dueIn(0) }))
      .where('id', 'in', ids)
      .execute();
    const record = { outcome: 'lost' as const, problem, steps: json([]) };
    await db
      .insertInto('runAttempts')
      .values(
        lost.map((run) => ({ runId: run.id, number: run.attempt, startedAt: run.updatedAt, ...record })),
      )
      .execute();
    jobs.push(...lost);
    return lost.length;
  });
}

/** Marks a worker's due runs as overdue, in case their jobs went to another queue before the worker was known. */
export async function markDueRunsOverdue(db: Database, { workflows, queue }: Assignment): Promise<void> {
  const mayHaveStrayed =
    queue === STANDARD_QUEUE ? sql`exists (select from processes where queue <> ${queue})` : sql`true`;
  await sql`
    update runs set sweep_at = due_at where ${mayHaveStrayed} and id in (
      select id from runs
      where ${isPending} and due_at <= now() and sweep_at > now() and ${isOneOf(workflows)}
      for no key update skip locked
    )`.execute(db);
}

/** Sends a job for each overdue run of a worker's workflows. BullMQ ignores the jobs that it already has. */
export async function restoreJobs(
  { db, queue }: Engine,
  assignment: Assignment,
  recheckMs: number,
  signal: AbortSignal,
): Promise<void> {
  const until = Date.now() + OFFER_FOR_MS;
  while (queue.isUp && !signal.aborted && Date.now() < until) {
    const overdue = await db
      .with(
        (cte) => cte('overdue').materialized(),
        (db) =>
          db
            .selectFrom('runs')
            .select('id')
            .where('sweepAt', '<=', now)
            .where('state', '<>', 'running')
            .where(isOneOf(assignment.workflows))
            .orderBy('sweepAt')
            .limit(BATCH)
            .forUpdate()
            .skipLocked(),
      )
      .updateTable('runs')
      .set({ sweepAt: fromNow(recheckMs) })
      .where(sql<boolean>`id in (select id from overdue)`)
      .returning(['id', 'workflow', 'account', 'priority', 'attempt'])
      .execute();
    await queue.offerAgain(assignment.queue, overdue);
    if (overdue.length < BATCH) return;
    await queue.flushed();
  }
}

export interface Schedule {
  workflow: string;
  everyMs: number;
  /** If it returns false, this occurrence starts no run. */
  isNeeded?: (() => Promise<boolean>) | undefined;
}

export { scheduleKey };

/** The runs of a scheduled workflow that are due. */
export const dueScheduledRuns = (db: Database, workflow: string) =>
  db
    .selectFrom('runs')
    .select('id')
    .where('key', '=', scheduleKey(workflow))
    .where(isDue)
    .orderBy('id')
    .execute();

/**
 * Starts each scheduled workflow that is due. It starts once across all workers, and only once after a
 * downtime.
 */
export async function startScheduledRuns(engine: Engine, schedules: Schedule[]): Promise<void> {
  for (const { workflow, everyMs, isNeeded } of schedules) {
    // If the check fails, the run starts anyway, so that an operator sees the error in the run.
    const needed = (await isNeeded?.().catch(() => true)) ?? true;
    await engine.commit(async (work) => {
      const occurrence = await work.db
        .insertInto('schedules')
        .values({ workflow, nextAt: fromNow(everyMs) })
        .onConflict((conflict) =>
          conflict
            .column('workflow')
            .doUpdateSet({ nextAt: fromNow(everyMs) })
            .where('schedules.nextAt', '<=', now),
        )
        .returning('workflow')
        .executeTakeFirst();
      if (occurrence && needed)
        await work.start({ workflow, key: scheduleKey(workflow), priority: 'bulk', unless: 'queued' });
    });
  }
}
