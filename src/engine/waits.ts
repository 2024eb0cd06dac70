import { type Generated, sql } from 'kysely';
import { type Database, type Json, json, lock } from '../platform/database/database.ts';
import { wakeRuns } from './change-runs.ts';
import type { Engine } from './work.ts';

// Runs that wait for events. The database copies each event to `workflow_events` when it commits. The sweeper
// then gives it a position and wakes the runs that it may concern, so a booking never waits for a workflow.

declare module '../platform/database/database.ts' {
  interface Tables {
    workflowEvents: {
      id: Generated<string>;
      account: string;
      type: string;
      data: Json<object>;
      beganAt: Generated<Date>;
      committedAt: Generated<Date>;
      position: number | null;
    };
    workflowWaits: {
      runId: string;
      step: string;
      event: string;
      account: string;
      fields: Json<Fields>;
      lookup: Json<Fields>;
      matched: Generated<number>;
      checked: Generated<number>;
    };
  }
}

const BATCH = 500;
const LOCK = 'workflow-events';

export const SLEEPING = 'sleeping';
export const WAITING_FOR_EVENT = 'waiting_for_event';

type Fields = Record<string, string | number | boolean>;

export interface Wait {
  runId: string;
  account: string;
  step: string;
  events: string[];
  /** What the event's data must have. */
  fields: Fields;
}

export interface LoggedEvent {
  id: string;
  type: string;
  data: object;
  position: number;
}

/** `source.topic.type` as `source.topic.*`. */
const wholeTopic = sql`regexp_replace(type, '[^.]*$', '*')`;

const hasNewEvents = sql<boolean>`exists (select from workflow_events where position is null)`;

/** A run in a backoff, or a parked one, keeps its time. It reads its events when it goes on. */
const isToWake = sql<boolean>`id = any(array(select run_id from workflow_waits where matched > checked))
  and state = 'waiting' and problem ->> 'code' in (${SLEEPING}, ${WAITING_FOR_EVENT})`;

export const hasEventsToDeliver = sql<boolean>`(${hasNewEvents} or exists (select from runs where ${isToWake}))`;

/** Gives a batch of new events their positions, and marks the waits that they match. The caller has the lock. */
async function numberBatch(db: Database): Promise<boolean> {
  const { rows } = await sql<{ count: number }>`
    with next as materialized (
      select id, nextval('workflow_event_positions') as position
      from (select id from workflow_events where position is null order by committed_at limit ${BATCH}) oldest
    ), numbered as (
      update workflow_events set position = next.position from next where workflow_events.id = next.id
      returning account, type, data, next.position
    ), found as (
      select wait.run_id, wait.step, wait.event, max(position) as position
      from numbered, unnest(array[type, ${wholeTopic}]) name, lateral (
        select jsonb_build_object(key, value) from jsonb_each(data) union all select '{}'
      ) field(lookup), lateral (
        select run_id, step, event from workflow_waits
        where (account, event, lookup) = (numbered.account, name, field.lookup) and data @> fields offset 0
      ) wait
      group by 1, 2, 3
    ), marked as (
      update workflow_waits wait set matched = found.position from found
      where (wait.run_id, wait.step, wait.event) = (found.run_id, found.step, found.event)
    )
    select count(*) from numbered`.execute(db);
  return rows[0]?.count === BATCH;
}

/** Gives a position to every event that has committed. */
async function numberEvents(db: Database): Promise<void> {
  let { isMore } = await db.selectNoFrom(hasNewEvents.as('isMore')).executeTakeFirstOrThrow();
  while (isMore) isMore = await db.transaction().execute((db) => lock(db, LOCK).then(() => numberBatch(db)));
}

/**
 * Wakes the runs for which an event has come, and says whether more events may be left. A run that is executing
 * keeps its mark, and a later call wakes it.
 */
export async function deliverEvents(engine: Engine): Promise<boolean> {
  const isMore = await engine.commit(async ({ db }) => {
    // The sweeper must not wait for a process that has frozen with the lock.
    const { isLocked } = await db
      .selectNoFrom(sql<boolean>`pg_try_advisory_xact_lock(hashtextextended(${LOCK}, 0))`.as('isLocked'))
      .executeTakeFirstOrThrow();
    return isLocked && numberBatch(db);
  });
  const unlocked = sql`select id from runs where ${isToWake} for no key update skip locked`;
  await engine.commit((work) => wakeRuns(work, sql<boolean>`id = any(array(${unlocked}))`));
  return isMore;
}

/** Stores a wait, and returns the position up to which it has read. Commit it before reading any events. */
export async function beginWait(db: Database, { events, fields, ...wait }: Wait): Promise<number> {
  // The longest value is most likely an id, which few other waits share.
  const longest = Object.entries(fields).sort(([, a], [, b]) => `${b}`.length - `${a}`.length);
  const wanted = { fields: json(fields), lookup: json(Object.fromEntries(longest.slice(0, 1))) };
  const rows = await db
    .insertInto('workflowWaits')
    .values([...new Set(events)].sort().map((event) => ({ ...wait, ...wanted, event })))
    // The workflow's file may have changed since the wait began.
    .onConflict((conflict) => conflict.columns(['runId', 'step', 'event']).doUpdateSet(wanted))
    .returning('checked')
    .execute();
  return Math.min(...rows.map(({ checked }) => checked));
}

/** The next events for a wait that committed between the start of its run and `until`, oldest first. */
export async function eventsFor(db: Database, wait: Wait, after: number, until: Date | undefined) {
  await numberEvents(db);
  const isNamed = wait.events.some((name) => name.endsWith('*'))
    ? sql`array[type, ${wholeTopic}] && ${wait.events}`
    : sql`type = any(${wait.events})`;
  const { rows } = await sql<LoggedEvent>`
    select event.id, type, data, position from runs, workflow_events event
    where runs.id = ${wait.runId} and event.account = ${wait.account} and ${isNamed}
      and committed_at between runs.created_at and ${until ?? 'infinity'}::timestamptz
      and position > ${after} and data @> ${json(wait.fields)}::jsonb
      -- The event that started the run does not count.
      and (began_at, type, data) is distinct from (runs.created_at, runs.trigger ->> 'event', runs.input)
    order by position limit ${BATCH}`.execute(db);
  return { events: rows, isMore: rows.length === BATCH };
}

/** The position of the last event that has matched a wait. Read it before the events, and pass it to `markChecked`. */
export async function lastMatched(db: Database, { runId, step }: Wait): Promise<number> {
  const { matched } = await db
    .selectFrom('workflowWaits')
    .select(sql<number>`coalesce(max(matched), 0)`.as('matched'))
    .where((eb) => eb.and({ runId, step }))
    .executeTakeFirstOrThrow();
  return matched;
}

export async function markChecked(db: Database, { runId, step }: Wait, checked: number): Promise<void> {
  await db
    .updateTable('workflowWaits')
    .set({ checked })
    .where((eb) => eb.and({ runId, step }))
    .execute();
}

/** Ends all waits of a run except those named. */
export async function endWaits(db: Database, runId: string, except: string[] = []): Promise<void> {
  await db
    .deleteFrom('workflowWaits')
    .where('runId', '=', runId)
    .where(sql<boolean>`step <> all(${except})`)
    .execute();
}

/** Removes guests' details from the kept events of these bookings. The events stay, since a run may need them. */
export async function eraseGuestsFromEvents(db: Database, confirmations: string[]): Promise<void> {
  await sql`
    update workflow_events set data = data - 'apaleo' - 'warnings' #- '{problem,message}'
    where type ^@ 'booking.' and data ->> 'confirmation' = any(${confirmations})`.execute(db);
}
