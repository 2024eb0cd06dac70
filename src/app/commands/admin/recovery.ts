import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { isLive } from '../../../engine/queue/processes.ts';
import {
  RECONCILE_WORKFLOW,
  startReconciling,
  startRecovery,
} from '../../../operations/recovery/recovery.ts';
import {
  type RecoveryReport,
  recoveryReport,
  unreconciledAccounts,
} from '../../../operations/recovery/report.ts';
import type { Database } from '../../../platform/database/database.ts';
import { openStorage } from '../../../platform/database/storage.ts';
import { createLogger } from '../../../platform/log.ts';
import { readStorageSettings } from '../../../platform/settings.ts';
import { table, toJson } from '../../terminal/output.ts';
import { environmentOf, loginName, type Result, withCore, withDatabase } from '../context.ts';

const LOOK_AGAIN_MS = 500;

const WAITING =
  'Reconciling, which can take minutes. It goes on if you leave, and "recovery" shows how far it is.\n';

export const NEXT_STEPS = 'Sending is paused. Start the gateway, then run "recovery reconcile".';

function headline({ paused, unreconciled }: RecoveryReport): string {
  if (!paused) return unreconciled.length > 0 ? 'Some accounts are still paused.' : 'Sending is not paused.';
  if (unreconciled.some(({ state }) => state === null)) return NEXT_STEPS;
  return 'Sending is paused. "recovery resume" resumes it for the accounts that are reconciled.';
}

async function status(db: Database): Promise<Result> {
  const report = await recoveryReport(db);
  const { knownUntil, unreconciled, findings } = report;
  const parts = [
    table(
      findings,
      {
        account: (row) => row.account,
        kind: (row) => row.kind,
        subject: (row) => row.subject,
        'needs you': (row) => row.needsPerson,
        found: (row) => row.message,
      },
      '',
    ),
    table(
      unreconciled,
      { 'not reconciled': (row) => row.account, run: (row) => row.state, why: (row) => row.problem?.message },
      '',
    ),
    knownUntil && `The backup lacks what channels sent after ${knownUntil.toISOString()}.`,
    headline(report),
  ];
  return { data: report, text: parts.filter(Boolean).join('\n\n') };
}

async function hasWorker(db: Database): Promise<boolean> {
  const workers = await db.selectFrom('processes').select('workflows').where(isLive).execute();
  return workers.some(({ workflows }) => workflows.includes(RECONCILE_WORKFLOW));
}

async function untilReconciled(db: Database): Promise<void> {
  while ((await unreconciledAccounts(db)).some(({ isUnderWay }) => isUnderWay)) {
    if (!(await hasWorker(db)))
      throw new Error(
        `No worker runs ${RECONCILE_WORKFLOW}. Start "serve"; "recovery" then shows how far it is.`,
      );
    await sleep(LOOK_AGAIN_MS);
  }
}

export function recoveryCommands(recovery: Command): void {
  withDatabase(
    recovery.command('status', { isDefault: true }).description('show what is paused, and what was found'),
    ({ db }) => status(db),
  );

  recovery
    .command('start')
    .description('pause all sending; run it before "serve" on a database that another tool has restored')
    .option('--json', 'print JSON, for scripts')
    .action(async ({ json }) => {
      const settings = readStorageSettings(environmentOf(recovery));
      const { db, close } = await openStorage(settings, createLogger('warn'), 'upgrade');
      try {
        await db.transaction().execute((trx) => startRecovery(trx, `cli:${loginName()}`));
        const { data, text } = await status(db);
        process.stdout.write(`${json ? toJson(data) : text}\n`);
      } finally {
        await close();
      }
    });

  withCore(
    recovery.command('reconcile').description('catch up with apaleo, account by account, and report'),
    async ({ db, engine, actor }) => {
      await startReconciling(engine, actor);
      if (process.stderr.isTTY) process.stderr.write(WAITING);
      await untilReconciled(db);
      return status(db);
    },
  );

  withCore(
    recovery
      .command('resume')
      .description('resume sending; an account that is not reconciled yet follows when it is')
      .option('--force', 'also for accounts that are not reconciled, which can book and charge twice'),
    async ({ db, engine, actor }, _, { force }) => {
      const { resumeSending } = await import('../../../operations/recovery/resume.ts');
      await resumeSending(engine, actor, force === true);
      return status(db);
    },
  );
}
