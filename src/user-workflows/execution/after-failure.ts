import { deleteSteps, renameStep } from '../../engine/change-runs.ts';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { Database } from '../../platform/database/database.ts';
import { asUndo, asUndone, ROLLBACK, timesUndone } from './step-names.ts';

/**
 * Readies a run for its replay, in the transaction that fails it. Every step gets its attempts anew.
 * After a rollback, the steps that were undone count as not done; those without an undo stay done.
 */
export async function prepareReplay(db: Database, runId: string, problem: Problem): Promise<void> {
  await db.deleteFrom('stepAttempts').where('runId', '=', runId).execute();
  if (problem.code !== 'rolled_back') return;

  const rows = await db.selectFrom('runSteps').select('name').where('runId', '=', runId).execute();
  const stored = new Map(rows.map(({ name }) => [name, null]));
  const undone = [...stored.keys()].filter((name) => stored.has(asUndo(name)));
  for (const name of undone) await renameStep(db, runId, name, asUndone(name, timesUndone(stored, name) + 1));
  await deleteSteps(db, runId, [ROLLBACK, ...undone.map(asUndo)]);
}
