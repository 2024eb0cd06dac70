import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { replaceStepResults, wakeRuns } from '../../engine/change-runs.ts';
import { historyOf } from '../../engine/find-runs.ts';
import type { Run } from '../../engine/model/tables.ts';
import { deliverEvents, hasEventsToDeliver, WAITING_FOR_EVENT } from '../../engine/waits.ts';
import type { Engine } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import { asSleep } from '../../user-workflows/execution/step-names.ts';
import type { TestRun } from './types.ts';

export const MAX_WAIT_MS = 60_000;
export const LOOK_EVERY_MS = 25;

/** Ends the sleeps and backoffs of these runs. Parked runs, and waits for an event or the rate limit, are kept. */
function skipWaits(engine: Engine, ids: string[]): Promise<void> {
  return engine.commit(async (work) => {
    const woken = await wakeRuns(
      work,
      sql<boolean>`id = any(${ids}) and state = 'waiting' and due_at is not null
      and destination is null and problem ->> 'code' not in ('rate_limited', ${WAITING_FOR_EVENT})`,
    );
    await replaceStepResults(
      work.db,
      woken,
      asSleep(''),
      sql<string>`to_jsonb(now() - interval '1 millisecond')`,
    );
  });
}

const waitsForEvent = sql<boolean>`state = 'waiting' and problem ->> 'code' = ${WAITING_FOR_EVENT}
  and due_at > now() and not ${hasEventsToDeliver}`;

async function present(db: Database, { id, account, state, result, problem }: Run): Promise<TestRun> {
  const { steps } = await historyOf(db, id, 0);
  return {
    id,
    account,
    state,
    result: result ?? undefined,
    problem: problem ?? undefined,
    steps: Object.fromEntries(steps.map(({ name, result }) => [name, result])),
  };
}

/** Waits until at least `atLeast` runs match, and each has ended, or waits for an event or a condition. */
export async function driveToEnd(engine: Engine, filter: { workflow: string; id?: string }, atLeast: number) {
  const { db } = engine;
  const deadline = Date.now() + MAX_WAIT_MS;
  for (;;) {
    await deliverEvents(engine);
    const runs = await db
      .selectFrom('runs')
      .selectAll()
      .select(waitsForEvent.as('waitsForEvent'))
      .where((eb) => eb.and(filter))
      .orderBy('id')
      .execute();
    const busy = runs.filter(({ sweepAt, waitsForEvent }) => sweepAt !== null && !waitsForEvent);
    if (runs.length >= atLeast && busy.length === 0) return Promise.all(runs.map((run) => present(db, run)));
    if (Date.now() > deadline)
      throw new Error(
        `After a minute, "${filter.workflow}" has ${runs.length} run(s), of which ${busy.length} have not ended.`,
      );
    if (busy.some(({ state }) => state === 'waiting'))
      await skipWaits(
        engine,
        busy.map(({ id }) => id),
      );
    await sleep(LOOK_EVERY_MS);
  }
}
