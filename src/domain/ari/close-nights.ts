import { sql } from 'kysely';
import type { Work } from '../../engine/work.ts';
import type { SubscriptionRef } from './resync.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

/** No push will correct these nights any more, so they are closed rather than sold at their last values. */
export async function closeNightsExcept(
  work: Work,
  subscription: SubscriptionRef,
  ratePlanIds: string[],
): Promise<void> {
  const { db } = work;
  const { account, propertyId, channelCode } = subscription;
  const version = await nextAriVersion(db, subscription);
  const id = db
    .selectFrom('ariSubscriptions')
    .select('id')
    .where((eb) => eb.and({ account, propertyId, channelCode }));
  // A push that is still waiting would open them again.
  if (ratePlanIds.length === 0) await db.deleteFrom('ariPushes').where('subscriptionId', 'in', id).execute();
  const { numUpdatedRows } = await db
    .updateTable('ariNights')
    .set({ prices: '[]', version, statedVersion: version })
    .where('subscriptionId', 'in', id)
    .where(sql<boolean>`rate_plan_id <> all(${ratePlanIds}::text[]) and prices <> '[]'`)
    .executeTakeFirst();
  if (numUpdatedRows > 0n) await startAriPushes(work, subscription);
}
