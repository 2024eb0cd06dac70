import { z } from 'zod';
import { maskCards } from '../../platform/card-masking.ts';
import { type Logger, redactText } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';
import type { Caller, Destinations } from '../limits/destinations.ts';
import { Parked } from '../model/destination.ts';
import { Blocked, Cancelled, Failure, Outcome, Pause, Retry, RunLost, StepRetry } from '../model/outcomes.ts';
import type { Run } from '../model/tables.ts';
import { SendingPaused } from '../pause.ts';
import type { Engine } from '../work.ts';
import {
  type Attempt,
  backoffMs,
  type Needs,
  type RetryPolicy,
  type Step,
  type Workflow,
} from '../workflow.ts';
import { type ClaimedRun, requireLease } from './claims.ts';
import { type Ending, endAttempt, type Parking, parkUntried } from './endings.ts';
import { createStep, Trace } from './steps.ts';
import { WORKER_LOST } from './sweeper.ts';

const LOG_LEVEL_AFTER = {
  succeeded: 'debug',
  waiting: 'debug',
  interrupted: 'info',
  retrying: 'warn',
  failed: 'error',
} as const;

export interface Executor<Tools> {
  engine: Engine;
  destinations: Destinations;
  workflows: Map<string, Workflow<Tools>>;
  toolsFor(attempt: Attempt): Tools;
  /** Turns an error that is not an `Outcome` into one. Returns undefined for an error that it does not know. */
  interpret(error: unknown): Outcome | undefined;
  onAttemptEnded?(workflow: string, outcome: Ending['outcome']): void;
  log: Logger;
}

/** Makes one attempt at a claimed run, and records how it ended. Returns whether the run is now parked. */
export async function executeRun<Tools>(
  executor: Executor<Tools>,
  run: ClaimedRun,
  usualRetry: RetryPolicy,
  { signal, leaveWorkerSlot }: Pick<Attempt, 'signal'> & Pick<Caller, 'leaveWorkerSlot'>,
): Promise<boolean> {
  const { engine, workflows, destinations } = executor;
  const log = executor.log.child({
    runId: run.id,
    workflow: run.workflow,
    account: run.account ?? undefined,
  });
  const trace = new Trace();
  const caller: Caller = {
    account: run.account,
    priority: run.priority,
    subject: run.key ?? run.id,
    // A release clears the problem. A run that still has one is only due for its regular look.
    releasedFor: (run.problem === null && run.destination) || undefined,
    leaveWorkerSlot,
  };
  const attempt: Attempt = {
    caller,
    engine,
    runId: run.id,
    number: run.attempt,
    priority: run.priority,
    trigger: run.trigger,
    account: run.account,
    log,
    signal,
    noteCall: (call) => trace.noteCall(call),
    commit: (write) => engine.commit((work) => requireLease(work.db, [run]).then(() => write(work))),
  };
  const workflow = workflows.get(run.workflow);
  const retry = { ...usualRetry, ...workflow?.retry };
  const tools = executor.toolsFor(attempt);
  let asked: Promise<Needs | undefined> | undefined;
  const needs = () => (asked ??= needsOf(workflow, run, tools));
  async function parkingAt({ destination, problem }: Parked): Promise<Parking> {
    const usual = run.priority === 'urgent' ? (run.parkedAt ?? run.updatedAt) : undefined;
    destinations.backlogs.add(run.account, destination, run.priority);
    return { destination, problem, deadline: (await needs())?.deadline ?? usual };
  }

  const mayHaveToWait =
    run.pausedBy === null && !caller.releasedFor && destinations.backlogs.has(run.account);
  const needed = mayHaveToWait ? (await needs())?.destination : undefined;
  const destination = needed === undefined ? undefined : destinations.named(needed);
  const refusal = destination && destinations.refusalFor(destination, caller);
  if (refusal && !hasWaitedTooLong(workflow, run)) {
    await parkUntried(engine, run, await parkingAt(refusal));
    return true;
  }

  let ending: Ending;
  let cause: unknown;
  try {
    if (run.pausedBy !== null && !workflow?.runsWhilePaused) throw new SendingPaused(run.pausedBy);
    if (refusal) throw refusal;
    if (run.failures >= retry.attempts) throw new Failure(WORKER_LOST);
    const step = createStep(engine.db, run, attempt, trace.steps);
    const result = await runWorkflow(workflow, run, tools, { step, log });
    ending = { outcome: 'succeeded', supersedes: workflow?.converges ?? false, result };
  } catch (error) {
    cause = error instanceof Error ? error.cause : undefined;
    const outcome = signal.aborted || error instanceof RunLost ? undefined : outcomeOf(error, executor, log);
    const down = outcome instanceof Retry ? caller.foundDown : undefined;
    // The failed call may have changed what the run needs. If that is another destination, it just backs off.
    asked = undefined;
    const waitsForIt = down && ((await needs())?.destination ?? down.name) === down.name;
    const parked = waitsForIt ? new Parked(down, 'down') : outcome;
    if (!outcome) ending = { outcome: 'interrupted' };
    else if (!(parked instanceof Parked)) ending = endingAfter(outcome, run, retry);
    else if (hasWaitedTooLong(workflow, run)) ending = { outcome: 'failed', problem: givenUp(parked, run) };
    else ending = parkedEnding(outcome, await parkingAt(parked), run, retry);
  }
  await endAttempt(engine, run, ending, trace, async (work, problem) => {
    const input = workflow && inputOf(workflow, run);
    const hasFailed = ending.outcome === 'failed' || 'isCancelled' in ending;
    if (input?.success)
      await workflow?.onStopped?.(withTools(tools, { input: input.data, work, problem, hasFailed }));
  });
  executor.onAttemptEnded?.(workflow?.name ?? 'unknown', ending.outcome);
  log[LOG_LEVEL_AFTER[ending.outcome]](
    {
      outcome: ending.outcome,
      problem: 'problem' in ending ? ending.problem : undefined,
      ...(cause instanceof Error && { err: cause }),
    },
    'attempt ended',
  );
  return 'parking' in ending;
}

/** If this cannot be read, the run is tried, and reports the error itself. */
async function needsOf<Tools>(workflow: Workflow<Tools> | undefined, run: Run, tools: Tools) {
  const input = workflow?.needs && inputOf(workflow, run);
  return input?.success
    ? workflow?.needs?.(withTools(tools, { input: input.data })).catch(() => undefined)
    : undefined;
}

/** A claim sets `updatedAt`, so both times are the database's. */
const hasWaitedTooLong = (workflow: { giveUpAfterMs?: number } | undefined, { parkedAt, updatedAt }: Run) =>
  parkedAt !== null && +updatedAt - +parkedAt > (workflow?.giveUpAfterMs ?? Number.POSITIVE_INFINITY);

const givenUp = ({ problem }: Parked, { parkedAt }: Run) => ({
  code: problem.code,
  message: `It has waited since ${parkedAt?.toISOString()} and is given up. Replay it to send it after all.`,
});

/** A failure in an outage is counted, so that other runs try next. It is never the run's last. */
function parkedEnding(outcome: Outcome, parking: Parking, { failures }: Run, retry: RetryPolicy): Ending {
  const { problem } = outcome;
  return outcome instanceof Retry
    ? { outcome: 'retrying', problem, parking, failures: Math.min(failures + 1, retry.attempts - 1) }
    : { outcome: 'waiting', problem, parking, failures };
}

/** The tools are inherited, not copied, because some are getters that build the tool on first use. */
const withTools = <Tools, Own extends object>(tools: Tools, own: Own): Tools & Own =>
  Object.setPrototypeOf(own, tools as object);

const inputOf = <Tools>({ custom, input }: Workflow<Tools>, run: Run) =>
  (custom ? z.unknown() : input).safeParse(run.input);

function outcomeOf<Tools>(error: unknown, { interpret }: Executor<Tools>, log: Logger): Outcome {
  const known = error instanceof Outcome ? error : interpret(error);
  if (known) return known;
  log.error({ err: error }, 'unexpected error in a run');
  return new Retry({ code: 'unexpected_error', message: maskCards(redactText(messageOf(error))) });
}

async function runWorkflow<Tools>(
  workflow: Workflow<Tools> | undefined,
  run: Run,
  tools: Tools,
  context: { step: Step; log: Logger },
) {
  // During an upgrade, a worker of the other version may know it.
  if (!workflow)
    throw new Retry({ code: 'unknown_workflow', message: `This worker has no workflow "${run.workflow}".` });
  const input = inputOf(workflow, run);
  if (!input.success) throw new Failure({ code: 'invalid_input', message: z.prettifyError(input.error) });
  return workflow.run(withTools(tools, { ...context, input: input.data }));
}

function endingAfter(outcome: Outcome, run: Run, retry: RetryPolicy): Ending {
  const { problem } = outcome;
  if (outcome instanceof Cancelled) return { outcome: 'succeeded', isCancelled: true, problem };
  if (outcome instanceof Blocked) return { outcome: 'waiting', problem, condition: outcome.condition };
  if (outcome instanceof Pause) return { outcome: 'waiting', problem, delayMs: outcome.delayMs };
  if (outcome instanceof StepRetry)
    return { outcome: 'retrying', problem, delayMs: outcome.delayMs, ofStep: true };
  if (outcome instanceof Failure || run.failures + 1 >= retry.attempts) return { outcome: 'failed', problem };
  return { outcome: 'retrying', problem, delayMs: backoffMs(retry, run.failures) };
}
