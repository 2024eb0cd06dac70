import { sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { type Database, fromNow, json, lock, now } from '../platform/database/database.ts';
import type { RunQueue, Ticket } from './queue.ts';
import type { Priority, Trigger } from './tables.ts';

/** How long a due run may lie unclaimed before the sweeper makes sure that it has a job. */
export const JOB_GRACE_MS = 5000;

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
   * For a workflow that reads the newest state, an existing run with this key will do instead: one that
   * is `queued` and has yet to begin, or any that is `pending`, even if it waits out a backoff.
   */
  unless?: 'queued' | 'pending';
}

/** The columns of a run that becomes due after `delayMs`. */
export function dueIn(delayMs: number) {
  return {
    dueAt: fromNow(delayMs),
    sweepAt: fromNow(delayMs + JOB_GRACE_MS),
    waitingFor: null,
    updatedAt: now,
  };
}

/** Ids sort by time, which is the order that runs are listed and keys are passed on in. */
export const newRunId = (): string => uuid();

export const isOneOf = (workflows: string[]) => sql<boolean>`workflow = any(${workflows})`;

export const conditionLock = (name: string) => `condition:${name}`;

/** The workflows that this process has loaded, as far as those who start runs ask them. */
export type KnownWorkflows = ReadonlyMap<
  string,
  { name: string; wants?(event: { type: string; account: string; data: object }): boolean | undefined }
>;

/** One transaction, and the runs that it starts or wakes. Their jobs go out once it has committed. */
export class Work {
  readonly db: Database;
  readonly workflows: KnownWorkflows;
  readonly tickets: Ticket[] = [];

  constructor(db: Database, workflows: KnownWorkflows = new Map()) {
    this.db = db;
    this.workflows = workflows;
  }

  async start({
    id = newRunId(),
    workflow,
    account,
    key,
    input = {},
    trigger,
    priority = 'live',
    delayMs = 0,
    unless,
  }: NewRun) {
    const existing = unless && key !== undefined && (await this.#find(unless, workflow, key, delayMs));
    if (existing) return existing.id;

    await this.db
      .insertInto('runs')
      .values({
        id,
        workflow,
        account,
        key,
        input: json(input),
        trigger: trigger && json(trigger),
        priority,
        state: 'queued',
        ...dueIn(delayMs),
      })
      .execute();
    this.tickets.push({ id, workflow, account: account ?? null, priority, attempt: 0, delayMs });
    return id;
  }

  /** Starts several runs with one statement. Of those that share a key and say `unless`, the first will do. */
  async startAll(runs: (NewRun & { unless?: 'queued' })[]): Promise<void> {
    const keys = new Set<string | undefined>();
    const wanted = runs
      .filter(({ unless, key }) => !unless || (!keys.has(key) && keys.add(key)))
      .map((run) => ({ id: newRunId(), input: {}, priority: 'live', delayMs: 0, ...run }));
    if (wanted.length === 0) return;
    const { rows } = await sql<Ticket>`
      with wanted as (
        select *, now() + "delayMs" * interval '1 millisecond' as due from json_to_recordset(${json(wanted)}) as run(
          id uuid, workflow text, account text, key text, input jsonb, trigger jsonb, priority text, "delayMs" float8, unless text)
      ), started as (
        insert into runs (id, workflow, account, key, input, trigger, priority, state, due_at, sweep_at)
        select id, workflow, account, key, input, trigger, priority, 'queued', due, due + ${JOB_GRACE_MS} * interval '1 millisecond'
        from wanted
        where unless is null or (
          select true from runs where (key, workflow) = (wanted.key, wanted.workflow)
            and state in ('queued', 'waiting') and attempt = 0 and due_at <= due
          limit 1 for share) is null
        returning id
      )
      select id, workflow, account, priority, 0 as attempt, "delayMs" from started join wanted using (id) order by id
    `.execute(this.db);
    this.tickets.push(...rows);
  }

  async #find(which: 'queued' | 'pending', workflow: string, key: string, delayMs: number) {
    const siblings = this.db
      .selectFrom('runs')
      .select('id')
      .where('key', '=', key)
      .where('workflow', '=', workflow)
      .where('state', 'in', ['queued', 'waiting'])
      .limit(1);
    // The lock holds its claim off until we commit, so that it sees what this transaction wrote.
    const held = siblings.forShare();
    if (which === 'queued')
      return held.where('attempt', '=', 0).where('dueAt', '<=', fromNow(delayMs)).executeTakeFirst();

    // A success closes the waiting runs of a workflow that converges, though it may have looked before our
    // change. The mark keeps this one open until it has looked for itself.
    const { rows } = await sql<{ id: string }>`
      with ready as ${held.where(sql<boolean>`(state = 'queued' or relied_on)`)},
      marked as (
        update runs set relied_on = true
        where not exists (select from ready) and id = ${siblings} and state in ('queued', 'waiting')
        returning id
      )
      select id from ready union all select id from marked
    `.execute(this.db);
    return rows[0];
  }

  /** Wakes the runs that wait for `condition`. Call it in the transaction that makes the condition true. */
  async signal(condition: string): Promise<void> {
    // A run that is being put aside takes this lock too, so it either sees our change or is woken by us.
    await lock(this.db, conditionLock(condition));
    const woken = await this.db
      .updateTable('runs')
      .set({ state: 'queued', problem: null, ...dueIn(0) })
      .where('waitingFor', '=', condition)
      .returning(['id', 'workflow', 'account', 'priority', 'attempt'])
      .execute();
    for (const ticket of woken.sort((a, b) => a.id.localeCompare(b.id))) this.tickets.push(ticket);
  }
}

/** How features write: a message and the work that it causes are committed together or not at all. */
export class Engine {
  readonly db: Database;
  readonly queue: RunQueue;
  workflows: KnownWorkflows = new Map();

  constructor(db: Database, queue: RunQueue) {
    this.db = db;
    this.queue = queue;
  }

  /** `db` names another pool to take the connection from. */
  async commit<Result>(write: (work: Work) => Promise<Result>, db = this.db): Promise<Result> {
    const { result, tickets } = await db.transaction().execute(async (transaction) => {
      const work = new Work(transaction, this.workflows);
      return { result: await write(work), tickets: work.tickets };
    });
    this.queue.dispatch(tickets);
    return result;
  }
}
