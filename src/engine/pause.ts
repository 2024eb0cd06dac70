import { sql } from 'kysely';
import type { Database } from '../platform/database/database.ts';
import { Blocked } from './model/outcomes.ts';
import type { Work } from './work.ts';

declare module '../platform/database/database.ts' {
  interface Tables {
    pauses: { account: string };
  }
}

/** Used instead of an account code to pause the runs of all accounts. */
export const EVERYONE = '';

const SENDING_PAUSED = 'sending_paused';

/**
 * SQL for the paused account, or `EVERYONE`, that stops the run in the outer query. Claims read it to save a
 * query.
 */
export const pausedBy = sql<string | null>`(
  select min(pauses.account) from pauses where pauses.account in (${EVERYONE}, runs.account))`;

const resumed = (account: string) => `resumed:${account}`;

export async function isPaused(db: Database, account: string): Promise<boolean> {
  const pause = db.selectFrom('pauses').select('account').where('account', '=', account);
  return (await pause.executeTakeFirst()) !== undefined;
}

export class SendingPaused extends Blocked {
  constructor(account: string) {
    const until =
      account === EVERYONE ? 'the operator resumes it' : `${account} has been reconciled with apaleo`;
    super(
      {
        code: SENDING_PAUSED,
        message: `The gateway was restored from a backup, and sending is paused until ${until}. The work then goes on by itself.`,
      },
      { name: resumed(account), isMet: async (db) => !(await isPaused(db, account)) },
    );
  }
}

/** Attempts that have begun are not interrupted. */
export async function pause(db: Database, accounts: string[]): Promise<void> {
  await sql`insert into pauses (account) select unnest(${accounts}::text[]) on conflict do nothing`.execute(
    db,
  );
}

export async function resume(work: Work, account: string): Promise<void> {
  await work.db.deleteFrom('pauses').where('account', '=', account).execute();
  await work.signal(resumed(account));
}
