import { sql } from 'kysely';
import { outcomeOfCall } from '../accounts/apaleo-access.ts';
import { Blocked, Failure, Outcome, Pause, type Problem, RunLost, StepRetry } from '../engine/outcomes.ts';
import { WORKER_LOST } from '../engine/sweeper.ts';
import { backoffMs } from '../engine/workflow.ts';
import { PermanentError } from './definition.ts';
import type { Mask } from './mask.ts';
import type { Policy } from './policy.ts';
import type { Host } from './scope.ts';
import { stepContext } from './step-context.ts';
import type { StepContext } from './tool-types.ts';

/** A step has had its last attempt. Its policy says what follows. */
export class GivenUp extends Failure {}

class TimedOut extends Error {}

export interface Task extends Pick<Policy, 'retry' | 'timeoutMs'> {
  name: string;
  idempotencyKey: string;
  action(context: StepContext): unknown;
}

function countAttempts({ attempt }: Host, step: string, by: 1 | -1): Promise<number> {
  return attempt.commit(async ({ db }) => {
    const { begun } = await db
      .insertInto('stepAttempts')
      .values({ runId: attempt.runId, step, begun: by })
      .onConflict((conflict) =>
        conflict.columns(['runId', 'step']).doUpdateSet({ begun: sql`step_attempts.begun + ${by}` }),
      )
      .returning('begun')
      .executeTakeFirstOrThrow();
    return begun;
  });
}

/** Ends at the time-out, or with the attempt, whether or not `action` heeds its signal. */
async function within(timeoutMs: number, outer: AbortSignal, action: (signal: AbortSignal) => unknown) {
  outer.throwIfAborted();
  const controller = new AbortController();
  const { signal } = controller;
  const letGo = () => controller.abort(outer.reason);
  const timer = setTimeout(
    () => controller.abort(new TimedOut(`It did not finish within ${timeoutMs} ms.`)),
    timeoutMs,
  );
  outer.addEventListener('abort', letGo);
  try {
    return await new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      (async () => action(signal))().then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    outer.removeEventListener('abort', letGo);
  }
}

/** Makes one attempt at a step or an undo. Returns its result, or throws what should become of the run. */
export async function tryStep(host: Host, workflow: string, mask: Mask, task: Task): Promise<unknown> {
  const { attempt } = host;
  const { name, retry, idempotencyKey } = task;
  const ofStep = (problem: Problem): Problem => ({
    ...problem,
    message: `Step "${name}": ${mask.message(problem.message)}`,
  });

  const number = await countAttempts(host, name, 1);
  if (number > retry.attempts) throw new GivenUp(ofStep(WORKER_LOST));
  const ended = new AbortController();
  try {
    const result = await within(task.timeoutMs, attempt.signal, (signal) =>
      task.action(
        stepContext(host, workflow, mask, { name, number, idempotencyKey, signal, ended: ended.signal }),
      ),
    ).finally(() => ended.abort(new Error('The step has ended.')));
    return mask.storable('Its result', result);
  } catch (error) {
    if (error instanceof RunLost) throw error;
    const known = error instanceof Outcome ? error : outcomeOfCall(error);
    if (attempt.signal.aborted || known instanceof Pause || known instanceof Blocked) {
      // A shutdown, a rate limit or a lost connection is not the step's failure.
      await countAttempts(host, name, -1);
      throw known ?? new RunLost();
    }
    if (!known) mask.log(attempt.log, name).warn('a step failed', { error });
    const code = error instanceof TimedOut ? 'step_timed_out' : 'step_failed';
    const problem = ofStep(known?.problem ?? { code, message: mask.message(error) });
    if (error instanceof PermanentError || known instanceof Failure || number >= retry.attempts)
      throw new GivenUp(problem);
    // Capped, since zero times an infinite power of two is no number.
    throw new StepRetry(problem, backoffMs(retry, Math.min(number - 1, 40)));
  }
}
