import pLimit, { type LimitFunction } from 'p-limit';
import { maskCards } from '../../bookings/cards.ts';
import { redactText } from '../../platform/log.ts';
import { storableText } from '../../platform/text.ts';
import type { Answer, Task } from './evaluator.ts';
import { LIMITS, MappingFault } from './limits.ts';
import { evaluateApart } from './processes.ts';

const PROCESSES = 4;
const LONGEST_WAIT_MS = 5000;
const MAX_FAULT = 500;

/** The mapping did not get its turn in time, which says nothing about this message. */
export class MappingBusy extends MappingFault {}

const BROKEN_LIMITS: Record<string, string> = {
  D1011: `The mapping goes more than ${LIMITS.depth} levels deep`,
  D2014: `The mapping makes a list of more than ${LIMITS.sequence} items`,
  D2015: `The mapping makes a list of more than ${LIMITS.sequence} items`,
};

// A lane has one process at a time, and the mappings that have last broken the limit on time or memory share one.
const processes = pLimit(PROCESSES);
const runaways = pLimit(1);
const lanes = new Map<string, { turn: LimitFunction; users: number }>();
const hasRunAway = new Set<string>();

function describe(
  { message, code = '', position }: NonNullable<Answer['fault']>,
  expression: string,
): string {
  // JSONata quotes the values that it stumbles over.
  const words = BROKEN_LIMITS[code] ?? storableText(maskCards(redactText(message)).slice(0, MAX_FAULT));
  const line = position === undefined ? '' : `, at line ${expression.slice(0, position).split('\n').length}`;
  return `${words.replace(/\p{Cc}+/gu, ' ').replace(/\.$/, '')}${line}.`;
}

async function evaluateNow(task: Task, deadline: number): Promise<unknown> {
  const { expression } = task;
  if (Date.now() > deadline) throw new MappingBusy('The mapping is busy with other messages.');
  const answer = await evaluateApart(task);
  if (answer === 'crashed' || answer.timedOut) {
    hasRunAway.add(expression);
    const limit =
      answer === 'crashed' ? `${LIMITS.heapMegabytes} MB of memory` : `${LIMITS.ms / 1000} seconds`;
    throw new MappingFault(`The mapping needs more than the limit of ${limit}.`);
  }
  if (answer.fault) throw new MappingFault(describe(answer.fault, expression));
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
