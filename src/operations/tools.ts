import { connectedAccounts, startFullSetUp } from '../accounts/connection.ts';
import type { RunScope } from '../accounts/tools.ts';
import { eraseOldBookings } from '../bookings/erase.ts';
import { startReconciliations } from '../bookings/reconcile.ts';
import { deleteBatch, expiredRows } from './prune.ts';

export function upkeepTools({ db, attempt, settings }: RunScope) {
  const untilDone = async (batch: Parameters<typeof attempt.commit<boolean>>[0]) => {
    while (await attempt.commit(batch)) attempt.signal.throwIfAborted();
  };
  return {
    async connectedAccounts(): Promise<string[]> {
      const accounts = await connectedAccounts(db).execute();
      return accounts.map(({ code }) => code);
    },
    startChecks: (account: string) =>
      attempt.commit(async (work) => {
        await startFullSetUp(work, account, 'bulk');
        await startReconciliations(work, account);
      }),
    eraseOldBookings: () => untilDone((work) => eraseOldBookings(work.db, settings.RETENTION_DAYS)),
    async deleteExpired(): Promise<void> {
      for (const rows of expiredRows(settings.RETENTION_DAYS))
        await untilDone((work) => deleteBatch(work.db, rows));
    },
  };
}
