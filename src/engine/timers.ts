import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { type Database, databaseTime, json, lock, now } from '../platform/database/database.ts';
import { invalidInput, Refusal } from '../platform/refusal.ts';
import type { Timer, TimerState } from './tables.ts';
import { defineTimer, type TimerDefinition, type TimerId, type TimerRequest } from './timer-request.ts';
import { firstTurn } from './timer-schedule.ts';
import type { Work } from './work.ts';

export const isTimer = ({ group, name }: TimerId) => sql<boolean>`"group" = ${group} and name = ${name}`;

/** Waits for a turn that is being fired, and for another call about the same timer, even one that is yet to exist. */
async function lockTimer(db: Database, id: TimerId): Promise<Timer | undefined> {
  await lock(db, `timer:${id.group}/${id.name}`);
  return db.selectFrom('timers').selectAll().where(isTimer(id)).forUpdate().executeTakeFirst();
}

const isSame = (timer: Timer, wanted: TimerDefinition) =>
  (['workflow', 'account', 'payload', 'schedule'] as const).every((part) =>
    isDeepStrictEqual(timer[part], wanted[part]),
  );

async function arm(db: Database, wanted: TimerDefinition, origin: Pick<Timer, 'declared' | 'setBy'>) {
  const nextAt = firstTurn(wanted.schedule, await databaseTime(db));
  if (!nextAt) throw invalidInput([{ path: 'cron', message: 'matches no time in the future' }]);
  const row = {
    ...wanted,
    ...origin,
    payload: json(wanted.payload),
    schedule: json(wanted.schedule),
    state: 'active' as const,
    nextAt,
    lastTurn: null,
    problem: null,
    updatedAt: now,
  };
  return db
    .insertInto('timers')
    .values(row)
    .onConflict((conflict) => conflict.columns(['group', 'name']).doUpdateSet(row))
    .returningAll()
    .executeTakeFirstOrThrow();
}

function isRepeat(timer: Timer, wanted: TimerDefinition, setBy: string | null): boolean {
  if (timer.state !== 'fired') return timer.state === 'active' && isSame(timer, wanted);
  // A call that is retried may have worked its time out afresh.
  if (setBy !== null && setBy === timer.setBy && !wanted.schedule.cron && !wanted.schedule.everyMs)
    return isSame(timer, { ...wanted, schedule: timer.schedule });
  // "In an hour" is a new wish once that hour has passed.
  return timer.schedule.delayMs === undefined && isSame(timer, wanted);
}

/**
 * Creates a timer, or replaces the one of that group and name. Setting the same again neither moves it nor
 * fires it twice. `setBy` names the call, and stays the same when that is retried.
 */
export async function setTimer(
  { db }: Work,
  request: TimerRequest,
  setBy: string | null = null,
): Promise<{ timer: Timer; change: 'created' | 'replaced' | 'none' }> {
  const wanted = defineTimer(request);
  const timer = await lockTimer(db, wanted);
  if (!timer) return { timer: await arm(db, wanted, { declared: false, setBy }), change: 'created' };

  if (isRepeat(timer, wanted, setBy)) return { timer, change: 'none' };
  const title = `The timer ${timer.group}/${timer.name}`;
  if (timer.declared && !isSame(timer, wanted))
    throw new Refusal(409, 'timer_declared', `${title} is declared by "${timer.workflow}": change its file.`);
  if (timer.state === 'active' && timer.account !== wanted.account) {
    const advice = 'Put the account in its group or name, or cancel it first.';
    throw new Refusal(409, 'timer_taken', `${title} is not this account's. ${advice}`);
  }
  const change = timer.state === 'active' ? 'replaced' : 'created';
  return { timer: await arm(db, wanted, { declared: timer.declared, setBy }), change };
}

/** Makes `requests` the timers that a workflow's file declares. One that is unchanged keeps its turn, or stays cancelled. */
export async function declareTimers(
  { db }: Work,
  workflow: string,
  requests: Omit<TimerRequest, 'workflow'>[],
): Promise<void> {
  await lock(db, `declared-timers:${workflow}`);
  const declared = requests.map((request) => defineTimer({ ...request, workflow }));
  for (const wanted of declared) {
    const timer = await lockTimer(db, wanted);
    if (!timer?.declared || timer.state === 'failed' || !isSame(timer, wanted))
      await arm(db, wanted, { declared: true, setBy: null });
  }
  const [groups, names] = [declared.map(({ group }) => group), declared.map(({ name }) => name)];
  await db
    .deleteFrom('timers')
    .where('declared', '=', true)
    .where('workflow', '=', workflow)
    .where(sql<boolean>`("group", name) not in (select * from unnest(${groups}::text[], ${names}::text[]))`)
    .execute();
}

export interface TimerFilter {
  group?: string | undefined;
  workflow?: string | undefined;
  /** Null finds those without an account. */
  account?: string | null | undefined;
  state?: TimerState | undefined;
}

/** With `account`, another account's timer is not found. */
export type TimerAddress = TimerId & Pick<TimerFilter, 'account'>;

const ownedBy = (account: TimerFilter['account']) =>
  account === undefined ? sql<boolean>`true` : sql<boolean>`account is not distinct from ${account}`;

export function readTimer(db: Database, { account, ...id }: TimerAddress): Promise<Timer | undefined> {
  return db.selectFrom('timers').selectAll().where(isTimer(id)).where(ownedBy(account)).executeTakeFirst();
}

/** In the order of group and name. */
export function listTimers(db: Database, filter: TimerFilter, limit: number, after?: TimerId) {
  const { group, workflow, account, state } = filter;
  return db
    .selectFrom('timers')
    .selectAll()
    .where((eb) => eb.and({ group, workflow, state }))
    .where(ownedBy(account))
    .$if(after !== undefined, (query) =>
      query.where(sql<boolean>`("group", name) > (${after?.group}, ${after?.name})`),
    )
    .orderBy('group')
    .orderBy('name')
    .limit(limit)
    .execute();
}

/** Returns the timer if this call stopped it. A run that it has already started goes on. */
export function cancelTimer({ db }: Work, { account, ...id }: TimerAddress): Promise<Timer | undefined> {
  return db
    .updateTable('timers')
    .set({ state: 'cancelled', nextAt: null, problem: null, updatedAt: now })
    .where(isTimer(id))
    .where(ownedBy(account))
    .where('state', 'in', ['active', 'failed'])
    .returningAll()
    .executeTakeFirst();
}
