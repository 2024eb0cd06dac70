import { sql } from 'kysely';
import { json } from '../platform/database/database.ts';
import type { RunStarter, Work } from './work.ts';

/** The names under which a trigger can ask for an event: `source.topic.type` is also `source.topic.*`. */
export const namesOfEvent = (type: string): string[] =>
  type.split('.').length > 2 ? [type, type.replace(/[^.]*$/, '*')] : [type];

export interface Occurrence {
  type: string;
  account: string;
  data: object;
}

/** The workflows that listen for an event. Use it in the statement that stores the event, to save a query. */
export const listenersOf = (type: string) =>
  sql<string[]>`array(select name from workflows where events && ${namesOfEvent(type)})`;

/** Starts a run of each listener whose filter lets the event through, in the event's own transaction. */
export async function startListeners(
  work: RunStarter,
  listeners: string[],
  event: Occurrence,
): Promise<void> {
  for (const workflow of listeners) {
    // Each filter gets its own JSON copy, so it sees the same data as its run and cannot change the event for
    // others.
    const isWanted = work.workflows.get(workflow)?.wants?.(JSON.parse(json(event)));
    if (isWanted === false) continue;
    await work.start({
      workflow,
      account: event.account,
      input: event.data,
      priority: 'bulk',
      trigger: { type: 'event', event: event.type, unfiltered: isWanted ? undefined : true },
    });
  }
}

/** Starts the listeners of an event that has no table of its own, and keeps it for the runs that wait. */
export async function announce(work: Work, event: Occurrence): Promise<void> {
  const { rows } = await sql<{ listeners: string[] }>`
    with kept as (
      insert into workflow_events (account, type, data)
      select ${event.account}, ${event.type}, ${json(event.data)}::jsonb where exists (select from workflows)
    )
    select ${listenersOf(event.type)} as listeners`.execute(work.db);
  const listeners = rows[0]?.listeners ?? [];
  await startListeners(work, listeners, event);
}
