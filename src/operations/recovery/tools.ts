import { ApaleoError } from '../../clients/apaleo/errors.ts';
import { NotConnected, statusOf } from '../../domain/accounts/connection.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { readDelayMs } from '../../domain/ari/availability/requests.ts';
import { Pause } from '../../engine/model/outcomes.ts';
import { isPaused } from '../../engine/pause.ts';
import type { Attempt } from '../../engine/workflow.ts';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import { awaitFreshAri, republishAri, requestAllAri } from './ari.ts';
import { reconcileBookings, reportUnprovenLookup } from './bookings.ts';
import { reconcilePayments } from './payments.ts';
import { reconcileRefunds } from './refunds.ts';
import { endPause } from './resume.ts';

/**
 * Lets the attempt commit only while the account is paused. A forced resume can come in the middle of a step,
 * which must not write while deliveries run.
 */
const whilePaused = (attempt: Attempt, account: string): Attempt => ({
  ...attempt,
  commit: (write) =>
    attempt.commit(async (work) => {
      const pause = work.db.selectFrom('pauses').select('account').where('account', '=', account);
      if (await pause.forShare().executeTakeFirst()) return write(work);
      throw new Pause({ code: 'resumed', message: 'Sending was resumed by force.' }, 0);
    }),
});

/**
 * Includes properties without a channel. A channel may have been created after the backup, and will send its
 * bookings again.
 */
async function propertiesOf(db: Database, account: string) {
  const hotels = db.selectFrom('channelHotels').select('propertyId').where('account', '=', account);
  const properties = await db
    .selectFrom('properties')
    .select((eb) => ['id', 'listed', eb('id', 'in', hotels).as('hasChannel')])
    .where('account', '=', account)
    .orderBy('id')
    .execute();
  return properties.filter(({ listed, hasChannel }) => listed || hasChannel);
}

export function recoveryTools({ db, account, apaleo, attempt, settings }: RunScope) {
  /** The steps that reconcile the account. Undefined if it is not paused: they must not run beside its deliveries. */
  async function open() {
    if (!(await isPaused(db, account))) return undefined;
    const scope = {
      db,
      account,
      apaleo,
      attempt: whilePaused(attempt, account),
      takesPayments: settings.PAYMENTS === 'on',
      finance: apaleo.finance,
      restore: await db.selectFrom('recovery').selectAll().executeTakeFirstOrThrow(),
      extraPricing: settings,
      settleMs: settings.APALEO_SETTLE_SECONDS * 1000,
      timeoutMs: settings.APALEO_TIMEOUT_SECONDS * 1000,
      readDelayMs: readDelayMs(settings),
      onSynced: () => {},
    };
    const properties = await propertiesOf(db, account);
    const inUse = properties.filter(({ hasChannel }) => hasChannel).map(({ id }) => id);

    return {
      propertyIds: properties.map(({ id }) => id),
      async awaitLastCalls(): Promise<void> {
        const status = await statusOf(db, account);
        if (status === 'must_reconnect' || status === 'disconnected') throw new NotConnected(account, status);
        const leftMs = +scope.restore.startedAt + scope.settleMs - +(await databaseTime(db));
        const message = 'The last calls from before the restore may not show in apaleo yet.';
        if (leftMs > 0) throw new Pause({ code: 'settling', message }, leftMs);
      },
      bookings: (propertyId: string) =>
        reconcileBookings(scope, propertyId).catch((error) => {
          // A hotel need not give the app access to all of its properties.
          const isClosed = error instanceof ApaleoError && error.status === 403;
          if (!isClosed || inUse.includes(propertyId)) throw error;
        }),
      payments: () => reconcilePayments(scope),
      refunds: () => reconcileRefunds(scope),
      requestAri: () => requestAllAri(scope),
      awaitAri: (askedAt: number) => awaitFreshAri(scope, askedAt),
      republishAri: () => republishAri(attempt.engine, account),
      async finish(): Promise<void> {
        if (inUse.length > 0) await reportUnprovenLookup(scope);
        await attempt.commit((work) => endPause(work, account));
      },
    };
  }
  return { open };
}
