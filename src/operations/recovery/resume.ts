import { sql } from 'kysely';
import { startFullSetUp, statusOf } from '../../domain/accounts/connection.ts';
import { startReconciliations } from '../../domain/bookings/delivery/reconcile.ts';
import { replayRuns } from '../../engine/change-runs.ts';
import { EVERYONE, isPaused, pause, resume } from '../../engine/pause.ts';
import type { Engine, Work } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { lock } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { republishAri } from './ari.ts';
import { LOCK, notPaused, pausedAccounts, RECONCILE_WORKFLOW, startReconcileRun } from './recovery.ts';

export async function endPause(work: Work, account: string): Promise<void> {
  await resume(work, account);
  // A disconnected account is set up and reconciled when it connects again.
  if ((await statusOf(work.db, account)) === 'disconnected') return;
  // apaleo's events from after the backup are lost.
  await startFullSetUp(work, account);
  await startReconciliations(work, account);
}

/** Gives up reconciling, but does what is possible without waiting for apaleo. */
async function forceAccount(engine: Engine, account: string): Promise<void> {
  if ((await statusOf(engine.db, account)) !== 'disconnected') await republishAri(engine, account);
  await engine.commit(async (work) => {
    await endPause(work, account);
    // Each of these is then looked for in apaleo before it is sent.
    await work.db
      .updateTable('bookings')
      .set({ mayExist: true })
      .where((eb) => eb.and({ account, syncedSeq: 0 }))
      .where('currentSeq', '>', 0)
      .execute();
    // The replayed run sees that the pause is over and ends. Otherwise it would stay on the operator's list.
    await replayRuns(work, { workflow: RECONCILE_WORKFLOW, account });
  });
}

/** A hotel that the backup lacks may have connected again since the others were reconciled. */
async function reconcileLatecomers(work: Work): Promise<void> {
  const { db } = work;
  const run = db.selectFrom('runs').select('id').where('workflow', '=', RECONCILE_WORKFLOW);
  const hasRun = run.where('account', '=', sql.ref<string>('accounts.code'));
  const latecomers = await db
    .selectFrom('accounts')
    .select('code')
    .where((eb) => eb.not(eb.exists(hasRun)))
    .execute();
  for (const { code } of latecomers) {
    await pause(db, [code]);
    await startReconcileRun(work, code);
  }
}

/** An account that has yet to be reconciled stays paused until it is, unless `force` gives that up. */
export async function resumeSending(engine: Engine, actor: Actor, force: boolean): Promise<void> {
  const left = await engine.commit(async (work) => {
    const { db } = work;
    await lock(db, LOCK);
    const [accounts, isAllPaused] = [await pausedAccounts(db), await isPaused(db, EVERYONE)];
    if (accounts.length === 0 && !isAllPaused) throw notPaused();
    const begun = db.selectFrom('runs').select('id').where('workflow', '=', RECONCILE_WORKFLOW).limit(1);
    if (!force && accounts.length > 0 && !(await begun.executeTakeFirst()))
      throw new Refusal(
        409,
        'not_reconciled',
        'Run "recovery reconcile" first, or bookings may be made twice.',
      );
    if (!force && isAllPaused) await reconcileLatecomers(work);
    await resume(work, EVERYONE);
    await audit(db, actor, 'recovery.resumed', null, { force });
    return accounts;
  });
  // One transaction for each account, because each takes a lock and a transaction can take only a limited
  // number.
  if (force) for (const account of left) await forceAccount(engine, account);
}
