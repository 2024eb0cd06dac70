import { z } from 'zod';
import { statusOf } from '../../domain/accounts/connection.ts';
import { fireNow } from '../../engine/timers/fire-timers.ts';
import { pauseTimer, resumeTimer } from '../../engine/timers/pause.ts';
import {
  requireStartable,
  type TimerTargets,
  timerId,
  type timerRequest,
} from '../../engine/timers/request.ts';
import { TIMER_STATES, type Timer, type TimerState } from '../../engine/timers/tables.ts';
import {
  cancelTimer,
  listTimers,
  lockTimer,
  setTimer,
  type TimerFilter,
} from '../../engine/timers/timers.ts';
import { presentTimer, type TimerView } from '../../engine/timers/view.ts';
import type { Engine } from '../../engine/work.ts';
import { maskCards } from '../../platform/card-masking.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import { type Page, pageQuery, toPage } from '../../platform/page.ts';
import { invalidInput, notFound, Refusal } from '../../platform/refusal.ts';

const account = line(64);

export const timerAddress = timerId.extend({
  account: account
    .optional()
    .describe('Needed only where several accounts have a timer of this group and name'),
});
export type TimerAddress = z.output<typeof timerAddress>;

export const timerQuery = z.object({
  state: z
    .enum([...TIMER_STATES, 'all'])
    .optional()
    .describe('Default: active and paused'),
  group: line(100).optional(),
  workflow: line(100).optional(),
  account: account.optional(),
  ...pageQuery(timerId.extend({ account: account.nullable() })),
});

function inState(state: TimerState | 'all' | undefined): TimerFilter {
  if (state === 'all') return {};
  if (state === 'active' || state === 'paused') return { state: 'active', isPaused: state === 'paused' };
  return { state: state ?? 'active' };
}

export async function findTimers(
  db: Database,
  { state, limit, cursor, ...filter }: z.output<typeof timerQuery> & Pick<TimerFilter, 'groupInAnyCase'>,
): Promise<Page<TimerView>> {
  const rows = await listTimers(db, { ...filter, ...inState(state) }, limit + 1, cursor);
  return toPage(rows, limit, ({ group, name, account }) => ({ group, name, account }), presentTimer);
}

/** If no account is named, it is the timer that has none, or else the only one of that group and name. */
async function timerAt(db: Database, address: TimerAddress): Promise<Timer> {
  const title = `timer ${address.group}/${address.name}`;
  const [first, second] = await listTimers(db, address, 2);
  if (!first) throw notFound(address.account ? `${title} of the account ${address.account}` : title);
  if (first.account === null || !second) return first;
  const message = `Several accounts have a ${title}, such as ${first.account} and ${second.account}. Name the account.`;
  throw new Refusal(409, 'ambiguous_timer', message);
}

export const getTimer = async (db: Database, address: TimerAddress): Promise<TimerView> =>
  presentTimer(await timerAt(db, address));

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/gi;

function containsCard(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(containsCard);
  if (typeof value !== 'string') return false;
  // The digits of a UUID sometimes look like a card number.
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
  if (containsCard(request.payload))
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
export function stopTimer(engine: Engine, actor: Actor, address: TimerAddress): Promise<TimerView> {
  return engine.commit(async (work) => {
    const { group, name, account } = await timerAt(work.db, address);
    if (await cancelTimer(work, { group, name, account }))
      await audit(work.db, actor, 'timer.cancelled', account, { group, name });
    return getTimer(work.db, address);
  });
}

export const TIMER_ACTIONS = ['run', 'pause', 'resume'] as const;
export type TimerAction = (typeof TIMER_ACTIONS)[number];

const ENDINGS = { fired: 'has fired', cancelled: 'is cancelled', failed: 'has failed' };

/** Runs an active or paused timer now, pauses it or resumes it. Pausing and resuming are safe to ask twice. */
export function controlTimer(
  engine: Engine,
  workflows: TimerTargets,
  actor: Actor,
  address: TimerAddress,
  action: TimerAction,
): Promise<TimerView> {
  return engine.commit(async (work) => {
    const timer = await lockTimer(work.db, await timerAt(work.db, address));
    if (!timer) throw notFound(`timer ${address.group}/${address.name}`);
    const { group, name, account, state } = timer;
    if (state !== 'active')
      throw new Refusal(
        409,
        'timer_ended',
        `The timer ${group}/${name} ${ENDINGS[state]}. Set it again first.`,
      );
    const [change, event] = (
      {
        run: [fireNow, 'timer.run_now'],
        pause: [pauseTimer, 'timer.paused'],
        resume: [resumeTimer, 'timer.resumed'],
      } as const
    )[action];
    if (await change(work, timer, workflows)) await audit(work.db, actor, event, account, { group, name });
    return getTimer(work.db, address);
  });
}
