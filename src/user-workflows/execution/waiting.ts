import { z } from 'zod';
import { Failure } from '../../engine/model/outcomes.ts';
import { beginWait, eventsFor, type LoggedEvent, lastMatched, markChecked } from '../../engine/waits.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { eventName } from '../event-names.ts';
import { subscribeToAwaited } from '../registry.ts';
import { aFunction, STEP_TIMEOUT_MS, TEN_YEARS_MS } from '../retry-policy.ts';
import type { RunScope } from '../scope.ts';
import { within } from './time-out.ts';

const selection = z.strictObject({
  event: z.preprocess((names) => [names].flat(), z.array(eventName).min(1).max(50)),
  match: z
    .record(
      z.string().max(100),
      z.union([z.string().max(200), z.number(), z.boolean()], 'must be a short text, a number or a boolean'),
    )
    .default({}),
  filter: aFunction<(event: object) => unknown>().optional(),
});

const waitOptions = selection
  .extend({
    timeoutMs: z.number().max(TEN_YEARS_MS).optional(),
    until: z
      .union(
        [z.date(), z.iso.datetime({ offset: true })],
        'must be a Date, or an ISO 8601 time with its offset',
      )
      .optional(),
  })
  .refine(
    ({ timeoutMs, until }) => timeoutMs === undefined || until === undefined,
    'must not have both timeoutMs and until',
  );

export type Selection = z.output<typeof selection>;

export const selectionOf = (given: unknown) => argument('options', selection, given);
export const waitOptionsOf = (given: unknown) => argument('options', waitOptions, given);

async function passes({ attempt, mask }: RunScope, step: string, { filter }: Selection, event: LoggedEvent) {
  if (!filter) return true;
  const given = { type: event.type, account: attempt.account, data: structuredClone(event.data) };
  try {
    return await within(STEP_TIMEOUT_MS, attempt.signal, () => filter(given));
  } catch (error) {
    throw new Failure({
      code: 'filter_failed',
      message: `The filter of "${step}" failed: ${mask.message(error)}`,
    });
  }
}

/**
 * Stores a wait, so that its events wake the run. Returns a function that finds the first event that passes the
 * filter and that `take` accepts.
 */
export async function listen(scope: RunScope, step: string, wanted: Selection) {
  const { db, attempt, serially, workflow } = scope;
  const { runId, account } = attempt;
  if (account === null)
    throw new PermanentError('This run has no account, so it cannot wait for an event. Start it for one.');
  const wait = { runId, account, step, events: wanted.event, fields: wanted.match };
  await serially(() => subscribeToAwaited(attempt.engine, workflow, wait.events));
  let checked = await serially(() => attempt.commit((work) => beginWait(work.db, wait)));

  return async (until?: Date, take = (_: LoggedEvent) => true): Promise<LoggedEvent | undefined> => {
    // An event may match and still not count, such as one from before the run. It must not wake the run again.
    const matched = await serially(() => lastMatched(db, wait));
    let after = checked;
    for (let hasMore = true; hasMore; ) {
      const { events, isMore } = await serially(() => eventsFor(db, wait, after, until));
      for (const event of events) {
        if ((await passes(scope, step, wanted, event)) && take(event)) return event;
        after = event.position;
      }
      hasMore = isMore;
    }
    const read = Math.max(after, matched);
    if (read > checked) await serially(() => attempt.commit((work) => markChecked(work.db, wait, read)));
    checked = read;
    return undefined;
  };
}
