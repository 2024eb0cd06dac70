import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import { isOutsideBookingWindow } from '../advance-booking.ts';
import { figureOf, onSale, storedOnSale } from '../availability/on-sale.ts';
import { uncountedRooms } from '../availability/reserved-rooms.ts';
import { isFree } from '../free-nights.ts';
import type { SubscriptionRef } from '../resync.ts';
import type { PropertyRef } from '../tables.ts';
import { nextAriVersion, startAriPushes } from '../versions.ts';
import type { NightUpdate } from './read-slices.ts';

export interface Stored {
  written: number;
  /**
   * True if a delta had a restriction that differs from the stored one but is not in its list of changes.
   * Either value may be right.
   */
  isInDoubt: boolean;
  /** The nights that cost nothing now and did not before. */
  newlyFree: Pick<NightUpdate, 'ratePlanId' | 'date'>[];
}

/** As SQL: a night's restrictions without `closedOnDeparture`, which channels get through `no_departure`. */
const shown = (restrictions: string) => sql`coalesce(${sql.raw(restrictions)}, '{}') - 'closedOnDeparture'`;

/**
 * Writes only the nights that differ, and gives a new version only where channels would see a difference.
 * Free rooms are copied from the stored room counts, so store the push's counts first.
 */
export async function storeNights(
  db: Database,
  push: PropertyRef & { subscriptionId: number; timeZone: string },
  version: number,
  nights: NightUpdate[],
): Promise<Stored> {
  const unnamed = sql`(coalesce(old.restrictions, '{}') - slice.changes)`;
  const { rows } = await sql<Stored>`
    with merged as materialized (
      select slice."ratePlanId" as rate_plan_id, slice.date, slice."unitGroupId" as unit_group_id,
        ${figureOf(push, 'slice."unitGroupId"', 'slice.date')} as available,
        ${uncountedRooms(push, 'slice."unitGroupId"', 'slice.date')} as held,
        coalesce(slice.prices, old.prices) as prices,
        coalesce(slice.restrictions || ${unnamed}, slice.restrictions, old.restrictions) as restrictions,
        (slice.restrictions - slice.changes) <> ${unnamed} as is_in_doubt,
        old.unit_group_id as old_unit_group_id, old.available as old_available, old.held as old_held, old.cap as old_cap,
        ${storedOnSale('old')} as old_on_sale, old.prices as old_prices, old.restrictions as old_restrictions,
        old.version as old_version, old.stated_version as old_stated_version, old.barred as old_barred
      from json_to_recordset(${JSON.stringify(nights)})
        as slice("ratePlanId" text, "unitGroupId" text, date date, prices jsonb, restrictions jsonb, changes text[])
      -- Lateral, so that it is a look-up by key however stale the statistics are during a first push.
      left join lateral (
        select * from ari_nights
        where (subscription_id, rate_plan_id, date) = (${push.subscriptionId}, slice."ratePlanId", slice.date) limit 1
      ) old on true
    ), differing as (
      select *, old_version is null or (${onSale('available', 'held')}, coalesce(prices, '[]'), ${shown('restrictions')})
        is distinct from (old_on_sale, coalesce(old_prices, '[]'), ${shown('old_restrictions')}) as shows
      from merged
      where old_cap is not null or (unit_group_id, available, held, prices, restrictions)
        is distinct from (old_unit_group_id, old_available, old_held, old_prices, old_restrictions)
    ), written as (
      insert into ari_nights
        (subscription_id, rate_plan_id, date, unit_group_id, available, held, prices, restrictions, barred, version, stated_version)
      select ${push.subscriptionId}, rate_plan_id, date, unit_group_id, available, held, prices, restrictions,
        case when shows then ${isOutsideBookingWindow('restrictions', 'date', push.timeZone)} else old_barred end,
        case when shows then ${version} else old_version end,
        case when shows then ${version} else old_stated_version end
      from differing
      on conflict (subscription_id, rate_plan_id, date) do update set
        (unit_group_id, available, held, cap, prices, restrictions, barred, version, stated_version) = (
          excluded.unit_group_id, excluded.available, excluded.held, null, excluded.prices, excluded.restrictions,
          excluded.barred, excluded.version, excluded.stated_version)
    )
    select (select count(*)::integer from differing) as written, exists (select from merged where is_in_doubt) as is_in_doubt,
      (select coalesce(json_agg(json_build_object('ratePlanId', rate_plan_id, 'date', date)), '[]') from differing
        where ${nights.some(({ prices }) => isFree(prices))} and is_free(prices) and is_free(old_prices) is not true) as newly_free
  `.execute(db);
  return rows[0] ?? { written: 0, isInDoubt: false, newlyFree: [] };
}

/**
 * When a pair of codes is mapped to another plan, the partner still has the old plan's values. The new plan
 * gets the same nights, closed, so that the old values are not sold until apaleo pushes new ones.
 */
export async function carryNightsOver(
  db: Database,
  { channelId, hotel }: { channelId: string; hotel: string },
  mappings: { roomType: string; ratePlan: string; ratePlanId: string; unitGroupId: string }[],
  version: number,
): Promise<void> {
  await sql`
    insert into ari_nights (subscription_id, rate_plan_id, date, unit_group_id, version, stated_version)
    select subscription.id, next."ratePlanId", night.date, next."unitGroupId", ${version}, ${version}
    from json_to_recordset(${JSON.stringify(mappings)})
      as next("roomType" text, "ratePlan" text, "ratePlanId" text, "unitGroupId" text)
    join rate_mappings old on (old.channel_id, old.hotel, old.room_type, old.rate_plan)
      = (${channelId}, ${hotel}, next."roomType", next."ratePlan") and old.rate_plan_id <> next."ratePlanId"
    join channel_hotels using (channel_id, hotel)
    join channels on channels.id = old.channel_id
    join ari_subscriptions subscription on (subscription.account, subscription.property_id, subscription.channel_code)
      = (channels.account, channel_hotels.property_id, channels.channel_code)
    join ari_nights night on (night.subscription_id, night.rate_plan_id) = (subscription.id, old.rate_plan_id)
    on conflict do nothing
  `.execute(db);
}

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
