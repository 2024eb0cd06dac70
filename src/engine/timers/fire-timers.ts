import { sql } from 'kysely';
import { json, now } from '../../platform/database/database.ts';
import { messageOf } from '../../platform/refusal.ts';
import { type Engine, isOneOf, type Work } from '../work.ts';
import { nextOccurrence } from './schedule.ts';
import type { Timer } from './tables.ts';
import { isTimer } from './timers.ts';

const BATCH = 100;

type DueTimer = Timer & { nextAt: Date; firedAt: Date; isBehind: boolean };

/** The key of a timer's runs, where its workflow has one of its own. */
export type KeyFor = (timer: Timer) => string | undefined;

async function fire(work: Work, timer: DueTimer, keyFor: KeyFor): Promise<void> {
  const { group, name, account, workflow, nextAt: due, firedAt } = timer;
  const row = work.db.updateTable('timers').set({ updatedAt: now }).where(isTimer(timer));
  let nextAt: Date | null;
  let key: string;
  try {
    nextAt = nextOccurrence(timer.schedule, due, firedAt);
    if (nextAt && !(nextAt > firedAt)) throw new Error('its schedule gives no later time');
    key = keyFor(timer) ?? `timer:${JSON.stringify([account, group, name])}`;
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

  const occurrence = { scheduledAt: due.toISOString(), firedAt: firedAt.toISOString() };
  const runId = await work.start({
    workflow,
    ...(account === null ? {} : { account }),
    key,
    input: timer.payload,
    // Thousands of timers can be due at once, and must not delay their account's bookings.
    priority: 'bulk',
    trigger: { type: 'timer', group, name, ...occurrence },
  });
  await moved.set({ lastTurn: json({ ...occurrence, runId }) }).execute();
}

/**
 * Fires a batch of the due timers of these workflows. One transaction starts the run and advances the timer,
 * so each occurrence fires once, even if the queue is down.
 */
export function fireTimers(engine: Engine, workflows: string[], keyFor: KeyFor): Promise<void> {
  return engine.commit(async (work) => {
    const due = await work.db
      .selectFrom('timers')
      .selectAll()
      .select([
        now.as('firedAt'),
        sql<boolean>`exists (
          select from runs where id = (last_turn ->> 'runId')::uuid and state = 'queued' and attempt = 0
        )`.as('isBehind'),
      ])
      .where('nextAt', '<=', now)
      .where(isOneOf(workflows))
      .orderBy('nextAt')
      .limit(BATCH)
      .forUpdate()
      .skipLocked()
      .$narrowType<{ nextAt: Date }>()
      .execute();
    for (const timer of due) await fire(work, timer, keyFor);
  });
}
