import { sql } from 'kysely';
import { json, now } from '../../platform/database/database.ts';
import { messageOf } from '../../platform/refusal.ts';
import { type Engine, isOneOf, type Work } from '../work.ts';
import type { TimerKey } from './request.ts';
import { nextOccurrence, scheduleKey } from './schedule.ts';
import type { Timer } from './tables.ts';
import { isTimer, timerNow } from './timers.ts';

const BATCH = 100;

type FiringTimer = Timer & { firedAt: Date; isBehind: boolean };
type DueTimer = FiringTimer & { nextAt: Date };

const firing = (work: Work) =>
  [
    timerNow(work).as('firedAt'),
    sql<boolean>`exists (
    select from runs where id = (last_turn ->> 'runId')::uuid and state = 'queued' and attempt = 0
  )`.as('isBehind'),
  ] as const;

type Schedules = ReadonlyMap<string, { everyMs?: number }>;

/** Starts the run of one occurrence, and returns the timer's new `lastTurn`. */
async function startRun(work: Work, timer: FiringTimer, due: Date, workflows: Schedules) {
  const { group, name, account, workflow, firedAt } = timer;
  const occurrence = { scheduledAt: due.toISOString(), firedAt: firedAt.toISOString() };
  const runId = await work.start({
    workflow,
    ...(account === null ? {} : { account }),
    // A built-in workflow must not run beside its own scheduled run.
    key: workflows.get(workflow)?.everyMs
      ? scheduleKey(workflow)
      : `timer:${JSON.stringify([account, group, name])}`,
    input: timer.payload,
    // Thousands of timers can be due at once, and must not delay their account's bookings.
    priority: 'bulk',
    trigger: { type: 'timer', group, name, ...occurrence },
  });
  return json({ ...occurrence, runId });
}

async function fire(work: Work, timer: DueTimer, workflows: Schedules): Promise<void> {
  const { nextAt: due, firedAt } = timer;
  const row = work.db.updateTable('timers').set({ updatedAt: now }).where(isTimer(timer));
  let nextAt: Date | null;
  try {
    nextAt = nextOccurrence(timer.schedule, due, firedAt);
    if (nextAt && !(nextAt > firedAt)) throw new Error('its schedule gives no later time');
  } catch (error) {
    const message = `The timer cannot fire: ${messageOf(error)}. Set it again, or cancel it.`;
    const problem = json({ code: 'timer_failed', message });
    await row.set({ state: 'failed', nextAt: null, problem }).execute();
    return;
  }
  const moved = row.set({ state: nextAt ? 'active' : 'fired', nextAt });
  // The run of the previous occurrence has not begun yet, so this occurrence is skipped.
  if (timer.isBehind) {
    await moved.set({ skippedTurns: timer.skippedTurns + 1 }).execute();
    return;
  }

  await moved.set({ lastTurn: await startRun(work, timer, due, workflows) }).execute();
}

/**
 * Starts a locked timer's run now, and leaves its schedule as it is. Says whether it did: if the last run has
 * not begun, that one serves.
 */
export async function fireNow(work: Work, key: TimerKey, workflows: Schedules): Promise<boolean> {
  const timer = await work.db
    .selectFrom('timers')
    .selectAll()
    .select(firing(work))
    .where(isTimer(key))
    .executeTakeFirstOrThrow();
  if (timer.isBehind) return false;
  const lastTurn = await startRun(work, timer, timer.firedAt, workflows);
  await work.db.updateTable('timers').set({ lastTurn, updatedAt: now }).where(isTimer(key)).execute();
  return true;
}

/**
 * Fires a batch of the due timers of these workflows. One transaction starts the run and advances the timer,
 * so each occurrence fires once, even if the queue is down.
 */
export function fireTimers(engine: Engine, names: string[], workflows: Schedules): Promise<void> {
  return engine.commit(async (work) => {
    const due = await work.db
      .selectFrom('timers')
      .selectAll()
      .select(firing(work))
      .where('nextAt', '<=', timerNow(work))
      .where(isOneOf(names))
      .orderBy('nextAt')
      .limit(BATCH)
      .forUpdate()
      .skipLocked()
      .$narrowType<{ nextAt: Date }>()
      .execute();
    for (const timer of due) await fire(work, timer, workflows);
  });
}
