import { sql } from 'kysely';
import { batched, inOrderOf } from '../../platform/database/batching.ts';
import { type Database, fromNow, now, violates } from '../../platform/database/database.ts';
import { RunLost } from '../model/outcomes.ts';
import type { Run } from '../model/tables.ts';
import { isPending } from '../model/tables.ts';
import { pausedBy } from '../pause.ts';
import { isOneOf } from '../work.ts';

/** A delayed job fires by the worker's clock, which may be a little ahead of the database's. */
const CLOCK_SLACK_MS = 50;

export type Claim = Pick<Run, 'id' | 'attempt'>;

export type ClaimedRun = Run & { pausedBy: string | null };

interface Wanted {
  id: string;
  workflows: string[];
  leaseMs: number;
}

export const isDue = sql<boolean>`${isPending} and due_at <= ${fromNow(CLOCK_SLACK_MS)}`;

const take = (db: Database, { workflows, leaseMs }: Omit<Wanted, 'id'>) =>
  db
    .updateTable('runs')
    .set((eb) => ({
      state: 'running',
      attempt: eb('attempt', '+', 1),
      reliedOn: false,
      // A worker of version 0.1 takes any run, and counts not knowing its workflow as a failure.
      failures: sql<number>`case problem ->> 'code' when 'unknown_workflow' then 0 else failures end`,
      sweepAt: fromNow(leaseMs),
      updatedAt: now,
    }))
    .where(isOneOf(workflows))
    .where(isDue)
    .where(
      sql<boolean>`not exists (select from runs other where other.key = runs.key and other.state = 'running' offset 0)`,
    )
    .returningAll()
    .returning(pausedBy.as('pausedBy'));

/** Claims the runs whose rows are not locked, and at most one run for each key. */
const takeFree = batched(async (db: Database, batch: Wanted[]) => {
  const [first] = batch;
  if (!first) return [];
  const ids = batch.map(({ id }) => id);
  const free = sql`select id, key from runs where id = any(${ids}) for no key update skip locked`;
  const runs = await take(db, first)
    .where(
      sql<boolean>`id = any(array(select distinct on (coalesce(key, id::text)) id from (${free}) free order by coalesce(key, id::text), id))`,
    )
    .execute();
  // Of two jobs for one run, the first gets it.
  return inOrderOf(ids, runs, ({ id }) => id).map((run, index) =>
    run && ids.indexOf(run.id) === index ? run : undefined,
  );
});

/** Takes a run that is due and whose key is free, if it is of one of `workflows`. */
export async function claim(
  db: Database,
  id: string,
  workflows: string[],
  leaseMs: number,
): Promise<ClaimedRun | undefined> {
  const wanted = { id, workflows, leaseMs };
  try {
    return (await takeFree(db, wanted)) ?? (await take(db, wanted).where('id', '=', id).executeTakeFirst());
  } catch (error) {
    // Two claims for one key passed the check at the same time, and the unique index accepted the other one.
    if (violates(error, 'runs_one_per_key')) return undefined;
    throw error;
  }
}

/** SQL for the runs whose leases these claims still have. Rows are locked in id order, to avoid deadlocks. */
export function stillLeased(claims: Claim[], lock: 'key share' | 'no key update') {
  const ids = claims.map(({ id }) => id);
  const attempts = claims.map(({ attempt }) => attempt);
  // The state is compared as part of a string. With a plain condition, Postgres may scan the index of all
  // running runs, including its dead entries.
  return sql<{ id: string }>`select id from runs where id = any(${ids})
    and id || ':' || attempt || ':' || state = any(${ids.map((id, index) => `${id}:${attempts[index]}:running`)})
    order by id for ${sql.raw(lock)}`;
}

/** Keeps the sweeper from taking the runs until the transaction ends, while their leases can still be renewed. */
export async function requireLease(db: Database, claims: Claim[]): Promise<void> {
  const { rows } = await stillLeased(claims, 'key share').execute(db);
  const leased = new Set(rows.map(({ id }) => id));
  // Each id is accepted once, because only one attempt at a run can have the lease.
  if (!claims.every(({ id }) => leased.delete(id))) throw new RunLost();
}

/** Returns the claims whose leases were renewed. */
export function renewLeases(db: Database, claims: Claim[], leaseMs: number): Promise<Claim[]> {
  return db
    .updateTable('runs')
    .set({ sweepAt: fromNow(leaseMs) })
    .where(sql<boolean>`id = any(array(${stillLeased(claims, 'no key update')}))`)
    .returning(['id', 'attempt'])
    .execute();
}
