import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { shortenWaits, wakeRuns } from '../../engine/change-runs.ts';
import { isPending } from '../../engine/model/tables.ts';
import { fireTimers } from '../../engine/timers/fire-timers.ts';
import { timerNow } from '../../engine/timers/timers.ts';
import { deliverEvents, hasEventsToDeliver } from '../../engine/waits.ts';
import { type Engine, isOneOf } from '../../engine/work.ts';
import { TEN_YEARS_MS } from '../../user-workflows/retry-policy.ts';
import { LOOK_EVERY_MS, MAX_WAIT_MS } from './drive.ts';

/** After this many stops, repeating timers skip occurrences, as they do after a downtime. */
const MAX_STOPS = 500;

/** Does everything that is due. The gateway's own runs count too, since they cause events. */
async function settle(engine: Engine, workflows: string[]): Promise<void> {
  const isOwn = isOneOf(workflows);
  const isBusy = sql<boolean>`${hasEventsToDeliver}
    or exists (select from timers where ${isOwn} and next_at <= ${timerNow(engine)})
    or exists (select from runs where state = 'running'
      or ${isPending} and (due_at <= now() or ${isOwn} and destination is not null))`;
  for (const deadline = Date.now() + MAX_WAIT_MS; Date.now() < deadline; await sleep(LOOK_EVERY_MS)) {
    await deliverEvents(engine);
    await fireTimers(engine, workflows, new Map());
    await engine.commit((work) =>
      wakeRuns(work, sql<boolean>`${isOwn} and state = 'waiting' and due_at <= now()`),
    );
    if (!(await engine.db.selectNoFrom(isBusy.as('isBusy')).executeTakeFirstOrThrow()).isBusy) return;
  }
  throw new Error('After a minute, runs are still executing, so time cannot advance.');
}

async function msToNextStop(engine: Engine, workflows: string[], hasManyStops: boolean): Promise<number> {
  const isOwn = isOneOf(workflows);
  const { rows } = await sql<{ ms: number | null }>`
    select extract(epoch from least(
      (select min(due_at) - now() from runs where ${isOwn} and state = 'waiting'),
      (select min(next_at) - (${timerNow(engine)}) from timers where ${isOwn} and paused_next_at is null
        and not (${hasManyStops} and schedule ?| array['cron', 'everyMs']))
    ))::float8 * 1000 as ms`.execute(engine.db);
  return Math.max(0, Math.ceil(rows[0]?.ms ?? Number.POSITIVE_INFINITY));
}

/** Moves from one due time to the next, so that what a run begins on the way also ends on the way. */
export async function advance(engine: Engine, workflows: string[], ms: number): Promise<void> {
  if (!(typeof ms === 'number' && ms >= 0 && ms <= TEN_YEARS_MS))
    throw new Error('advance takes a number of milliseconds, from 0 to ten years.');
  const { clock, db } = engine;
  await settle(engine, workflows);
  for (let leftMs = ms, stops = 0; leftMs > 0; stops++) {
    const byMs = Math.min(leftMs, await msToNextStop(engine, workflows, stops >= MAX_STOPS));
    clock.advancedMs = (clock.advancedMs ?? 0) + byMs;
    leftMs -= byMs;
    await shortenWaits(db, isOneOf(workflows), byMs);
    await settle(engine, workflows);
  }
}
