import { z } from 'zod';
import { statusOf } from '../accounts/connection.ts';
import { maskCards } from '../bookings/cards.ts';
import { TIMER_STATES } from '../engine/tables.ts';
import {
  requireStartable,
  type TimerId,
  type TimerTargets,
  timerId,
  type timerRequest,
} from '../engine/timer-request.ts';
import { presentTimer, type TimerView } from '../engine/timer-view.ts';
import { cancelTimer, listTimers, readTimer, setTimer } from '../engine/timers.ts';
import type { Engine } from '../engine/work.ts';
import { type Actor, audit } from '../platform/audit.ts';
import type { Database } from '../platform/database/database.ts';
import { line } from '../platform/fields.ts';
import { type Page, pageQuery, toPage } from '../platform/page.ts';
import { invalidInput, notFound } from '../platform/refusal.ts';

export const timerQuery = z.object({
  state: z.enum([...TIMER_STATES, 'all']).default('active'),
  group: line(100).optional(),
  workflow: line(100).optional(),
  account: line(64).optional(),
  ...pageQuery(timerId),
});

export async function findTimers(
  db: Database,
  { state, limit, cursor, ...filter }: z.output<typeof timerQuery>,
): Promise<Page<TimerView>> {
  const rows = await listTimers(
    db,
    { ...filter, state: state === 'all' ? undefined : state },
    limit + 1,
    cursor,
  );
  return toPage(rows, limit, ({ group, name }) => ({ group, name }), presentTimer);
}

export async function getTimer(db: Database, id: TimerId): Promise<TimerView> {
  const timer = await readTimer(db, id);
  if (!timer) throw notFound(`timer ${id.group}/${id.name}`);
  return presentTimer(timer);
}

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/gi;

function holdsCard(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(holdsCard);
  if (typeof value !== 'string') return false;
  // Now and then the digits of an id look like a card's.
  const text = value.replace(UUID, 'id');
  return maskCards(text) !== text;
}

export async function createTimer(
  engine: Engine,
  workflows: TimerTargets,
  actor: Actor,
  request: z.output<typeof timerRequest>,
): Promise<{ timer: TimerView; isNew: boolean }> {
  await requireStartable(workflows, request);
  if (holdsCard(request.payload))
    throw invalidInput([{ path: 'payload', message: 'seems to hold card data, which is never stored' }]);
  return engine.commit(async (work) => {
    if (request.account && !(await statusOf(work.db, request.account)))
      throw invalidInput([{ path: 'account', message: `there is no account ${request.account}` }]);
    const { timer, change } = await setTimer(work, request);
    const { group, name, workflow, account, schedule } = timer;
    // Without the payload, which may be about a guest: the audit log is never pruned.
    if (change !== 'none')
      await audit(work.db, actor, `timer.${change}`, account, { group, name, workflow, ...schedule });
    return { timer: presentTimer(timer), isNew: change === 'created' };
  });
}

/** Safe to ask twice: a timer that is cancelled or has fired is left as it is. */
export function cancel(engine: Engine, actor: Actor, { group, name }: TimerId): Promise<TimerView> {
  return engine.commit(async (work) => {
    const stopped = await cancelTimer(work, { group, name });
    if (stopped) await audit(work.db, actor, 'timer.cancelled', stopped.account, { group, name });
    return getTimer(work.db, { group, name });
  });
}
