import { sql } from 'kysely';
import { Failure } from '../engine/model/outcomes.ts';
import type { Attempt } from '../engine/workflow.ts';
import { type Database, databaseTime } from '../platform/database/database.ts';

// A run notes the subjects of its effects: the ids that it changes in apaleo, and the runs and timers that it
// starts. A run that begins soon afterwards for one of those subjects continues its chain. A busy workflow has
// many short chains, and one that loops has a long one.

export const WORKFLOW_LOOP = 'workflow_loop';

/** How often one workflow may appear in a chain. Starting itself is also a way to work through pages. */
const MAX_REPEATS = { byEvent: 25, byStart: 100 };
/** A loop that branches grows wide long before it grows long. */
const WIDE = { repeats: 4, runs: 500 };
/** An event that comes later than this after a change is not taken for its result. */
const CAUSE_WITHIN = sql`interval '2 minutes'`;

interface Scope {
  db: Database;
  attempt: Attempt;
  workflow: string;
  serially<Result>(query: () => Promise<Result>): Promise<Result>;
}

interface Chain {
  firstRun: string;
  chain: string[];
}

export const timerSubject = (group: unknown, name: unknown) => `timer ${group}/${name}`;

/** A folio's id is its reservation's with a number added, and a reservation's is its booking's with one. */
const parentOf = (id: string) => id.replace(/-\d+$/, '');

/** The ids among the parts of a call to apaleo. A change to a folio also changes its reservation. */
export const idsIn = (parts: unknown[]): string[] =>
  parts
    .filter((part): part is string => typeof part === 'string' && /^[A-Z\d][\w-]{0,99}$/.test(part))
    .flatMap((id) => (/-\d+-\d+$/.test(id) ? [id, parentOf(id)] : [id]));

function subjectsOfRun({ attempt: { runId, trigger } }: Scope, input: unknown): string[] {
  if (trigger?.type === 'timer') return [runId, timerSubject(trigger.group, trigger.name)];
  if (trigger?.type !== 'event') return [runId];
  const { entityId, reservationId, confirmation } = input as Record<string, unknown>;
  const ids = idsIn([entityId, reservationId, confirmation]);
  return [runId, ...ids, ...ids.map(parentOf)];
}

/** The chain that leads to this run. It fails the run if that chain is a loop. */
async function chainOf(scope: Scope, input: unknown): Promise<Chain> {
  const { db, workflow, attempt } = scope;
  const { runId } = attempt;
  const { rows } = await sql<Chain>`
    select first_run, chain from runs, workflow_effects effect
    where runs.id = ${runId} and effect.account = ${attempt.account ?? ''}
      and subject = any(${subjectsOfRun(scope, input)})
      and (subject = ${runId} or (run_id <> runs.id and at between created_at - ${CAUSE_WITHIN} and created_at))
    order by run_id = runs.id desc, cardinality(chain) desc limit 1`.execute(db);
  const { firstRun = runId, chain = [] } = rows[0] ?? {};
  const repeats = chain.filter((name) => name === workflow).length;
  const limit = attempt.trigger?.type === 'event' ? MAX_REPEATS.byEvent : MAX_REPEATS.byStart;
  if (repeats >= limit || (repeats >= WIDE.repeats && (await isWide(db, firstRun, workflow))))
    throw new Failure({
      code: WORKFLOW_LOOP,
      message: `It is stopped, because its own effects have started "${workflow}" ${repeats} times in a row, beginning with run ${firstRun}. Make it change nothing that is already right.`,
    });
  return { firstRun, chain: [...chain, workflow] };
}

async function isWide(db: Database, firstRun: string, workflow: string): Promise<boolean> {
  const { runs } = await db
    .selectFrom('workflowEffects')
    .select(sql<number>`count(distinct run_id)`.as('runs'))
    .where((eb) => eb.and({ firstRun, workflow }))
    .where(sql<boolean>`cardinality(array_positions(chain, workflow)) > ${WIDE.repeats}`)
    .executeTakeFirstOrThrow();
  return runs >= WIDE.runs;
}

/** Stops the effects of a run that is part of a loop. One attempt has one guard. */
export class LoopGuard {
  /** A run that sleeps or waits before it starts the next one repeats on purpose. */
  hasWaited = false;
  readonly #input: unknown;
  #chain: Promise<Chain> | undefined;

  constructor(input: unknown) {
    this.#input = input;
  }

  /** Those of `words` that the run's event was about. */
  ownSubjects(scope: Scope, words: string[]): string[] {
    return subjectsOfRun(scope, this.#input).filter((id) => id !== scope.attempt.runId && words.includes(id));
  }

  /** Call it before an effect. It throws in a loop, and otherwise returns a function that notes the subjects. */
  async permit(scope: Scope) {
    const { db, serially, attempt, workflow } = scope;
    this.#chain ??= serially(() => chainOf(scope, this.#input)).catch((error) => {
      this.#chain = undefined;
      throw error;
    });
    const chain = await this.#chain;
    // The time is from before the effect, since its event may come before its answer.
    const at = await serially(() => databaseTime(db));
    const row = { ...chain, runId: attempt.runId, account: attempt.account ?? '', workflow, at };
    return async (subjects: string[], transaction?: Database): Promise<void> => {
      if (subjects.length === 0) return;
      const insert = (transaction ?? db)
        .insertInto('workflowEffects')
        .values([...new Set(subjects)].sort().map((subject) => ({ ...row, subject })))
        .onConflict((conflict) => conflict.columns(['runId', 'subject']).doUpdateSet({ at }));
      await (transaction ? insert.execute() : serially(() => insert.execute()));
    };
  }
}

/** Lets a run that was stopped begin a new chain when a person replays it. */
export async function beginNewChain(db: Database, id: string): Promise<void> {
  await sql`
    insert into workflow_effects (run_id, subject, account, workflow, first_run, chain)
    select id, id, coalesce(account, ''), workflow, id, '{}' from runs where id = ${id}
    on conflict do nothing`.execute(db);
}
