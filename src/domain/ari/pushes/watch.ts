import { sql } from 'kysely';
import type { Attempt } from '../../../engine/workflow.ts';
import type { Database } from '../../../platform/database/database.ts';
import { startSetUp } from '../../accounts/connection.ts';
import { recordEvent } from '../../accounts/events.ts';
import { applyBookingWindows } from '../advance-booking.ts';
import { startFullSync } from '../resync.ts';
import { nextAriVersion, startAriPushes } from '../versions.ts';

/** apaleo pushes everything once a day; the extra hour allows for that push to drift. */
const SILENCE = sql`interval '25 hours'`;

const liveSubscriptions = (db: Database) =>
  db
    .selectFrom('ariSubscriptions')
    .innerJoin('accounts', 'accounts.code', 'ariSubscriptions.account')
    .select(['id', 'account', 'propertyId', 'channelCode', 'lastPushAt'])
    .where('apaleoId', 'is not', null);

/** Warns once about each feed that has had no push for over a day, and tries to restart it. */
export async function reportSilentFeeds(db: Database, attempt: Attempt): Promise<void> {
  const quiet = await liveSubscriptions(db)
    .select('status')
    .where('status', 'in', ['connected', 'must_reconnect'])
    .where('silent', '=', false)
    .where(sql<boolean>`coalesce(last_push_at, created_at) < now() - ${SILENCE}`)
    .execute();
  for (const subscription of quiet) {
    const { id, account, propertyId: property, channelCode, lastPushAt } = subscription;
    attempt.log.warn(
      { account, property, channelCode, lastPushAt },
      'apaleo has pushed no ARI for over a day',
    );
    await attempt.commit(async (work) => {
      await work.db.updateTable('ariSubscriptions').set({ silent: true }).where('id', '=', id).execute();
      await recordEvent(work, account, 'ari.silent', { property, channelCode, lastPushAt });
      if (subscription.status !== 'connected') return;
      await startSetUp(work, account, 'subscribe-to-ari');
      await startFullSync(work, subscription);
    });
  }
}

export async function applyAllBookingWindows(db: Database, attempt: Attempt): Promise<void> {
  const properties = await db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .select(['channelHotels.account', 'propertyId'])
    .distinct()
    .where('advanceBooking', '=', 'close')
    .execute();
  for (const property of properties) {
    await attempt.commit(async (work) => {
      if (await applyBookingWindows(work.db, property, await nextAriVersion(work.db, property)))
        await startAriPushes(work, property);
    });
  }
}
