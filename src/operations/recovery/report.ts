import { sql } from 'kysely';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { RunState } from '../../engine/model/tables.ts';
import { EVERYONE, isPaused } from '../../engine/pause.ts';
import type { Database } from '../../platform/database/database.ts';
import { RECONCILE_WORKFLOW } from './recovery.ts';
import { NEEDS_PERSON } from './tables.ts';

/** As SQL: the pauses that someone has to end. A hotel that has left is reconciled if it comes back. */
export const openPauses = sql`(
  select owner as account from pauses left join accounts on code = owner where status is distinct from 'disconnected')`;

interface Unreconciled {
  account: string;
  /** The state of its reconcile run. Null until "recovery reconcile". */
  state: RunState | null;
  problem: Problem | null;
  /** Whether the run will finish without an operator's help. */
  isUnderWay: boolean;
}

export async function unreconciledAccounts(db: Database): Promise<Unreconciled[]> {
  const { rows } = await sql<Unreconciled>`
    select paused.account, state, problem, sweep_at is not null and failures < 3 as is_under_way
    from ${openPauses} paused left join lateral (
      select * from runs where workflow = ${RECONCILE_WORKFLOW} and account = paused.account order by id desc limit 1
    ) run on true
    where paused.account is not null order by 1`.execute(db);
  return rows;
}

export async function recoveryReport(db: Database) {
  const restore = await db.selectFrom('recovery').selectAll().executeTakeFirst();
  const findings = await db
    .selectFrom('recoveryFindings')
    .selectAll()
    .orderBy('account')
    .orderBy('kind')
    .orderBy('subject')
    .execute();
  return {
    paused: await isPaused(db, EVERYONE),
    startedAt: restore?.startedAt ?? null,
    knownUntil: restore?.knownUntil ?? null,
    unreconciled: (await unreconciledAccounts(db)).map(({ isUnderWay, ...account }) => account),
    findings: findings.map((finding) => ({ ...finding, needsPerson: NEEDS_PERSON[finding.kind] })),
  };
}

export type RecoveryReport = Awaited<ReturnType<typeof recoveryReport>>;
