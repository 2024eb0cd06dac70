import { listRuns } from '../../engine/find-runs.ts';
import type { Run } from '../../engine/model/tables.ts';
import { checkRunInput, isStartable, type TimerTargets } from '../../engine/timers/request.ts';
import type { Engine } from '../../engine/work.ts';
import { scheduleKey } from '../../engine/worker/sweeper.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { invalidInput, notFound, Refusal } from '../../platform/refusal.ts';
import type { WorkflowDefinition } from '../../user-workflows/definition.ts';
import { eventTriggers, folderTriggers, topicTriggers } from '../../user-workflows/read-definition.ts';
import { listWorkflows } from '../../user-workflows/registry.ts';
import { requireAccount, requireStorable } from '../../user-workflows/start-once.ts';

/** The workflows that this process has loaded. `definitions` has the user's own. */
export interface LoadedWorkflows {
  all: TimerTargets;
  definitions: ReadonlyMap<string, WorkflowDefinition>;
}

export interface WorkflowView {
  name: string;
  /** `scheduled` and `internal` are built in. The gateway starts an internal one when there is work for it. */
  kind: 'own' | 'scheduled' | 'internal';
  description: string | undefined;
  events: string[];
  topics: string[];
  /** The routes that start it. */
  routes: string[];
  folders: string[];
  /** How many active timers start it. */
  timers: number;
  schedule: { everyMs: number; nextAt: Date | undefined } | undefined;
  /** False also for a user's workflow whose file only other processes have. */
  canStart: boolean;
  lastRun: Run | undefined;
}

/** By name. With `only`, just that one. */
export async function describeWorkflows(
  db: Database,
  { all, definitions }: LoadedWorkflows,
  only?: string,
): Promise<WorkflowView[]> {
  const published = await listWorkflows(db);
  const schedules = await db.selectFrom('schedules').select(['workflow', 'nextAt']).execute();
  const timers = await db
    .selectFrom('timers')
    .select((eb) => ['workflow', eb.fn.countAll<number>().as('count')])
    .where('nextAt', 'is not', null)
    .where('pausedNextAt', 'is', null)
    .groupBy('workflow')
    .execute();
  const names = new Set([...all.keys(), ...published.map(({ name }) => name)]);

  const views: WorkflowView[] = [];
  for (const name of [...names].filter((name) => name === (only ?? name)).sort()) {
    const [loaded, definition] = [all.get(name), definitions.get(name)];
    const isOfIt = ({ workflow }: { workflow: string }) => workflow === name;
    const everyMs = loaded?.everyMs;
    views.push({
      name,
      kind: !loaded || loaded.custom ? 'own' : everyMs ? 'scheduled' : 'internal',
      description: definition?.description,
      events: definition
        ? eventTriggers(definition).map(({ event }) => event)
        : (published.find((row) => row.name === name)?.events ?? []),
      topics: definition ? topicTriggers(definition).map(({ topic }) => topic) : [],
      routes: (definition?.triggers ?? []).flatMap((trigger) =>
        'http' in trigger ? `${trigger.caller === 'channel' ? '' : '/admin'}/v1/workflows/${name}/runs` : [],
      ),
      folders: definition ? folderTriggers(definition).map(({ folder }) => folder) : [],
      timers: timers.find(isOfIt)?.count ?? 0,
      schedule: everyMs ? { everyMs, nextAt: schedules.find(isOfIt)?.nextAt } : undefined,
      canStart: loaded !== undefined && isStartable(loaded),
      lastRun: (await listRuns(db, { workflow: name }, 1))[0],
    });
  }
  return views;
}

/** Starts a user's workflow, or a built-in one that runs on a schedule. Returns the run's id. */
export async function startWorkflow(
  engine: Engine,
  workflows: TimerTargets,
  actor: Actor,
  { workflow, account, input }: { workflow: string; account: string | undefined; input: unknown },
): Promise<string> {
  const target = workflows.get(workflow);
  if (!target) throw notFound(`workflow "${workflow}" in this process`);
  if (!isStartable(target))
    throw new Refusal(422, 'unknown_workflow', `Only the gateway itself starts "${workflow}".`);
  requireStorable(input, ['input']);
  await checkRunInput(target.input, input, 'input');

  return engine.commit(async (work) => {
    if (account !== undefined)
      await requireAccount(work.db, account).catch((error) => {
        throw error instanceof Refusal ? invalidInput([{ path: 'account', message: 'is not known' }]) : error;
      });
    const id = await work.start(
      target.custom
        ? { workflow, ...(account && { account }), input, trigger: { type: 'http', caller: actor } }
        : { workflow, key: scheduleKey(workflow), priority: 'bulk', unless: 'queued' },
    );
    await audit(work.db, actor, 'workflow.started', account ?? null, { workflow, runId: id });
    return id;
  });
}
