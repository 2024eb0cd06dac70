import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { endsWithin } from '../platform/deadline.ts';
import { type Logger, redactText } from '../platform/log.ts';
import { messageOf } from '../platform/refusal.ts';
import { claim, type Ending, release, renewLeases, requireHeld } from './claims.ts';
import { Blocked, Failure, Outcome, Pause, Retry, RunLost } from './outcomes.ts';
import { createStep } from './steps.ts';
import { lookAround, recoverLostRuns, restoreJobs, startScheduledRuns, WORKER_LOST } from './sweeper.ts';
import type { Run } from './tables.ts';
import { Trace } from './trace.ts';
import type { Engine } from './work.ts';
import {
  type Attempt,
  backoffMs,
  DEFAULT_RETRY,
  type RetryPolicy,
  type Step,
  type Workflow,
} from './workflow.ts';

export interface WorkerTiming {
  /** A run is taken from a worker that has been silent for this long. */
  leaseMs: number;
  sweepEveryMs: number;
  /** How often an overdue run's job is offered again. */
  recheckMs: number;
  retry: RetryPolicy;
}

const DEFAULT_TIMING: WorkerTiming = {
  leaseMs: 30_000,
  sweepEveryMs: 2000,
  recheckMs: 15_000,
  retry: DEFAULT_RETRY,
};

const LOG_LEVEL_AFTER = {
  succeeded: 'debug',
  waiting: 'debug',
  interrupted: 'info',
  retrying: 'warn',
  failed: 'error',
} as const;

/** The time that aborted runs get to put themselves back. */
const ABORT_GRACE_MS = 1000;

export interface WorkerOptions<Tools> {
  engine: Engine;
  workflows: Map<string, Workflow<Tools>>;
  toolsFor(attempt: Attempt): Tools;
  /** Says what an error that is no `Outcome` means for a run, where it knows. */
  interpret(error: unknown): Outcome | undefined;
  /** By name, for scheduled workflows that seldom have anything to do. */
  isNeeded?: Record<string, () => Promise<boolean>>;
  onAttemptEnded?(workflow: string, outcome: Ending['outcome']): void;
  concurrency: number;
  log: Logger;
  timing?: Partial<WorkerTiming> | undefined;
}

/** Executes runs as their jobs arrive, renews their leases, and sweeps. */
export class RunWorker<Tools> {
  readonly #options: WorkerOptions<Tools>;
  readonly #timing: WorkerTiming;
  readonly #inHand = new Map<Run, AbortController>();
  readonly #jobs = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  readonly #stopped = new AbortController();
  readonly #stopConsuming: () => Promise<void>;
  readonly #loops: Promise<void>[];

  constructor(options: WorkerOptions<Tools>) {
    this.#options = options;
    this.#timing = { ...DEFAULT_TIMING, ...options.timing };
    this.#stopConsuming = options.engine.queue.consume(options.concurrency, (runId) => {
      const job = this.#take(runId).finally(() => this.#jobs.delete(job));
      this.#jobs.add(job);
      return job;
    });
    this.#loops = [
      this.#repeat('sweep', this.#timing.sweepEveryMs, this.#stopping.signal, () => this.#sweep()),
      this.#repeat('lease renewal', this.#timing.leaseMs / 3, this.#stopped.signal, () =>
        this.#renewLeases(),
      ),
    ];
  }

  /** Lets running work finish for up to `deadlineMs`, then aborts it and puts it back for another worker. */
  async stop(deadlineMs: number): Promise<void> {
    this.#stopping.abort();
    const consumerClosed = this.#stopConsuming();
    if (!(await endsWithin(deadlineMs, Promise.all(this.#jobs)))) {
      this.#options.log.warn({ runs: this.#inHand.size }, 'shutdown ran out of time; interrupting runs');
      for (const controller of this.#inHand.values()) controller.abort();
      await endsWithin(ABORT_GRACE_MS, Promise.all(this.#jobs));
    }
    this.#stopped.abort();
    await endsWithin(ABORT_GRACE_MS, Promise.all([consumerClosed, ...this.#loops]));
  }

  async #repeat(name: string, everyMs: number, until: AbortSignal, task: () => Promise<void>): Promise<void> {
    while (!until.aborted) {
      await task().catch((err) => this.#options.log.warn({ err }, `${name} failed; it will be tried again`));
      await sleep(everyMs, undefined, { signal: until }).catch(() => {});
    }
  }

  async #sweep(): Promise<void> {
    const { engine, workflows, log } = this.#options;
    const { hasOverdue, notDue } = await lookAround(engine.db);
    if (hasOverdue) {
      const lost = await recoverLostRuns(engine);
      if (lost > 0) log.warn({ runs: lost }, 'took runs back from a silent worker');
      await restoreJobs(engine, this.#timing.recheckMs, this.#stopping.signal);
    }
    const schedules = [...workflows.values()].flatMap(({ name, everyMs }) =>
      everyMs && !notDue.includes(name)
        ? [{ workflow: name, everyMs, isNeeded: this.#options.isNeeded?.[name] }]
        : [],
    );
    await startScheduledRuns(engine, schedules);
  }

  async #renewLeases(): Promise<void> {
    const runs = [...this.#inHand.keys()];
    if (runs.length === 0) return;
    const renewed = await renewLeases(this.#options.engine.db, runs, this.#timing.leaseMs);
    for (const run of runs) {
      const holds = renewed.some(({ id, attempt }) => id === run.id && attempt === run.attempt);
      if (!holds) this.#inHand.get(run)?.abort(new RunLost());
    }
  }

  async #take(runId: string): Promise<void> {
    const { engine, log } = this.#options;
    try {
      // While stopping, the job is dropped and the sweeper of another worker sends it again.
      const run = this.#stopping.signal.aborted
        ? undefined
        : await claim(engine.db, runId, this.#timing.leaseMs);
      if (run) await this.#execute(run);
    } catch (err) {
      log.warn({ err, runId }, 'the state of a run could not be written; the sweeper will pick it up');
    }
  }

  async #execute(run: Run): Promise<void> {
    const { engine, workflows } = this.#options;
    const controller = new AbortController();
    const log = this.#options.log.child({
      runId: run.id,
      workflow: run.workflow,
      account: run.account ?? undefined,
    });
    const trace = new Trace();
    const attempt: Attempt = {
      runId: run.id,
      number: run.attempt,
      priority: run.priority,
      account: run.account,
      log,
      signal: controller.signal,
      noteCall: (call) => trace.noteCall(call),
      commit: (write) => engine.commit((work) => requireHeld(work.db, run).then(() => write(work))),
    };
    const workflow = workflows.get(run.workflow);
    const retry = { ...this.#timing.retry, ...workflow?.retry };
    const tools = this.#options.toolsFor(attempt);

    this.#inHand.set(run, controller);
    try {
      let ending: Ending = { outcome: 'succeeded', supersedes: workflow?.converges ?? false };
      try {
        if (run.failures >= retry.attempts) throw new Failure(WORKER_LOST);
        await runWorkflow(workflow, run, {
          ...tools,
          step: createStep(engine.db, run, attempt, trace.steps),
          log,
        });
      } catch (error) {
        const cutShort = controller.signal.aborted || error instanceof RunLost;
        ending = cutShort ? { outcome: 'interrupted' } : endingAfter(this.#outcomeOf(error, log), run, retry);
      }
      await release(engine, run, ending, trace, async (work, problem) => {
        const input = workflow?.input.safeParse(run.input);
        if (input?.success) await workflow?.onHeld?.({ ...tools, input: input.data, work, problem });
      });
      this.#options.onAttemptEnded?.(workflow?.name ?? 'unknown', ending.outcome);
      const level = LOG_LEVEL_AFTER[ending.outcome];
      log[level](
        { outcome: ending.outcome, problem: 'problem' in ending ? ending.problem : undefined },
        'attempt ended',
      );
    } finally {
      this.#inHand.delete(run);
    }
  }

  #outcomeOf(error: unknown, log: Logger): Outcome {
    const known = error instanceof Outcome ? error : this.#options.interpret(error);
    if (known) return known;
    log.error({ err: error }, 'unexpected error in a run');
    return new Retry({ code: 'unexpected_error', message: redactText(messageOf(error)) });
  }
}

async function runWorkflow<Tools>(
  workflow: Workflow<Tools> | undefined,
  run: Run,
  context: Tools & { step: Step; log: Logger },
) {
  // During an upgrade, a worker of the other version may know it.
  if (!workflow)
    throw new Retry({ code: 'unknown_workflow', message: `This worker has no workflow "${run.workflow}".` });
  const input = workflow.input.safeParse(run.input);
  if (!input.success) throw new Failure({ code: 'invalid_input', message: z.prettifyError(input.error) });
  await workflow.run({ ...context, input: input.data });
}

function endingAfter(outcome: Outcome, run: Run, retry: RetryPolicy): Ending {
  const { problem } = outcome;
  if (outcome instanceof Blocked) return { outcome: 'waiting', problem, condition: outcome.condition };
  if (outcome instanceof Pause) return { outcome: 'waiting', problem, delayMs: outcome.delayMs };
  if (outcome instanceof Failure || run.failures + 1 >= retry.attempts) return { outcome: 'failed', problem };
  return { outcome: 'retrying', problem, delayMs: backoffMs(retry, run.failures) };
}
