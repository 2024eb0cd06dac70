import { connectedAccounts, startFullSetUp } from '../../domain/accounts/connection.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { eraseOldBookings } from '../../domain/bookings/actions/erase.ts';
import { startReconciliations } from '../../domain/bookings/delivery/reconcile.ts';
import { sweepCards } from '../../domain/bookings/delivery/send-card.ts';
import { indexRevisions } from '../../domain/bookings/search/indexing.ts';
import { eraseOldAnswers } from '../../platform/database/repeated-requests.ts';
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
    indexRevisions: () => untilDone((work) => indexRevisions(work.db)),
    sweepCards: () => attempt.commit(sweepCards),
    async deleteExpired(): Promise<void> {
      await eraseOldAnswers(db);
      for (const rows of expiredRows(settings.RETENTION_DAYS, attempt.engine.clock.now()))
        await untilDone((work) => deleteBatch(work.db, rows));
    },
  };
}
