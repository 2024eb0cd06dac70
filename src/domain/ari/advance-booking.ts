import { type RawBuilder, sql } from 'kysely';
import type { Work } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import { setMappingVersion } from '../channels/feed.ts';
import type { Channel } from '../channels/schemas.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes } from './versions.ts';

/** As SQL: whether a night's advance-booking periods forbid booking an arrival on its date today. */
export function isOutsideBookingWindow(
  restrictions: string,
  date: string,
  timeZone: RawBuilder<unknown> | string,
) {
  const reach = (period: string) =>
    sql`((now() at time zone ${timeZone}) + (${sql.raw(restrictions)} ->> ${sql.lit(period)})::interval)::date`;
  const night = sql.raw(date);
  return sql<boolean>`coalesce(${night} < ${reach('minAdvanceBookingPeriod')} or ${night} > ${reach('maxAdvanceBookingPeriod')}, false)`;
}

/** Brings `barred` up to today, if a channel of the property goes by it. Says whether that changed anything. */
export async function applyBookingWindows(
  db: Database,
  { account, propertyId }: PropertyRef,
  version: number,
): Promise<boolean> {
  const { numAffectedRows } = await sql`
    update ari_nights night set barred = not barred, version = ${version}
    from ari_subscriptions subscription
    join properties property on (property.account, property.id) = (subscription.account, subscription.property_id)
    where (property.account, property.id) = (${account}, ${propertyId})
      and exists (
        select from channel_hotels hotel join channels on channels.id = hotel.channel_id
        where (hotel.account, hotel.property_id) = (${account}, ${propertyId}) and advance_booking = 'close')
      and night.subscription_id = subscription.id
      and barred <> ${isOutsideBookingWindow('restrictions', 'date', sql.ref('property.time_zone'))}
  `.execute(db);
  return Boolean(numAffectedRows);
}

/** After a change to the channel by which every night may read differently: its feed has them all again. */
export async function restateNights(work: Work, { id: channelId, account, hotels }: Channel): Promise<void> {
  // In one order, since each takes its property's lock.
  for (const { hotel, property: propertyId } of hotels.toSorted((a, b) =>
    a.property.localeCompare(b.property),
  )) {
    const version = await nextAriVersion(work.db, { account, propertyId });
    await setMappingVersion(work.db, { channelId, hotel }, version);
    await applyBookingWindows(work.db, { account, propertyId }, version);
    await startAriPushes(work, { account, propertyId });
  }
}
