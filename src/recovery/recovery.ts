import { sql } from 'kysely';
import { EVERYONE, isPaused, pause, resume } from '../engine/pause.ts';
import { replayRuns } from '../engine/runs.ts';
import type { Engine } from '../engine/work.ts';
import { type Actor, audit } from '../platform/audit.ts';
import { type Database, lock } from '../platform/database/database.ts';
import { Refusal } from '../platform/refusal.ts';

// The three steps after a restore: pause, reconcile, resume.

export const RECONCILE_WORKFLOW = 'reconcile-after-restore';

export const reconcileKey = (account: string) => `restore:${account}`;

const LOCK = 'recovery';

/**
 * Partners hold cursors from after the backup, and would skip whatever is numbered below them. Going by the clock
 * also clears the numbers that an earlier restore of the same backup gave out.
 */
async function leapSequences(db: Database): Promise<void> {
  await sql`
    select setval(name, greatest(nextval(name) + 1e9, extract(epoch from now()) * 1e4)::bigint)
    from unnest(array['ari_version', pg_get_serial_sequence('channel_events', 'sequence')]::regclass[]) name
  `.execute(db);
}

async function pauseAllAccounts(db: Database): Promise<void> {
  const accounts = await db.selectFrom('accounts').select('code').execute();
  await pause(db, [EVERYONE, ...accounts.map(({ code }) => code)]);
}

/** Marks the database as restored and pauses all sending. Needs a transaction. */
export async function startRecovery(db: Database, actor: Actor, backedUpAt?: Date): Promise<void> {
  await lock(db, LOCK);
  // A worker starts a run every minute, so the newest one dates a backup that another tool has made.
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
  // Redis may hold the jobs of the database that this one replaces, or is a copy of.
  await sql`update installation set id = default`.execute(db);
  await audit(db, actor, 'recovery.started', null);
}

async function pausedAccounts(db: Database): Promise<string[]> {
  const rows = await db.selectFrom('pauses').select('account').where('account', '<>', EVERYONE).execute();
  return rows.map(({ account }) => account);
}

const notPaused = () =>
  new Refusal(409, 'not_paused', 'Sending is not paused. After a restore, run "recovery start" first.');

/** Starts a run for each account that is paused. Until sending is resumed, that is all of them again. */
export function startReconciling(engine: Engine, actor: Actor): Promise<void> {
  return engine.commit(async (work) => {
    const { db } = work;
    await lock(db, LOCK);
    if (await isPaused(db, EVERYONE)) await pauseAllAccounts(db);
    else if ((await pausedAccounts(db)).length === 0) throw notPaused();
    await replayRuns(work, { workflow: RECONCILE_WORKFLOW, state: 'failed' });
    for (const account of await pausedAccounts(db))
      await work.start({
        workflow: RECONCILE_WORKFLOW,
        account,
        key: reconcileKey(account),
        unless: 'pending',
      });
    await audit(db, actor, 'recovery.reconciled', null);
  });
}

/** An account that has yet to be reconciled stays paused until it is, unless `force` gives that up. */
export async function resumeSending(engine: Engine, actor: Actor, force: boolean): Promise<void> {
  const left = await engine.commit(async (work) => {
    const { db } = work;
    await lock(db, LOCK);
    const accounts = await pausedAccounts(db);
    if (accounts.length === 0 && !(await isPaused(db, EVERYONE))) throw notPaused();
    const begun = db.selectFrom('runs').select('id').where('workflow', '=', RECONCILE_WORKFLOW).limit(1);
    if (!force && accounts.length > 0 && !(await begun.executeTakeFirst()))
      throw new Refusal(
        409,
        'not_reconciled',
        'Run "recovery reconcile" first, or bookings may be made twice.',
      );
    await resume(work, EVERYONE);
    await audit(db, actor, 'recovery.resumed', null, { force });
    return accounts;
  });
  // One at a time: each takes a lock, and a transaction can hold only so many.
  if (force) for (const account of left) await engine.commit((work) => resume(work, account));
}
