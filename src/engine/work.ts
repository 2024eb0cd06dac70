import { type RawBuilder, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import type { Clock } from '../platform/clock.ts';
import { withFullerBatches } from '../platform/database/batching.ts';
import { type Database, fromNow, json, lock } from '../platform/database/database.ts';
import { afterOwnDelay, dueIn, isPending, type Priority, type Trigger } from './model/tables.ts';
import type { RunJob, RunQueue } from './queue/queue.ts';

export interface NewRun {
  /** From `newRunId`, for a caller that has to store it first. */
  id?: string;
  workflow: string;
  account?: string;
  /** Runs that share a key execute one at a time. */
  key?: string;
  input?: unknown;
  trigger?: Trigger | undefined;
  priority?: Priority;
  delayMs?: number;
  /**
   * Starts no new run if one of this workflow and key exists. `queued` counts only a run that has not begun.
   * `pending` also counts one that is waiting, such as in a backoff. Use it for workflows that read the
   * newest state.
   */
  unless?: 'queued' | 'pending' | undefined;
}

/** One of several runs that one statement starts. Those that set `unless` must have different keys. */
export interface ListedRun extends NewRun {
  unless?: 'queued' | undefined;
  /** The run starts only if the statement's `caused` lists one of these values: see `writeAndStart`. */
  causes?: string[];
}

/** SQL for a run that has not begun. The lock blocks its claim until we commit, so the run sees what we wrote. */
const queuedRun = (workflow: unknown, key: unknown, dueBy: RawBuilder<unknown>) => sql<{ id: string }>`
  select id from runs where (key, workflow) = (${key}, ${workflow})
    and ${isPending} and attempt = 0 and (due_at <= ${dueBy} or destination is not null)
  limit 1 for share`;

/** Ids sort by time. Runs are listed in that order, and runs that share a key get the key in that order. */
export const newRunId = (): string => uuid();

export const isOneOf = (workflows: string[]) => sql<boolean>`workflow = any(${workflows})`;

export const conditionLock = (name: string) => `condition:${name}`;

/** The parts of this process's workflows that are needed to start runs. */
export type KnownWorkflows = ReadonlyMap<
  string,
  { name: string; wants?(event: { type: string; account: string; data: object }): boolean | undefined }
>;

/**
 * Lets a lower-level feature call a higher-level one inside its own transaction, without importing it. The
 * lower one adds the function to this interface, and `app/gateway/hooks.ts` supplies it.
 */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface Hooks {}

/** Starts runs inside a transaction. Their jobs are collected, to be sent once it has committed. */
export class RunStarter {
  readonly db: Database;
  readonly workflows: KnownWorkflows;
  readonly jobs: RunJob[] = [];

  constructor(db: Database, workflows: KnownWorkflows = new Map()) {
    this.db = db;
    this.workflows = workflows;
  }

  async start(run: NewRun): Promise<string> {
    const { id = newRunId(), workflow, key, delayMs = 0, unless } = run;
    const existing = unless && key !== undefined && (await this.#find(unless, workflow, key, delayMs));
    if (existing) return existing.id;
    await this.startAll([{ ...run, id, unless: undefined }]);
    return id;
  }

  async startAll(runs: ListedRun[]): Promise<void> {
    if (runs.length > 0) await this.writeAndStart(sql`caused as (select null::text where false)`, runs);
  }

  /**
   * Writes changes and starts their runs in one statement. `writes` is a list of common table expressions.
   * The one named `caused` must return one text value for each change that was made. Returns those values.
   */
  async writeAndStart(writes: RawBuilder<unknown>, runs: ListedRun[]): Promise<string[]> {
    const wanted = runs.map(({ id = newRunId(), input = {}, priority = 'live', delayMs = 0, ...run }) => ({
      id,
      workflow: run.workflow,
      account: run.account ?? null,
      key: run.key,
      input,
      trigger: run.trigger,
      priority,
      delayMs,
      unless: run.unless,
      causes: run.causes,
    }));
    const { dueAt, sweepAt } = afterOwnDelay;
    const isNeeded = wanted.some(({ unless }) => unless)
      ? sql`unless is null or (${queuedRun(sql`wanted.workflow`, sql`wanted.key`, dueAt)}) is null`
      : sql`true`;
    const { rows } = await sql<{ caused: string[]; started: string[] }>`
      with ${writes}, started as (
        insert into runs (id, workflow, account, key, input, trigger, priority, state, due_at, sweep_at)
        select id, workflow, account, key, coalesce(input, 'null'), trigger, priority, 'queued', ${dueAt}, ${sweepAt}
        from json_to_recordset(${json(wanted)}) as wanted(id uuid, workflow text, account text, key text, input jsonb,
            trigger jsonb, priority text, "delayMs" float8, unless text, causes text[])
        -- As a case, so that no queued run is locked for a cause that did not come about.
        where case when causes is null or causes && array(select * from caused) then ${isNeeded} end
        returning id
      )
      select to_json(array(select * from caused)) as caused, to_json(array(select id from started)) as started
    `.execute(this.db);
    const started = new Set(rows[0]?.started);
    for (const { id, workflow, account, priority, delayMs } of wanted) {
      if (started.has(id)) this.jobs.push({ id, workflow, account, priority, attempt: 0, delayMs });
    }
    return rows[0]?.caused ?? [];
  }

  async #find(which: 'queued' | 'pending', workflow: string, key: string, delayMs: number) {
    if (which === 'queued')
      return (await queuedRun(workflow, key, fromNow(delayMs)).execute(this.db)).rows[0];

    const siblings = this.db
      .selectFrom('runs')
      .select('id')
      .where('key', '=', key)
      .where('workflow', '=', workflow)
      .where(isPending)
      .limit(1);
    // When a run of a workflow with `converges` succeeds, it discards the waiting runs, even if it read the
    // state before our change. `relied_on` protects this run from that until its next attempt.
    const { rows } = await sql<{ id: string }>`
      with ready as ${siblings.forShare().where(sql<boolean>`(state = 'queued' or relied_on)`)},
      marked as (
        update runs set relied_on = true
        where not exists (select from ready) and id = ${siblings} and ${isPending}
        returning id
      )
      select id from ready union all select id from marked
    `.execute(this.db);
    return rows[0];
  }

  /** Wakes the runs that wait for `condition`. Call it in the transaction that makes the condition true. */
  async signal(condition: string): Promise<void> {
    // A run that is being suspended takes this lock too, so it either sees our change or is woken by us.
    await lock(this.db, conditionLock(condition));
    const woken = await this.db
      .updateTable('runs')
      .set({ state: 'queued', problem: null, ...dueIn(0) })
      .where('waitingFor', '=', condition)
      .returning(['id', 'workflow', 'account', 'priority', 'attempt'])
      .execute();
    for (const runJob of woken.sort((a, b) => a.id.localeCompare(b.id))) this.jobs.push(runJob);
  }
}

/** A unit of work: one transaction, with the runs that it starts or wakes. `Engine.commit` provides it. */
export class Work extends RunStarter {
  readonly hooks: Hooks;
  readonly clock: Clock;

  constructor(db: Database, { workflows, hooks, clock }: Engine) {
    super(db, workflows);
    this.hooks = hooks;
    this.clock = clock;
  }
}

/** Features write through this class, so that a message and the runs that it starts are committed together. */
export class Engine {
  readonly db: Database;
  readonly queue: RunQueue;
  readonly hooks: Hooks;
  readonly clock: Clock;
  workflows: KnownWorkflows = new Map();

  constructor(db: Database, { queue, hooks, clock }: Pick<Engine, 'queue' | 'hooks' | 'clock'>) {
    this.db = db;
    this.queue = queue;
    this.hooks = hooks;
    this.clock = clock;
  }

  /** `db` names another pool to take the connection from. */
  async commit<Result>(write: (work: Work) => Promise<Result>, db = this.db): Promise<Result> {
    const { result, jobs } = await db.transaction().execute(async (transaction) => {
      const work = new Work(transaction, this);
      return { result: await write(work), jobs: work.jobs };
    });
    this.queue.dispatch(jobs);
    return result;
  }

  /** For work that writes with a single statement, which is a transaction by itself. */
  async commitStatement<Result>(write: (work: Work) => Promise<Result>, db = this.db): Promise<Result> {
    const work = new Work(db, this);
    const result = await write(work);
    this.queue.dispatch(work.jobs);
    return result;
  }

  /** A copy of the engine for backlog work. Its batches wait briefly until they have `fullBatch` items. */
  forBacklog(fullBatch: number): Engine {
    const engine = new Engine(withFullerBatches(this.db, fullBatch), this);
    engine.workflows = this.workflows;
    return engine;
  }
}
