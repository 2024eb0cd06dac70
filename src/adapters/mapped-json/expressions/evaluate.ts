import pLimit, { type LimitFunction } from 'p-limit';
import type { Task } from './evaluator.ts';
import { MappingBusy, MappingFault, toFault } from './faults.ts';
import { LIMITS } from './limits.ts';
import { evaluateApart } from './processes.ts';

const PROCESSES = 4;
const LONGEST_WAIT_MS = 5000;
const STARVED_FACTOR = 4;

// Each queue uses one process at a time. Mappings whose last evaluation broke the time or memory limit share one.
const processes = pLimit(PROCESSES);
const runaways = pLimit(1);
const queues = new Map<string, { oneAtATime: LimitFunction; users: number }>();
const hasRunAway = new Set<string>();

/** A task that timed out because the machine was busy gets a second try with more time. */
async function evaluateFairly(task: Task) {
  const answer = await evaluateApart(task, LIMITS.ms);
  const wasStarved = answer !== 'crashed' && answer.timedOut && (answer.cpuMs ?? LIMITS.ms) < LIMITS.ms / 2;
  return wasStarved ? evaluateApart(task, LIMITS.ms * STARVED_FACTOR) : answer;
}

async function evaluateNow(task: Task, deadline: number): Promise<unknown> {
  const { expression } = task;
  if (Date.now() > deadline) throw new MappingBusy('The mapping is busy with other messages.');
  const answer = await evaluateFairly(task);
  if (answer === 'crashed' || answer.timedOut) {
    hasRunAway.add(expression);
    const limit =
      answer === 'crashed' ? `${LIMITS.heapMegabytes} MB of memory` : `${LIMITS.ms / 1000} seconds`;
    throw new MappingFault(`The mapping needs more than the limit of ${limit}.`);
  }
  if (answer.fault) throw toFault(answer.fault, expression);
  hasRunAway.delete(expression);
  return answer.result === undefined ? undefined : JSON.parse(answer.result);
}

/** Evaluates within the limits, or throws a `MappingFault`. Tasks with the same `queueKey` run one at a time. */
export async function evaluate(queueKey: string, task: Task): Promise<unknown> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  const inProcess = () => processes(() => evaluateNow(task, deadline));
  const queue = queues.get(queueKey) ?? { oneAtATime: pLimit(1), users: 0 };
  queues.set(queueKey, queue);
  queue.users += 1;
  try {
    return await queue.oneAtATime(() =>
      hasRunAway.has(task.expression) ? runaways(inProcess) : inProcess(),
    );
  } finally {
    if (--queue.users === 0) queues.delete(queueKey);
  }
}
