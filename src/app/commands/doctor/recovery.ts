import { EVERYONE, isPaused } from '../../../engine/pause.ts';
import { unreconciledAccounts } from '../../../operations/recovery/report.ts';
import type { Database } from '../../../platform/database/database.ts';
import { type Check, failed } from './report.ts';

/** It shows only after a restore. */
export async function checkPause(db: Database): Promise<Check[]> {
  const accounts = (await unreconciledAccounts(db)).map(({ account }) => account).join(', ');
  const whom = (await isPaused(db, EVERYONE)) ? 'all accounts' : accounts;
  if (!whom) return [];
  const mend = '"recovery" shows what is left to do.';
  return [{ name: 'sending', ...failed(`It has been paused since a restore, for ${whom}.`, mend) }];
}
