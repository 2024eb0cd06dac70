import { sql } from 'kysely';
import { connectedAccounts, startSetUp } from '../domain/accounts/connection.ts';
import { apaleoEventsWanted, sameMembers } from '../domain/accounts/event-subscription.ts';
import { isUnfinished } from '../engine/model/tables.ts';
import { declareTimers } from '../engine/timers/timers.ts';
import type { Engine, Work } from '../engine/work.ts';
import { type Actor, audit } from '../platform/database/audit.ts';
import { type Database, lock } from '../platform/database/database.ts';
import { notFound } from '../platform/refusal.ts';
import type { WorkflowDefinition } from './definition.ts';
import { apaleoEventsIn } from './event-names.ts';
import { declaredTimers, eventTriggers } from './read-definition.ts';

export const listWorkflows = (db: Database) =>
  db.selectFrom('workflows').select(['name', 'folder', 'events']).orderBy('name').execute();

/** Changes the stored workflows, and updates the subscriptions at apaleo if other events are now needed. */
function change(engine: Engine, write: (work: Work) => Promise<void>): Promise<void> {
  return engine.commit(async (work) => {
    const { db } = work;
    await lock(db, 'workflows');
    const before = await apaleoEventsWanted(db);
    await write(work);
    if (sameMembers(before, await apaleoEventsWanted(db))) return;
    const accounts = await connectedAccounts(db).execute();
    for (const { code } of accounts) await startSetUp(work, code, 'subscribe-to-events');
  });
}

async function remove(work: Work, name: string): Promise<boolean> {
  await declareTimers(work, name, []);
  const { numDeletedRows } = await work.db
    .deleteFrom('workflows')
    .where('name', '=', name)
    .executeTakeFirst();
  return numDeletedRows > 0n;
}

/**
 * Drops the triggers of files that have left a folder. Workflows from other folders stay: their worker may only
 * be restarting, and their events must not be lost meanwhile.
 */
export function dropDeletedWorkflows(engine: Engine, folder: string, present: string[]) {
  return change(engine, async (work) => {
    for (const known of await listWorkflows(work.db))
      if (known.folder === folder && !present.includes(known.name)) await remove(work, known.name);
  });
}

/**
 * The events of apaleo's that a workflow waits for. Its code is searched for their names, so that the
 * subscription exists before the first run begins.
 */
async function awaitedBy(db: Database, { name, run }: WorkflowDefinition): Promise<string[]> {
  const { rows } = await sql<{ event: string }>`
    select event from workflows, unnest(awaited_events) event
    where name = ${name} and exists (select from runs where workflow = ${name} and ${isUnfinished})`.execute(
    db,
  );
  return [...new Set([...apaleoEventsIn(String(run)), ...rows.map(({ event }) => event)])];
}

/** Subscribes to the events of a wait whose names were not found in the workflow's code. */
export async function subscribeToAwaited(engine: Engine, name: string, events: string[]): Promise<void> {
  const wanted = events.filter((event) => event.startsWith('apaleo.'));
  if (wanted.length === 0) return;
  const lacksOne = sql<boolean>`name = ${name} and not awaited_events @> ${wanted}`;
  if (!(await engine.db.selectFrom('workflows').select('name').where(lacksOne).executeTakeFirst())) return;
  await change(engine, async ({ db }) => {
    const awaitedEvents = sql<string[]>`array(select distinct unnest(awaited_events || ${wanted}::text[]))`;
    await db.updateTable('workflows').set({ awaitedEvents }).where(lacksOne).execute();
  });
}

/** Stores the triggers of a folder's workflows, for every process to act on. */
export function publishWorkflows(engine: Engine, folder: string, definitions: WorkflowDefinition[]) {
  return change(engine, async (work) => {
    for (const definition of definitions) {
      const row = {
        name: definition.name,
        folder,
        events: eventTriggers(definition).map(({ event }) => event),
        awaitedEvents: await awaitedBy(work.db, definition),
      };
      await work.db
        .insertInto('workflows')
        .values(row)
        .onConflict((conflict) => conflict.column('name').doUpdateSet(row))
        .execute();
      await declareTimers(work, definition.name, declaredTimers(definition));
    }
  });
}

export function forgetWorkflow(engine: Engine, actor: Actor, name: string): Promise<void> {
  return change(engine, async (work) => {
    if (!(await remove(work, name))) throw notFound(`workflow "${name}" of your own`);
    await audit(work.db, actor, 'workflow.forgotten', null, { name });
  });
}
