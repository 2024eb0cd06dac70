import { sql } from 'kysely';
import { isLive } from '../../engine/queue/processes.ts';
import type { Attempt } from '../../engine/workflow.ts';
import type { Database } from '../../platform/database/database.ts';
import { selectHotels } from '../channels/hotels.ts';
import { resyncHotel } from './resync.ts';

/** As SQL: when a worker of version 0.3 last ran on the migrated database. Null while one still runs, or if none did. */
const oldWorkersEndedAt = sql`(
  select max(seen_at) from processes where version ~ '^0\\.[23]\\.' and 'worker' = any(roles)
  having not bool_or(${isLive})
    and max(seen_at) > (select timestamp::timestamptz from kysely_migration where name like '021%'))`;

/**
 * A worker of version 0.3 stores a push without its room counts, and sends partners a rate of zero as open.
 * So once the last of those workers has stopped, all ARI is fetched and sent again.
 */
export async function resyncAfterOldWorkers(db: Database, attempt: Attempt): Promise<void> {
  const hotels = await selectHotels(db)
    .where(sql<boolean>`exists (
      select from ari_subscriptions subscription
      where (subscription.account, subscription.property_id, subscription.channel_code)
          = (channels.account, channel_hotels.property_id, channels.channel_code)
        and coalesce(full_sync_at, 'epoch') < ${oldWorkersEndedAt})`)
    .orderBy('channelHotels.account')
    .orderBy('propertyId')
    .execute();
  // In one transaction, because the first hotel's full push hides the others of its property from the query.
  if (hotels.length > 0)
    await attempt.commit(async (work) => {
      for (const hotel of hotels) await resyncHotel(work, hotel);
    });
}
