import { sql } from 'kysely';
import type { Engine, Work } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { fromNow, now } from '../../platform/database/database.ts';
import { setUpKey } from '../accounts/connection.ts';
import { setMappingVersion } from '../channels/feed.ts';
import { type Hotel, selectHotels } from '../channels/hotels.ts';
import type { Channel } from '../channels/schemas.ts';
import { ofProperty, type PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

/** However often people ask, apaleo is asked for a subscription's full push at most this often. */
const FULL_SYNC_SPACING_MS = 60_000;

export interface SubscriptionRef {
  account: string;
  propertyId: string;
  channelCode: string;
}

/** Asks apaleo for a full push, at once or when `FULL_SYNC_SPACING_MS` has passed since the last request. */
export async function startFullSync(
  work: Work,
  { account, propertyId, channelCode }: SubscriptionRef,
): Promise<void> {
  const soonest = sql<Date>`greatest(${now}, full_sync_at + (${fromNow(FULL_SYNC_SPACING_MS)} - ${now}))`;
  const planned = await work.db
    .updateTable('ariSubscriptions')
    .set({ fullSyncAt: soonest })
    .where((eb) => eb.and({ account, propertyId, channelCode }))
    // If a request is already scheduled, no second one is needed.
    .where((eb) => eb('fullSyncAt', 'is', null).or('fullSyncAt', '<=', now))
    .returning(['id', sql<number>`(extract(epoch from full_sync_at - now()) * 1000)::float8`.as('delayMs')])
    .executeTakeFirst();
  if (!planned) return;
  const input = { subscriptionId: planned.id };
  await work.start({
    workflow: 'request-full-ari',
    account,
    key: setUpKey(account),
    input,
    delayMs: planned.delayMs,
  });
}

/** Asks for a full push of each of a property's subscriptions, unless one was requested after `since`. */
export async function startFullSyncs(work: Work, property: PropertyRef, since: Date): Promise<void> {
  const subscriptions = await work.db
    .selectFrom('ariSubscriptions')
    .select(['account', 'propertyId', 'channelCode'])
    .where(ofProperty(property))
    .where('apaleoId', 'is not', null)
    .where((eb) => eb('fullSyncAt', 'is', null).or('fullSyncAt', '<=', since))
    .execute();
  for (const subscription of subscriptions) await startFullSync(work, subscription);
}

/** Puts all of a hotel's ARI on its channel's feed again, and asks apaleo for all of it anew. */
export async function resyncHotel(work: Work, hotel: Hotel): Promise<void> {
  await setMappingVersion(work.db, hotel, await nextAriVersion(work.db, hotel));
  await startAriPushes(work, hotel);
  await startFullSync(work, hotel);
}

export function resync(engine: Engine, hotel: Hotel, actor?: Actor): Promise<void> {
  return engine.commit(async (work) => {
    await resyncHotel(work, hotel);
    const details = { id: hotel.channelId, hotel: hotel.hotel };
    if (actor) await audit(work.db, actor, 'channel.resynced', hotel.account, details);
  });
}

/** Each hotel has a transaction of its own, so that none waits for the ARI lock of another. */
export async function resyncChannel(engine: Engine, { id, account }: Channel, actor: Actor): Promise<void> {
  await audit(engine.db, actor, 'channel.resynced', account, { id });
  for (const hotel of await selectHotels(engine.db).where('channelHotels.channelId', '=', id).execute())
    await resync(engine, hotel);
}
