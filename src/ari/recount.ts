import { type RawBuilder, sql } from 'kysely';
import type { Work } from '../engine/work.ts';
import { json } from '../platform/database/database.ts';
import { keptFalls, unexplainedFalls } from './falls.ts';
import { isSwitchedOn, openHolds } from './room-holds.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, onSale, startAriPushes } from './versions.ts';

/** As SQL: the open holds of one unit group and night. */
const openRooms = (property: PropertyRef, unitGroupId: RawBuilder<unknown>, date: RawBuilder<unknown>) => sql`
  coalesce((select rooms from (${openHolds(property)}) open where (open.unit_group_id, open.date) = (${unitGroupId}, ${date})), 0)`;

/** As SQL: when we began the call by which apaleo took the rooms of `cleaned`. */
const sentAt = sql`(
  select max(created_at) from booking_intents
  where confirmation = cleaned.confirmation and state = 'confirmed' and created_at <= cleaned.delivered_at)`;

/** As SQL: the same for each room of `deliveries`, in order. */
const calls = sql`array(
  select began from json_to_recordset(deliveries) as delivery("sentAt" timestamptz, rooms integer),
    unnest(array_fill("sentAt", array[rooms])) began
  where began is not null order by began)`;

/** As SQL: when the oldest push that has yet to be applied arrived. */
const nextPushAt = ({ account, propertyId }: PropertyRef) => sql`(
  select min(received_at) from ari_pushes join ari_subscriptions subscription on subscription.id = subscription_id
  where (subscription.account, subscription.property_id) = (${account}, ${propertyId}))`;

/**
 * Brings the nights in line with the holds that have changed: a delivered room uses up a fall or else becomes a cap, and
 * a cancelled one gives its share of the cap back. Rooms delivered after a push that is waiting still count as held.
 */
export async function applyRoomHolds(work: Work, property: PropertyRef): Promise<void> {
  const { db } = work;
  const { account, propertyId } = property;
  const version = await nextAriVersion(db, property);
  const waits = sql`coalesce(delivered_at > ${nextPushAt(property)}, false)`;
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
      select *, ${openRooms(property, sql`hold."unitGroupId"`, sql`hold.date`)} as rooms, ${calls} as calls
      from json_to_recordset(${json(steps)})
        as hold("unitGroupId" text, date date, step integer, "firstAt" timestamptz, "lastAt" timestamptz, deliveries json)
    ), touched as (
      select night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available,
        night.cap as old_cap, night.held as old_held, night.falls as old_falls,
        coalesce(min(rooms) filter (where hold."unitGroupId" = night.unit_group_id),
          ${openRooms(property, sql`night.unit_group_id`, sql`night.date`)}) as new_held,
        coalesce(sum(step) filter (where step > 0 and ${isSwitchedOn(property)}), 0) as lowered,
        min(calls) filter (where step > 0 and night.falls is not null and hold."unitGroupId" = night.unit_group_id) as calls,
        night.cap + coalesce(sum(-step) filter (where step < 0 and "lastAt" >= night.first_capped_at), 0) as raised,
        min("firstAt") filter (where step > 0) as first_at,
        max("lastAt") filter (where step > 0) as last_at
      from hold join plan on plan.unit_group_id = hold."unitGroupId"
      join ari_subscriptions subscription on (subscription.account, subscription.property_id) = (${account}, ${propertyId})
      cross join lateral (
        select * from ari_nights where (subscription_id, rate_plan_id, date) = (subscription.id, plan.id, hold.date) limit 1
      ) night
      group by night.subscription_id, night.rate_plan_id, night.date, night.unit_group_id, night.available, night.cap, night.held,
        night.falls
    ), matched as materialized (
      select *, case when calls is null then old_falls else ${unexplainedFalls(sql`old_falls`, sql`calls`)} end as unexplained
      from touched
    ), worked_out as (
      select matched.*, ${keptFalls(sql`unexplained`, sql`new_held`)} as new_falls,
        case when available is not null and (uncounted > 0 or raised < available) then least(available, raised) - uncounted end as new_cap
      from matched, lateral (select lowered - coalesce(cardinality(old_falls) - cardinality(unexplained), 0) as uncounted) rooms
    ), differing as (
      select *, ${onSale('available', 'new_cap', 'new_held')} <> ${onSale('available', 'old_cap', 'old_held')} as shows
      from worked_out where (new_cap, new_held, new_falls) is distinct from (old_cap, old_held, old_falls) or lowered > 0
    )
    update ari_nights night set cap = new_cap, held = new_held, falls = new_falls,
      first_capped_at = case when old_cap is null then first_at else first_capped_at end,
      last_capped_at = coalesce(last_at, last_capped_at),
      version = case when shows then ${version} else version end,
      stated_version = case when shows then ${version} else stated_version end
    from differing
    where (night.subscription_id, night.rate_plan_id, night.date) = (differing.subscription_id, differing.rate_plan_id, differing.date)
  `.execute(db);
  if (numAffectedRows) await startAriPushes(work, property);
}
