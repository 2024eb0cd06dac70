import { sql } from 'kysely';
import { outcomeOfCall } from '../../domain/accounts/access/apaleo-access.ts';
import {
  Blocked,
  Failure,
  Outcome,
  Pause,
  type Problem,
  RunLost,
  StepRetry,
} from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import { WORKER_LOST } from '../../engine/worker/sweeper.ts';
import { backoffMs } from '../../engine/workflow.ts';
import { PermanentError } from '../definition.ts';
import { forgetParts } from '../files/parts.ts';
import type { Policy } from '../retry-policy.ts';
import type { RunScope } from '../scope.ts';
import type { StepContext } from '../tool-types.ts';
import { stepContext } from '../tools/step-context.ts';
import { TimedOut, within } from './time-out.ts';

/** A step has had its last attempt. Its policy says what follows. */
export class GivenUp extends Failure {}

/** The name is checked too, because a helper file that Node loads may use another copy of this package. */
const isPermanent = (error: unknown) =>
  error instanceof PermanentError || (error instanceof Error && error.name === 'PermanentError');

export interface Task extends Pick<Policy, 'retry' | 'timeoutMs'> {
  name: string;
  idempotencyKey: string;
  action(context: StepContext): unknown;
}

async function countAttempts({ attempt, serially }: RunScope, step: string, by: 1 | -1): Promise<number> {
  const count = ({ db }: Work) =>
    db
      .insertInto('stepAttempts')
      .values({ runId: attempt.runId, step, begun: by })
      .onConflict((conflict) =>
        conflict.columns(['runId', 'step']).doUpdateSet({ begun: sql`step_attempts.begun + ${by}` }),
      )
      .returning('begun')
      .executeTakeFirstOrThrow();
  return (await serially(() => attempt.commit(count))).begun;
}

/** Makes one attempt at a step or an undo. Returns its result, or throws what should become of the run. */
export async function tryStep(run: RunScope, task: Task): Promise<unknown> {
  const { attempt, mask } = run;
  const { name, retry, idempotencyKey } = task;
  const ofStep = (problem: Problem): Problem => ({
    ...problem,
    message: `Step "${name}": ${mask.message(problem.message)}`,
  });

  await forgetParts(run, name);
  const number = await countAttempts(run, name, 1);
  if (number > retry.attempts) throw new GivenUp(ofStep(WORKER_LOST));
  const ended = new AbortController();
  try {
    const result = await within(task.timeoutMs, attempt.signal, (signal) =>
      task.action(stepContext(run, { name, number, idempotencyKey, signal, ended: ended.signal })),
    ).finally(() => ended.abort(new Error('The step has ended.')));
    return mask.storable('Its result', result);
  } catch (error) {
    if (error instanceof RunLost) throw error;
    const known = error instanceof Outcome ? error : outcomeOfCall(error);
    if (attempt.signal.aborted || known instanceof Pause || known instanceof Blocked) {
      // A shutdown, a rate limit or a lost connection is not the step's failure.
      await countAttempts(run, name, -1);
      throw known ?? new RunLost();
    }
    if (!known) mask.log(attempt.log, name).warn('a step failed', { error });
    const code = error instanceof TimedOut ? 'step_timed_out' : 'step_failed';
    const problem = ofStep(known?.problem ?? { code, message: mask.message(error) });
    if (isPermanent(error) || known instanceof Failure || number >= retry.attempts)
      throw new GivenUp(problem);
    // The exponent is capped, because a backoff of zero times Infinity would be NaN.
    throw new StepRetry(problem, backoffMs(retry, Math.min(number - 1, 40)));
  }
}
