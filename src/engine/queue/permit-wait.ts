import { sql } from 'kysely';
import { batched } from '../../platform/database/batching.ts';
import { json } from '../../platform/database/database.ts';
import type { Problem } from '../model/outcomes.ts';
import { afterOwnDelay } from '../model/tables.ts';

interface Wait {
  delayMs: number;
  problem: Problem;
}

/**
 * Says how long a run in an account's backlog must wait for its permit. Without this, workers would claim
 * each run only to suspend it. If there is no backlog, it returns undefined at once.
 */
export type PermitWait = (account: string) => Promise<Wait> | undefined;

/** Makes a new run wait, unless it has been claimed or made urgent meanwhile. Returns whether it now waits. */
export const postpone = batched(async (db, waits: (Wait & { id: string })[]) => {
  // The state is compared as part of a string. With a plain condition, Postgres may scan all queued runs.
  const { rows } = await sql<{ id: string }>`
    update runs set state = 'waiting', problem = wait.problem,
      due_at = ${afterOwnDelay.dueAt}, sweep_at = ${afterOwnDelay.sweepAt}
    from json_to_recordset(${json(waits)}) as wait(id uuid, "delayMs" float8, problem jsonb)
    where runs.id = wait.id and state || ':' || attempt || ':' || priority = 'queued:0:live' and runs.id = any(array(
      select id from runs where id = any(${waits.map(({ id }) => id)}) for no key update skip locked))
    returning runs.id
  `.execute(db);
  const postponed = new Set(rows.map(({ id }) => id));
  return waits.map(({ id }) => postponed.has(id));
});
