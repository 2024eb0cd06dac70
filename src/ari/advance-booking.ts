import { type RawBuilder, sql } from 'kysely';
import type { Database } from '../platform/database/database.ts';
import type { PropertyRef } from './tables.ts';

/** As SQL: whether a night's advance-booking periods forbid booking an arrival on its date today. */
export function isBarred(restrictions: string, date: string, timeZone: RawBuilder<unknown> | string) {
  const reach = (period: string) =>
    sql`((now() at time zone ${timeZone}) + (${sql.raw(restrictions)} ->> ${sql.lit(period)})::interval)::date`;
  const night = sql.raw(date);
  return sql<boolean>`coalesce(${night} < ${reach('minAdvanceBookingPeriod')} or ${night} > ${reach('maxAdvanceBookingPeriod')}, false)`;
}

/** Brings `barred` up to today, if a channel of the property goes by it. Says whether that changed anything. */
export async function barArrivals(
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
      and barred <> ${isBarred('restrictions', 'date', sql.ref('property.time_zone'))}
  `.execute(db);
  return Boolean(numAffectedRows);
}
