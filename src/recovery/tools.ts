import { NotConnected, startFullSetUp, statusOf } from '../accounts/connection.ts';
import type { RunScope } from '../accounts/tools.ts';
import { startReconciliations } from '../bookings/reconcile.ts';
import { Pause } from '../engine/outcomes.ts';
import { isPaused, resume } from '../engine/pause.ts';
import { databaseTime } from '../platform/database/database.ts';
import { awaitFreshAri, republishAri, requestAllAri } from './ari.ts';
import { reconcileBookings, reportUnprovenLookup } from './bookings.ts';
import { reconcilePayments } from './payments.ts';
import { reconcileRefunds } from './refunds.ts';

export function recoveryTools({ db, account, apaleo, attempt, settings }: RunScope) {
  /** The steps that reconcile the account. Undefined if it is not paused: they must not run beside its deliveries. */
  async function open() {
    if (!(await isPaused(db, account))) return undefined;
    const scope = {
      db,
      account,
      apaleo,
      attempt,
      finance: apaleo.finance,
      restore: await db.selectFrom('recovery').selectAll().executeTakeFirstOrThrow(),
      settleMs: settings.APALEO_SETTLE_SECONDS * 1000,
      timeoutMs: settings.APALEO_TIMEOUT_SECONDS * 1000,
      onSynced: () => {},
    };
    const properties = await db
      .selectFrom('channelHotels')
      .select('propertyId')
      .distinct()
      .where('account', '=', account)
      .execute();

    return {
      propertyIds: properties.map(({ propertyId }) => propertyId),
      async awaitLastCalls(): Promise<void> {
        const status = await statusOf(db, account);
        if (status === 'must_reconnect' || status === 'disconnected') throw new NotConnected(account, status);
        const leftMs = +scope.restore.startedAt + scope.settleMs - +(await databaseTime(db));
        const message = 'The last calls from before the restore may not show in apaleo yet.';
        if (leftMs > 0) throw new Pause({ code: 'settling', message }, leftMs);
      },
      bookings: (propertyId: string) => reconcileBookings(scope, propertyId),
      payments: () => reconcilePayments(scope),
      refunds: () => reconcileRefunds(scope),
      requestAri: () => requestAllAri(scope),
      awaitAri: (askedAt: number) => awaitFreshAri(scope, askedAt),
      republishAri: () => republishAri(scope),
      async finish(): Promise<void> {
        if (properties.length > 0) await reportUnprovenLookup(scope);
        await attempt.commit(async (work) => {
          // apaleo's events from after the backup are lost.
          await startFullSetUp(work, account);
          await startReconciliations(work, account);
          await resume(work, account);
        });
      },
    };
  }
  return { open };
}
