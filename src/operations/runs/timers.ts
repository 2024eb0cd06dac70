import { z } from 'zod';
import { statusOf } from '../../domain/accounts/connection.ts';
import {
  requireStartable,
  type TimerTargets,
  timerId,
  type timerRequest,
} from '../../engine/timers/request.ts';
import { TIMER_STATES, type Timer } from '../../engine/timers/tables.ts';
import { cancelTimer, listTimers, setTimer } from '../../engine/timers/timers.ts';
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
  state: z.enum([...TIMER_STATES, 'all']).default('active'),
  group: line(100).optional(),
  workflow: line(100).optional(),
  account: account.optional(),
  ...pageQuery(timerId.extend({ account: account.nullable() })),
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
