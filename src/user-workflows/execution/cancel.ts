import { discardRun, putStep, replayRuns, wakeRuns } from '../../engine/change-runs.ts';
import { CANCELLED } from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import { Refusal } from '../../platform/refusal.ts';
import { isUsersStep, ROLLBACK } from './step-names.ts';

const refusal = (why: string) =>
  new Refusal(409, 'run_not_cancellable', `The run cannot be cancelled: ${why}`);

/** Has a worker undo a run's finished steps, and then discard it. Returns false if it was cancelled before. */
export async function cancelRun(work: Work, id: string, reason: string): Promise<boolean> {
  const { db } = work;
  // The lock keeps a worker from claiming the run until it can see the rollback.
  const { state, problem, workflow } = await db
    .selectFrom('runs')
    .select(['state', 'problem', 'workflow'])
    .where('id', '=', id)
    .forNoKeyUpdate()
    .executeTakeFirstOrThrow();
  if (!(await db.selectFrom('workflows').select('name').where('name', '=', workflow).executeTakeFirst()))
    throw refusal(`"${workflow}" is not one of your own workflows, so it has no undo. Discard it instead.`);

  const steps = await db.selectFrom('runSteps').select(['name', 'result']).where('runId', '=', id).execute();
  const rollback = steps.find(({ name }) => name === ROLLBACK)?.result as { code: string } | undefined;
  if (
    problem?.code === CANCELLED ||
    (rollback?.code === CANCELLED && !['failed', 'discarded'].includes(state))
  )
    return false;
  if (state === 'running')
    throw refusal(
      'a worker is executing its steps, and nothing was changed. Cancel it again once it is waiting or has failed.',
    );
  if (state === 'succeeded' || state === 'discarded') throw refusal(`its state is ${state}.`);

  if (!steps.some(({ name }) => isUsersStep(name))) return discardRun(db, id, reason, CANCELLED);
  await putStep(db, id, ROLLBACK, { code: CANCELLED, message: reason });
  await (state === 'failed' ? replayRuns(work, { id }) : wakeRuns(work, { id }));
  return true;
}
