import pLimit, { type LimitFunction } from 'p-limit';
import type { Task } from './evaluator.ts';
import { MappingBusy, MappingFault, toFault } from './faults.ts';
import { LIMITS } from './limits.ts';
import { evaluateApart } from './processes.ts';

const PROCESSES = 4;
const LONGEST_WAIT_MS = 5000;
const STARVED_FACTOR = 4;

// A lane has one process at a time, and the mappings that have last broken the limit on time or memory share one.
const processes = pLimit(PROCESSES);
const runaways = pLimit(1);
const lanes = new Map<string, { turn: LimitFunction; users: number }>();
const hasRunAway = new Set<string>();

/** A task that ran out of time because the machine gave it little of the processor gets another, longer try. */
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

/** Evaluates within the limits, or throws a `MappingFault`. The tasks of one `lane` go one after the other. */
export async function evaluate(lane: string, task: Task): Promise<unknown> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  const inProcess = () => processes(() => evaluateNow(task, deadline));
  const queue = lanes.get(lane) ?? { turn: pLimit(1), users: 0 };
  lanes.set(lane, queue);
  queue.users += 1;
  try {
    return await queue.turn(() => (hasRunAway.has(task.expression) ? runaways(inProcess) : inProcess()));
  } finally {
    if (--queue.users === 0) lanes.delete(lane);
  }
}
