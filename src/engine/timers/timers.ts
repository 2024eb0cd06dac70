import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { type Database, fromNow, json, lock, now } from '../../platform/database/database.ts';
import { invalidInput, Refusal } from '../../platform/refusal.ts';
import type { Work } from '../work.ts';
import {
  defineTimer,
  type TimerDefinition,
  type TimerId,
  type TimerKey,
  type TimerRequest,
} from './request.ts';
import { firstOccurrence } from './schedule.ts';
import type { Timer } from './tables.ts';

const ownerOf = ({ account }: { account?: string | null | undefined }) => account ?? '';

export const isTimer = (key: TimerKey) =>
  sql<boolean>`("group", name, owner) = (${key.group}, ${key.name}, ${ownerOf(key)})`;

/** Waits while the timer is being fired or changed. The named lock also covers a timer that does not exist yet. */
export async function lockTimer(db: Database, key: TimerKey): Promise<Timer | undefined> {
  await lock(db, `timer:${ownerOf(key)}/${key.group}/${key.name}`);
  return db.selectFrom('timers').selectAll().where(isTimer(key)).forUpdate().executeTakeFirst();
}

const isSame = (timer: Timer, wanted: TimerDefinition) =>
  (['workflow', 'payload', 'schedule'] as const).every((part) =>
    isDeepStrictEqual(timer[part], wanted[part]),
  );

/** As SQL, the time by which timers, sleeps and waits go. */
export const timerNow = ({ clock }: Pick<Work, 'clock'>) => fromNow(clock.advancedMs ?? 0);

export async function timerTime(work: Pick<Work, 'db' | 'clock'>): Promise<Date> {
  return (await work.db.selectNoFrom(timerNow(work).as('now')).executeTakeFirstOrThrow()).now;
}

async function arm(work: Work, wanted: TimerDefinition, origin: Pick<Timer, 'declared' | 'setBy'>) {
  const nextAt = firstOccurrence(wanted.schedule, await timerTime(work));
  if (!nextAt) throw invalidInput([{ path: 'cron', message: 'matches no time in the future' }]);
  const row = {
    ...wanted,
    ...origin,
    payload: json(wanted.payload),
    schedule: json(wanted.schedule),
    state: 'active' as const,
    nextAt,
    lastTurn: null,
    skippedTurns: 0,
    problem: null,
    updatedAt: now,
  };
  return work.db
    .insertInto('timers')
    .values(row)
    .onConflict((conflict) => conflict.columns(['group', 'name', 'owner']).doUpdateSet(row))
    .returningAll()
    .executeTakeFirstOrThrow();
}

function isRepeat(timer: Timer, wanted: TimerDefinition, setBy: string | null): boolean {
  const isRetry = setBy !== null && setBy === timer.setBy;
  const { delayMs, everyMs } = wanted.schedule;
  const isCountdown = delayMs !== undefined && everyMs === undefined;
  // A retry is a repeat even if it computed a new time or payload. But the same delay, such as "in an hour",
  // is a new request once the timer has fired.
  if (timer.state === 'fired') return isRetry || (!isCountdown && isSame(timer, wanted));
  // A new call restarts a countdown. Without `setBy` it cannot be told from a retry, so it does not.
  if (isCountdown && setBy !== null && !isRetry) return false;
  return timer.state === 'active' && isSame(timer, wanted);
}

/**
 * Creates a timer, or replaces the account's timer with that group and name. A repeated call neither moves
 * the timer nor fires it twice. `setBy` identifies the call, and must stay the same when the call is retried.
 */
export async function setTimer(
  work: Work,
  request: TimerRequest,
  setBy: string | null = null,
): Promise<{ timer: Timer; change: 'created' | 'replaced' | 'none' }> {
  const wanted = defineTimer(request);
  const timer = await lockTimer(work.db, wanted);
  if (!timer) return { timer: await arm(work, wanted, { declared: false, setBy }), change: 'created' };

  if (isRepeat(timer, wanted, setBy)) return { timer, change: 'none' };
  if (timer.declared && !isSame(timer, wanted)) {
    const message = `The timer ${timer.group}/${timer.name} is declared by "${timer.workflow}": change its file.`;
    throw new Refusal(409, 'timer_declared', message);
  }
  const change = timer.state === 'active' ? 'replaced' : 'created';
  return { timer: await arm(work, wanted, { declared: timer.declared, setBy }), change };
}

/**
 * Replaces the timers that a workflow's file declares. An unchanged timer keeps its next time, or stays
 * cancelled.
 */
export async function declareTimers(
  work: Work,
  workflow: string,
  requests: Omit<TimerRequest, 'workflow'>[],
): Promise<void> {
  const { db } = work;
  await lock(db, `declared-timers:${workflow}`);
  const declared = requests.map((request) => defineTimer({ ...request, workflow }));
  for (const wanted of declared) {
    const timer = await lockTimer(db, wanted);
    if (!timer?.declared || timer.state === 'failed' || !isSame(timer, wanted))
      await arm(work, wanted, { declared: true, setBy: null });
  }
  await db
    .deleteFrom('timers')
    .where('declared', '=', true)
    .where('workflow', '=', workflow)
    .where((eb) => eb.not(eb.or(declared.map(isTimer))))
    .execute();
}

export interface TimerFilter {
  group?: string | undefined;
  name?: string | undefined;
  workflow?: string | undefined;
  /** Null finds those without an account. */
  account?: string | null | undefined;
  /** As it is stored, so `active` includes paused timers. */
  state?: Timer['state'] | undefined;
  isPaused?: boolean | undefined;
  /** As `group`, in any letter case. */
  groupInAnyCase?: string | undefined;
}

export function readTimer(db: Database, key: TimerKey): Promise<Timer | undefined> {
  return db.selectFrom('timers').selectAll().where(isTimer(key)).executeTakeFirst();
}

/** In the order of group, name and account. `after` needs no account where the filter has one. */
export function listTimers(db: Database, filter: TimerFilter, limit: number, after?: TimerId | TimerKey) {
  const { group, name, workflow, account, state, isPaused, groupInAnyCase } = filter;
  const owner = account === undefined ? undefined : ownerOf(filter);
  const position = sql`(${after?.group}, ${after?.name}, ${ownerOf({ account, ...after })})`;
  return db
    .selectFrom('timers')
    .selectAll()
    .where((eb) => eb.and({ group, name, owner, workflow, state }))
    .$if(isPaused !== undefined, (query) => query.where('pausedNextAt', isPaused ? 'is not' : 'is', null))
    .$if(groupInAnyCase !== undefined, (query) =>
      query.where(sql<boolean>`lower("group") = lower(${groupInAnyCase})`),
    )
    .$if(after !== undefined, (query) => query.where(sql<boolean>`("group", name, owner) > ${position}`))
    .orderBy('group')
    .orderBy('name')
    .orderBy('owner')
    .limit(limit)
    .execute();
}

/** Returns the timer if this call stopped it. A run that it has already started goes on. */
export function cancelTimer({ db }: Work, key: TimerKey): Promise<Timer | undefined> {
  return db
    .updateTable('timers')
    .set({ state: 'cancelled', nextAt: null, problem: null, updatedAt: now })
    .where(isTimer(key))
    .where('state', 'in', ['active', 'failed'])
    .returningAll()
    .executeTakeFirst();
}
