import { sql } from 'kysely';
import type { Database } from '../platform/database/database.ts';
import { isBarred } from './advance-booking.ts';
import { fallsAfterPush } from './falls.ts';
import type { NightUpdate } from './read-slices.ts';
import { CAP_LIFETIME, openHolds } from './room-holds.ts';
import type { PropertyRef } from './tables.ts';
import { onSale } from './versions.ts';

export interface Stored {
  written: number;
  /** A delta showed a restriction, outside its list of changes, that is not the stored one. Either may be right. */
  isInDoubt: boolean;
}

/** As SQL: restrictions as channels see them on their own night. */
const shown = (restrictions: string) => sql`coalesce(${sql.raw(restrictions)}, '{}') - 'closedOnDeparture'`;

/** Writes only the nights that differ, and gives a new version only to those that channels would see differ. */
export async function storeNights(
  db: Database,
  push: PropertyRef & { subscriptionId: number; receivedAt: Date; timeZone: string },
  version: number,
  nights: NightUpdate[],
): Promise<Stored> {
  const figure = sql`coalesce(slice.available, old.available)`;
  // Held rooms, cap and falls are a unit group's, so a plan that moves to another leaves them behind.
  const stays = sql`old.unit_group_id = slice."unitGroupId"`;
  const cap = sql`case
    when ${stays} and ${figure} > old.cap and ${push.receivedAt} < old.last_capped_at + ${CAP_LIFETIME} then old.cap end`;
  const falls = fallsAfterPush(push, {
    unitGroupId: sql`slice."unitGroupId"`,
    date: sql`slice.date`,
    falls: sql`old.falls`,
    held: sql`hold.rooms`,
    drop: sql`least(old.available, old.cap)::bigint - least(${figure}, ${cap})`,
  });
  const unnamed = sql`(coalesce(old.restrictions, '{}') - slice.changes)`;
  const { rows } = await sql<Stored>`
    with merged as (
      select slice."ratePlanId" as rate_plan_id, slice.date, slice."unitGroupId" as unit_group_id,
        ${figure} as available,
        coalesce(slice.prices, old.prices) as prices,
        coalesce(slice.restrictions || ${unnamed}, slice.restrictions, old.restrictions) as restrictions,
        (slice.restrictions - slice.changes) <> ${unnamed} as is_in_doubt,
        case when ${stays} and old.available is not null then old.held else coalesce(hold.rooms, 0) end as held,
        ${cap} as cap, case when ${stays} then ${falls} end as falls,
        ${stays} as stays, old.held as old_held,
        old.available as old_available, old.prices as old_prices, old.restrictions as old_restrictions,
        old.cap as old_cap, old.version as old_version, old.stated_version as old_stated_version, old.barred as old_barred
      from json_to_recordset(${JSON.stringify(nights)})
        as slice("ratePlanId" text, "unitGroupId" text, date date, available integer, prices jsonb, restrictions jsonb, changes text[])
      -- Lateral, so that it is a look-up by key however stale the statistics are during a first push.
      left join lateral (
        select * from ari_nights
        where (subscription_id, rate_plan_id, date) = (${push.subscriptionId}, slice."ratePlanId", slice.date) limit 1
      ) old on true
      left join (${openHolds(push)}) hold on (hold.unit_group_id, hold.date) = (slice."unitGroupId", slice.date)
    ), differing as (
      select *, old_version is null or (${onSale('available', 'cap', 'held')}, coalesce(prices, '[]'), ${shown('restrictions')})
        is distinct from (${onSale('old_available', 'old_cap', 'old_held')}, coalesce(old_prices, '[]'), ${shown('old_restrictions')}) as shows
      from merged
      where old_version is null or not stays
        or (available, prices, restrictions, cap) is distinct from (old_available, old_prices, old_restrictions, old_cap)
    ), written as (
      insert into ari_nights
        (subscription_id, rate_plan_id, date, unit_group_id, available, prices, restrictions, held, cap, falls, barred, version, stated_version)
      select ${push.subscriptionId}, rate_plan_id, date, unit_group_id, available, prices, restrictions, held, cap, falls,
        case when shows then ${isBarred('restrictions', 'date', push.timeZone)} else old_barred end,
        case when shows then ${version} else old_version end,
        case when shows then ${version} else old_stated_version end
      from differing
      on conflict (subscription_id, rate_plan_id, date) do update set
        (unit_group_id, available, prices, restrictions, held, cap, falls, barred, version, stated_version) = (
          excluded.unit_group_id, excluded.available, excluded.prices, excluded.restrictions,
          excluded.held, excluded.cap, excluded.falls, excluded.barred, excluded.version, excluded.stated_version)
    )
    select (select count(*)::integer from differing) as written, exists (select from merged where is_in_doubt) as is_in_doubt
  `.execute(db);
  return rows[0] ?? { written: 0, isInDoubt: false };
}

/**
 * A partner has values for every night of the plan that a pair was mapped to. The plan that takes its place
 * gets those nights too, closed, so that the old values are not sold until apaleo pushes the new ones.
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
