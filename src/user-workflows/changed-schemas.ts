import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../platform/database/database.ts';
import type { WorkflowDefinition } from './definition.ts';
import { Mask } from './mask.ts';

const PAGE = 500;

export const SCHEMA_REMEDY =
  'Make the schema accept the old input too, or discard those runs and set those timers again.';

/** Declared timers are left out, because the file replaces them. */
const STORED_INPUTS = {
  run: sql`select id::text, workflow, input from runs where state in ('queued', 'running', 'waiting')`,
  timer: sql`select concat_ws('/', nullif(owner, ''), "group", name) as id, workflow, payload as input
    from timers where state = 'active' and not declared`,
};

async function faultOf({ input: schema }: WorkflowDefinition, input: unknown): Promise<string | undefined> {
  try {
    const { error } = await schema.safeParseAsync(input);
    return error && z.prettifyError(error).replace(/✖ /g, '').replace(/\s+/g, ' ');
  } catch (error) {
    return String(error);
  }
}

/** Needs a transaction, which its cursor lasts for. */
async function describeUnreadable(db: Database, definition: WorkflowDefinition, kind: 'run' | 'timer') {
  let first: string | undefined;
  let count = 0;
  await sql`declare stored_inputs cursor for
    select id, input from (${STORED_INPUTS[kind]}) stored where workflow = ${definition.name}`.execute(db);
  for (let isMore = true; isMore; ) {
    const { rows } = await sql<{
      id: string;
      input: unknown;
    }>`fetch ${sql.lit(PAGE)} from stored_inputs`.execute(db);
    for (const { id, input } of rows) {
      const fault = await faultOf(definition, input);
      if (fault === undefined) continue;
      count++;
      first ??= `${id}: ${new Mask().message(fault)}`;
    }
    isMore = rows.length === PAGE;
  }
  const what = `${count} waiting ${kind}${count === 1 ? '' : 's'}`;
  return first && `The input schema of "${definition.name}" no longer reads ${what}. One is ${first}`;
}

/** A sentence for each workflow whose waiting runs, or whose timers, will fail with `invalid_input`. */
export async function unreadableInputs(
  db: Database,
  definitions: Iterable<WorkflowDefinition>,
): Promise<string[]> {
  const found: (string | undefined)[] = [];
  for (const definition of definitions)
    for (const kind of ['run', 'timer'] as const)
      found.push(await db.transaction().execute((db) => describeUnreadable(db, definition, kind)));
  return found.filter((sentence) => sentence !== undefined);
}
