import { sql } from 'kysely';
import { Failure } from '../engine/model/outcomes.ts';
import type { Attempt } from '../engine/workflow.ts';
import { hashInHex } from '../platform/content.ts';
import { type Database, databaseTime } from '../platform/database/database.ts';

// A run notes the subjects of its effects: the ids that it changes in apaleo, the files that it writes, and the runs
// and timers that it starts. A run that begins soon afterwards for one of those subjects adds a link to its chain.
// A chain is a loop if one link keeps coming back.

export const WORKFLOW_LOOP = 'workflow_loop';

/** How often a link may come back. */
const BY_REACTION = { limit: 25, advice: 'Make it change nothing that is already right.' };
const BY_START = {
  limit: 100,
  advice: 'Each run had the same input and read the same. Make it stop, or sleep before it starts the next.',
};
const KEPT_LINKS = 500;
const LINK_LENGTH = 12;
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

/** An event or a file starts such a run, and nobody has asked for it. Any other run was started on purpose. */
const isReaction = ({ trigger }: Attempt) => trigger?.type === 'event' || trigger?.type === 'folder';

/** It is hashed, because a file's name can hold a guest's name or a card number. */
export const fileSubject = (path: string) => `file ${hashInHex([path])}`;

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
  if (trigger?.type === 'folder') return [runId, fileSubject(`${trigger.folder}/${trigger.file}`)];
  if (trigger?.type !== 'event') return [runId];
  const { entityId, reservationId, confirmation } = input as Record<string, unknown>;
  const ids = idsIn([entityId, reservationId, confirmation]);
  return [runId, ...ids, ...ids.map(parentOf)];
}

/** The chain that leads to this run. */
async function chainOf(scope: Scope, input: unknown): Promise<Chain> {
  const { runId, account } = scope.attempt;
  const { rows } = await sql<Chain>`
    select first_run, chain from runs, workflow_effects effect
    where runs.id = ${runId} and effect.account = ${account ?? ''}
      and subject = any(${subjectsOfRun(scope, input)})
      and (subject = ${runId} or (run_id <> runs.id and at between created_at - ${CAUSE_WITHIN} and created_at))
    order by run_id = runs.id desc, cardinality(chain) desc limit 1`.execute(scope.db);
  const { firstRun = runId, chain = [] } = rows[0] ?? {};
  if (chain.length === KEPT_LINKS - 1)
    scope.attempt.log.warn({ firstRun }, `${KEPT_LINKS} runs have started each other without a pause`);
  return { firstRun, chain };
}

async function isWide({ db, workflow }: Scope, firstRun: string, link: string): Promise<boolean> {
  const { runs } = await db
    .selectFrom('workflowEffects')
    .select(sql<number>`count(distinct run_id)`.as('runs'))
    .where((eb) => eb.and({ firstRun, workflow }))
    .where(sql<boolean>`cardinality(array_positions(chain, ${link})) > ${WIDE.repeats}`)
    .executeTakeFirstOrThrow();
  return runs >= WIDE.runs;
}

async function refuseLoop(scope: Scope, { firstRun, chain }: Chain, link: string): Promise<void> {
  const repeats = chain.filter((each) => each === link).length;
  const { limit, advice } = isReaction(scope.attempt) ? BY_REACTION : BY_START;
  if (repeats >= limit || (repeats >= WIDE.repeats && (await isWide(scope, firstRun, link))))
    throw new Failure({
      code: WORKFLOW_LOOP,
      message: `It is stopped, because its own effects have started "${scope.workflow}" ${repeats} times in a row, beginning with run ${firstRun}. ${advice}`,
    });
}

/** Stops the effects of a run that is part of a loop. One attempt has one guard. */
export class LoopGuard {
  /** A run that sleeps or waits before it starts the next one repeats on purpose. */
  hasWaited = false;
  readonly #input: unknown;
  /** A hash of the workflow's name, its input, and all that it has read. A reaction has only the name. */
  #link: string;
  readonly #isReaction: boolean;
  #chain: Promise<Chain> | undefined;

  constructor(attempt: Attempt, workflow: string, input: unknown) {
    this.#input = input;
    this.#link = workflow;
    this.#isReaction = isReaction(attempt);
    this.noteRead(input);
  }

  /** A run that reads something new, such as the next page or a cursor, is no repeat of the runs before it. */
  noteRead(value: unknown): void {
    if (!this.#isReaction) this.#link = hashInHex([this.#link, value]).slice(0, LINK_LENGTH);
  }

  /** Those of `words` that name the thing in apaleo that the run's event was about. */
  ownSubjects(scope: Scope, words: string[]): string[] {
    if (scope.attempt.trigger?.type !== 'event') return [];
    const { entityId, reservationId } = this.#input as Record<string, unknown>;
    return idsIn([entityId, reservationId]).filter((id) => words.includes(id));
  }

  /** Call it before an effect. It throws in a loop, and otherwise returns a function that notes the subjects. */
  async permit(scope: Scope) {
    const { db, serially, attempt, workflow } = scope;
    this.#chain ??= serially(() => chainOf(scope, this.#input)).catch((error) => {
      this.#chain = undefined;
      throw error;
    });
    const [before, link] = [await this.#chain, this.#link];
    await serially(() => refuseLoop(scope, before, link));
    // The time is from before the effect, since its event may come before its answer.
    const at = await serially(() => databaseTime(db));
    const chain = [...before.chain, link].slice(-KEPT_LINKS);
    const row = { ...before, chain, runId: attempt.runId, account: attempt.account ?? '', workflow, at };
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
