import { sql } from 'kysely';
import { replayRuns } from '../../engine/change-runs.ts';
import { EVERYONE, isPaused, pause } from '../../engine/pause.ts';
import type { Engine, Work } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, lock } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';

// The first two steps after a restore: pause and reconcile.

export const RECONCILE_WORKFLOW = 'reconcile-after-restore';

export const LOCK = 'recovery';

/**
 * Moves the sequences forward. Partners have cursors from after the backup, and would skip any lower number.
 * The new value comes from the clock, so it is also above the numbers used after an earlier restore. This
 * works only while a sequence grows more slowly than the clock.
 */
async function leapSequences(db: Database): Promise<void> {
  await sql`
    select setval(name, case when next < clock then clock else next + 1000000000 end)
    from unnest(array['ari_version', pg_get_serial_sequence('channel_events', 'sequence')]::regclass[]) name,
      nextval(name) next, cast(extract(epoch from clock_timestamp()) * 1e4 as bigint) clock
  `.execute(db);
}

async function pauseAllAccounts(db: Database): Promise<void> {
  const accounts = await db.selectFrom('accounts').select('code').execute();
  await pause(db, [EVERYONE, ...accounts.map(({ code }) => code)]);
}

/** Marks the database as restored and pauses all sending. Needs a transaction. */
export async function startRecovery(db: Database, actor: Actor, backedUpAt?: Date): Promise<void> {
  await lock(db, LOCK);
  // A worker starts a run every minute, so the newest run gives the time of a backup that another tool has
  // made.
  const newestRun = sql`(select created_at from runs order by id desc limit 1)`;
  const unfinished = sql`(select known_until from recovery where exists (select from pauses where account = ${EVERYONE}))`;
  await sql`
    insert into recovery (started_at, known_until) values (now(), coalesce(${unfinished}, ${backedUpAt ?? null}, ${newestRun}, now()))
    on conflict (only_row) do update set started_at = excluded.started_at, known_until = excluded.known_until
  `.execute(db);
  await db.deleteFrom('recoveryFindings').execute();
  await db.deleteFrom('runs').where('workflow', '=', RECONCILE_WORKFLOW).execute();
  await pauseAllAccounts(db);
  await leapSequences(db);
  // A new installation id separates our jobs from those that Redis may still have for the original database.
  await sql`update installation set id = default`.execute(db);
  await audit(db, actor, 'recovery.started', null);
}

export async function pausedAccounts(db: Database): Promise<string[]> {
  const rows = await db.selectFrom('pauses').select('account').where('account', '<>', EVERYONE).execute();
  return rows.map(({ account }) => account);
}

export const notPaused = () =>
  new Refusal(409, 'not_paused', 'Sending is not paused. After a restore, run "recovery start" first.');

export const startReconcileRun = (work: Work, account: string) =>
  work.start({ workflow: RECONCILE_WORKFLOW, account, key: `restore:${account}`, unless: 'pending' });

/** Starts a run for each account that is paused. Until sending is resumed, that is all of them again. */
export function startReconciling(engine: Engine, actor: Actor): Promise<void> {
  return engine.commit(async (work) => {
    const { db } = work;
    await lock(db, LOCK);
    if (await isPaused(db, EVERYONE)) await pauseAllAccounts(db);
    else if ((await pausedAccounts(db)).length === 0) throw notPaused();
    await replayRuns(work, { workflow: RECONCILE_WORKFLOW, state: 'failed' });
    for (const account of await pausedAccounts(db)) await startReconcileRun(work, account);
    await audit(db, actor, 'recovery.reconciled', null);
  });
}
