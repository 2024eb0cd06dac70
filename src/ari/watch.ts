import { sql } from 'kysely';
import { startSetUp } from '../accounts/connection.ts';
import { recordEvent } from '../accounts/events.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Database } from '../platform/database/database.ts';
import { barArrivals } from './advance-booking.ts';
import { startFullSync } from './resync.ts';
import { CAP_LIFETIME } from './room-holds.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

/** apaleo pushes everything once a day; the extra hour allows for that push to drift. */
const SILENCE = sql`interval '25 hours'`;
/** Caps alone ask for a full push at most this often. */
const CAP_SYNC_SPACING = sql`interval '1 hour'`;

const liveSubscriptions = (db: Database) =>
  db
    .selectFrom('ariSubscriptions')
    .innerJoin('accounts', 'accounts.code', 'ariSubscriptions.account')
    .select(['id', 'account', 'propertyId', 'channelCode', 'lastPushAt'])
    .where('apaleoId', 'is not', null);

/** Warns once of each feed that has gone quiet, and tries to get it going again. */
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

/** A cap that no push has ended keeps rooms off sale, so apaleo is asked for its figures, once for each. */
export async function askAboutOldCaps(db: Database, attempt: Attempt): Promise<void> {
  const capped = await liveSubscriptions(db)
    .where('status', '=', 'connected')
    .where(sql<boolean>`coalesce(full_sync_at < now() - ${CAP_SYNC_SPACING}, true)`)
    .where(
      sql<boolean>`exists (
        select from ari_nights where subscription_id = ari_subscriptions.id and cap is not null
          and last_capped_at + ${CAP_LIFETIME} between coalesce(full_sync_at, '-infinity') and now()
          -- No push comes for a night that is past, or for a plan that is no longer subscribed to.
          and prices <> '[]' and date >= (
            select (now() at time zone time_zone)::date from properties
            where (account, id) = (ari_subscriptions.account, ari_subscriptions.property_id)))`,
    )
    .execute();
  for (const subscription of capped) await attempt.commit((work) => startFullSync(work, subscription));
}

export async function barArrivalsEverywhere(db: Database, attempt: Attempt): Promise<void> {
  const properties = await db
    .selectFrom('channelHotels')
    .innerJoin('channels', 'channels.id', 'channelHotels.channelId')
    .select(['channelHotels.account', 'propertyId'])
    .distinct()
    .where('advanceBooking', '=', 'close')
    .execute();
  for (const property of properties) {
    await attempt.commit(async (work) => {
      if (await barArrivals(work.db, property, await nextAriVersion(work.db, property)))
        await startAriPushes(work, property);
    });
  }
}
