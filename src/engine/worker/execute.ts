import { z } from 'zod';
import { type Logger, redactText } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';
import { Blocked, Failure, Outcome, Pause, Retry, RunLost, StepRetry } from '../model/outcomes.ts';
import type { Run } from '../model/tables.ts';
import { SendingPaused } from '../pause.ts';
import type { Engine } from '../work.ts';
import { type Attempt, backoffMs, type RetryPolicy, type Step, type Workflow } from '../workflow.ts';
import { type ClaimedRun, requireLease } from './claims.ts';
import { type Ending, release } from './endings.ts';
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
  workflows: Map<string, Workflow<Tools>>;
  toolsFor(attempt: Attempt): Tools;
  /** Turns an error that is not an `Outcome` into one. Returns undefined for an error that it does not know. */
  interpret(error: unknown): Outcome | undefined;
  onAttemptEnded?(workflow: string, outcome: Ending['outcome']): void;
  log: Logger;
}

/** Makes one attempt at a claimed run, and records how it ended. */
export async function executeRun<Tools>(
  executor: Executor<Tools>,
  run: ClaimedRun,
  usualRetry: RetryPolicy,
  signal: AbortSignal,
): Promise<void> {
  const { engine, workflows } = executor;
  const log = executor.log.child({
    runId: run.id,
    workflow: run.workflow,
    account: run.account ?? undefined,
  });
  const trace = new Trace();
  const attempt: Attempt = {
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

  let ending: Ending;
  let cause: unknown;
  try {
    if (run.pausedBy !== null && !workflow?.runsWhilePaused) throw new SendingPaused(run.pausedBy);
    if (run.failures >= retry.attempts) throw new Failure(WORKER_LOST);
    const step = createStep(engine.db, run, attempt, trace.steps);
    const result = await runWorkflow(workflow, run, tools, { step, log });
    ending = { outcome: 'succeeded', supersedes: workflow?.converges ?? false, result };
  } catch (error) {
    cause = error instanceof Error ? error.cause : undefined;
    const cutShort = signal.aborted || error instanceof RunLost;
    ending = cutShort ? { outcome: 'interrupted' } : endingAfter(outcomeOf(error, executor, log), run, retry);
  }
  await release(engine, run, ending, trace, async (work, problem) => {
    const input = workflow && inputOf(workflow, run);
    const hasFailed = ending.outcome === 'failed';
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
  return new Retry({ code: 'unexpected_error', message: redactText(messageOf(error)) });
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
  if (outcome instanceof Blocked) return { outcome: 'waiting', problem, condition: outcome.condition };
  if (outcome instanceof Pause) return { outcome: 'waiting', problem, delayMs: outcome.delayMs };
  if (outcome instanceof StepRetry)
    return { outcome: 'retrying', problem, delayMs: outcome.delayMs, ofStep: true };
  if (outcome instanceof Failure || run.failures + 1 >= retry.attempts) return { outcome: 'failed', problem };
  return { outcome: 'retrying', problem, delayMs: backoffMs(retry, run.failures) };
}
