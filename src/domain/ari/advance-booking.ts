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

/**
 * Recomputes which nights are outside the booking window today (`barred`), if a channel of the property
 * closes such arrivals. Returns whether any night changed.
 */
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

/**
 * Puts all of a channel's nights on its feed again, after a change to the channel that can affect every
 * night.
 */
export async function restateNights(work: Work, { id: channelId, account, hotels }: Channel): Promise<void> {
  // Each hotel takes its property's lock, so a fixed order prevents deadlocks.
  for (const { hotel, property: propertyId } of hotels.toSorted((a, b) =>
    a.property.localeCompare(b.property),
  )) {
    const version = await nextAriVersion(work.db, { account, propertyId });
    await setMappingVersion(work.db, { channelId, hotel }, version);
    await applyBookingWindows(work.db, { account, propertyId }, version);
    await startAriPushes(work, { account, propertyId });
  }
}
