import { z } from 'zod';
import { deleteSteps, renameStep } from '../../engine/change-runs.ts';
import { namesOfEvent, type Occurrence } from '../../engine/events.ts';
import { CANCELLED, Failure, type Problem } from '../../engine/model/outcomes.ts';
import type { Step, Workflow } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import type { RunTrigger, WorkflowDefinition } from '../definition.ts';
import { addEachBatch } from '../files/batches.ts';
import { beginNewChain, WORKFLOW_LOOP } from '../loops.ts';
import { Mask } from '../mask.ts';
import { eventTriggers, timerNameOf, timerTriggers } from '../read-definition.ts';
import { STEP_TIMEOUT_MS } from '../retry-policy.ts';
import type { Host } from '../scope.ts';
import { startOnce } from '../start-once.ts';
import { Execution } from './execution.ts';
import { asUndo, asUndone, FAN_OUT, FILTER, ROLLBACK, timesUndone } from './step-names.ts';
import { within } from './time-out.ts';

/**
 * Prepares a run for replay, in the transaction that marks it as failed. The steps' attempt counts are reset.
 * After a rollback, the undone steps count as not done, and steps without an undo stay done.
 */
export async function prepareReplay(db: Database, runId: string, problem: Problem): Promise<void> {
  await db.deleteFrom('stepAttempts').where('runId', '=', runId).execute();
  if (problem.code === WORKFLOW_LOOP) await beginNewChain(db, runId);
  if (problem.code !== 'rolled_back' && problem.code !== CANCELLED) return;

  const rows = await db.selectFrom('runSteps').select('name').where('runId', '=', runId).execute();
  const stored = new Map(rows.map(({ name }) => [name, null]));
  const undone = [...stored.keys()].filter((name) => stored.has(asUndo(name)));
  for (const name of undone) await renameStep(db, runId, name, asUndone(name, timesUndone(stored, name) + 1));
  await deleteSteps(db, runId, [ROLLBACK, ...undone.map(asUndo)]);
}

/** The limit for failures that no step counts, such as a worker that dies between steps. */
const RUN_ATTEMPTS = 10;

/** Each filter's answer, which is a promise if the filter is async. Empty if no trigger names the event. */
function askFilters(definition: WorkflowDefinition, event: Occurrence): unknown[] {
  return eventTriggers(definition)
    .filter((trigger) => namesOfEvent(event.type).includes(trigger.event))
    .map(({ filter }) => (filter ? filter(event as never) : true));
}

/**
 * This runs inside a booking's transaction. So if a filter is async or throws, the run applies the filter
 * later.
 */
function wants(definition: WorkflowDefinition, event: Occurrence): boolean | undefined {
  try {
    const answers = askFilters(definition, event);
    const pending = answers.filter((answer) => answer instanceof Promise);
    for (const promise of pending) promise.catch(() => {});
    return answers.length === 0 || pending.length > 0 ? undefined : answers.some(Boolean);
  } catch {
    return undefined;
  }
}

async function passesFilters(definition: WorkflowDefinition, event: Occurrence, signal: AbortSignal) {
  try {
    const ask = async () => (await Promise.all(askFilters(definition, event))).some(Boolean);
    return await within(STEP_TIMEOUT_MS, signal, ask);
  } catch (error) {
    throw new Failure({ code: 'filter_failed', message: `Its filter failed: ${new Mask().message(error)}` });
  }
}

function startForEachAccount({ attempt }: Host, workflow: string, input: unknown, trigger: RunTrigger) {
  return attempt.commit(async (work) => {
    // An account that must reconnect also gets a run, which waits for the reconnection.
    const accounts = await work.db
      .selectFrom('accounts')
      .select('code')
      .where('status', 'in', ['connected', 'must_reconnect'])
      .execute();
    const runs: string[] = [];
    for (const { code: account } of accounts) {
      const { id } = await startOnce(work, attempt.runId, {
        workflow,
        account,
        input,
        trigger,
        priority: 'bulk',
      });
      runs.push(id);
    }
    return { runs };
  });
}

async function run(definition: WorkflowDefinition, given: unknown, step: Step, host: Host): Promise<unknown> {
  const { runId, account, signal } = host.attempt;
  const { unfiltered, ...rest } = host.attempt.trigger ?? {};
  const trigger = rest as RunTrigger;

  if (trigger.type === 'event' && unfiltered) {
    const event = { type: trigger.event, account: account ?? '', data: structuredClone(given) as object };
    const ask = () => host.slot(definition.name, () => passesFilters(definition, event, signal));
    if (!(await step(FILTER, ask))) return;
  }
  if (trigger.type === 'timer' && account === null && trigger.group === definition.name) {
    const declared = timerTriggers(definition).find((timer) => timerNameOf(timer) === trigger.name);
    if (declared?.account === '*')
      return step(FAN_OUT, () => startForEachAccount(host, definition.name, given, trigger));
  }

  return host.slot(definition.name, async () => {
    const execution = new Execution(host, definition.name, step, await step.stored(), given);
    return execution.follow(async (parts) => {
      const input = await definition.input.safeParseAsync(given);
      if (!input.success) throw new Failure({ code: 'invalid_input', message: z.prettifyError(input.error) });
      addEachBatch(parts.step, host, definition);
      return definition.run({ ...parts, input: input.data, account: account ?? undefined, trigger, runId });
    });
  });
}

/** Adapts a user's workflow to the engine. The gateway's internal tools are not passed on to the user's code. */
export function toWorkflow(definition: WorkflowDefinition): Workflow<{ host: Host }> {
  return {
    name: definition.name,
    input: definition.input,
    custom: true,
    retry: { attempts: RUN_ATTEMPTS },
    wants: (event) => wants(definition, event),
    run: ({ input, step, host }) => run(definition, input, step, host),
    async onStopped({ work, problem, hasFailed, host }) {
      if (hasFailed) await prepareReplay(work.db, host.attempt.runId, problem);
    },
  };
}
