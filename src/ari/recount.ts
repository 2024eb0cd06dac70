import { type RawBuilder, sql } from 'kysely';
import type { Work } from '../engine/work.ts';
import { json } from '../platform/database/database.ts';
import { isSwitchedOn, openHolds } from './room-holds.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, onSale, startAriPushes } from './versions.ts';

/** As SQL: the open holds of one unit group and night. */
const openRooms = (property: PropertyRef, unitGroupId: RawBuilder<unknown>, date: RawBuilder<unknown>) => sql`
  coalesce((select rooms from (${openHolds(property)}) open where (open.unit_group_id, open.date) = (${unitGroupId}, ${date})), 0)`;

/** As SQL: when we began the call by which apaleo took the rooms of `cleaned`. */
const sentAt = sql`(
  select max(created_at) from booking_intents where confirmation = cleaned.confirmation and state = 'confirmed')`;

/** As SQL: how many of the `deliveries` a push counted before we learnt of them. No more than it came down by. */
const countedByPush = sql`least(night.cap - night.available, (
  select coalesce(sum(rooms), 0) from json_to_recordset(deliveries) as delivery("sentAt" timestamptz, rooms integer)
  where "sentAt" < night.last_capped_at))`;

/**
 * Brings the nights in line with the holds that have changed: a delivered room becomes a cap, and a
 * cancelled one gives its share of the cap back. Rooms delivered after `until` still count as held.
 */
export async function applyRoomHolds(work: Work, property: PropertyRef, until?: Date): Promise<void> {
  const { db } = work;
  const { account, propertyId } = property;
  const version = await nextAriVersion(db, property);
  const waits = sql`coalesce(delivered_at > ${until ?? null}, false)`;
  const { rows: steps } = await sql`
    with changed as (
      select confirmation, unit_group_id, date, ${waits} as waits, case when ${waits} then 0 else delivered - capped end as step
      from room_holds
      where (account, property_id) = (${account}, ${propertyId}) and dirty
      -- Whoever is writing a row that we skip starts another run.
      for update skip locked
    ), cleaned as (
      update room_holds hold set capped = capped + step, dirty = waits from changed
      where (hold.confirmation, hold.unit_group_id, hold.date) = (changed.confirmation, changed.unit_group_id, changed.date)
      returning hold.confirmation, hold.unit_group_id, hold.date, step, delivered_at
    )
    -- Rooms given back stay apart, since each counts only against a cap that it was part of.
    select unit_group_id, date, sum(step)::integer as step, min(delivered_at) as first_at, max(delivered_at) as last_at,
      json_agg(json_build_object('sentAt', ${sentAt}, 'rooms', step)) filter (where step > 0) as deliveries
    from cleaned group by unit_group_id, date, sign(step), case when step < 0 then delivered_at end
  `.execute(db);
  if (steps.length === 0) return;

  const { numAffectedRows } = await sql`
    with plan as (
      select id, unit_group_id from rate_plans where (account, property_id) = (${account}, ${propertyId})
      -- A plan that apaleo has deleted is published for as long as it is mapped.
      union select rate_plan_id, unit_group_id from rate_mappings join channel_hotels using (channel_id, hotel)
      where (account, property_id) = (${account}, ${propertyId})
    ), hold as materialized (
      -- Counted once a night, however many rate plans share its rooms.
      select *, ${openRooms(property, sql`hold."unitGroupId"`, sql`hold.date`)} as rooms
      from json_to_recordset(${json(steps)})
        as hold("unitGroupId" text, date date, step integer, "firstAt" timestamptz, "lastAt" timestamptz, deliveries json)
    ), touched as (
      select night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available,
        night.cap as old_cap, night.held as old_held,
        coalesce(min(rooms) filter (where hold."unitGroupId" = night.unit_group_id),
          ${openRooms(property, sql`night.unit_group_id`, sql`night.date`)}) as new_held,
        coalesce(sum(step) filter (where step > 0 and ${isSwitchedOn(property)}), 0) as lowered,
        coalesce(sum(${countedByPush}) filter (where step > 0 and night.cap > night.available), 0) as counted,
        night.cap + coalesce(sum(-step) filter (where step < 0 and "lastAt" >= night.first_capped_at), 0) as raised,
        min("firstAt") filter (where step > 0) as first_at,
        max("lastAt") filter (where step > 0) as last_at
      from hold join plan on plan.unit_group_id = hold."unitGroupId"
      join ari_subscriptions subscription on (subscription.account, subscription.property_id) = (${account}, ${propertyId})
      cross join lateral (
        select * from ari_nights where (subscription_id, rate_plan_id, date) = (subscription.id, plan.id, hold.date) limit 1
      ) night
      group by night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available, night.cap, night.held
    ), worked_out as (
      select *,
        case
          when available is null then null
          when lowered > counted or raised < available then least(available, raised) - (lowered - counted)
          when new_held > 0 and old_cap - counted > available then old_cap - counted
        end as new_cap
      from touched
    ), differing as (
      select *, ${onSale('available', 'new_cap', 'new_held')} <> ${onSale('available', 'old_cap', 'old_held')} as shows
      from worked_out where (new_cap, new_held) is distinct from (old_cap, old_held) or lowered > 0
    )
    update ari_nights night set cap = new_cap, held = new_held,
      first_capped_at = case when old_cap < night.available then first_capped_at else first_at end,
      last_capped_at = coalesce(case when new_cap < night.available then last_at end, last_capped_at),
      version = case when shows then ${version} else version end,
      stated_version = case when shows then ${version} else stated_version end
    from differing
    where (night.subscription_id, night.rate_plan_id, night.date) = (differing.subscription_id, differing.rate_plan_id, differing.date)
  `.execute(db);
  if (numAffectedRows) await startAriPushes(work, property);
}
