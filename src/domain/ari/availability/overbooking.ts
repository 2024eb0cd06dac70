import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { type Database, databaseTime } from '../../../platform/database/database.ts';
import { recordEvent } from '../../accounts/events.ts';
import { runningNight } from '../running-night.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { PUSH_DELAY } from './counting.ts';
import type { NightRef } from './tables.ts';

/** Keeps a run's input, and its transaction, small when many bookings are marked at once. */
const BOOKINGS_PER_RUN = 200;
const MOST_NIGHTS_TOLD = 50;

/**
 * Marks the bookings that took a night's rooms after the last free one, and has their channels told.
 * Only apaleo's own figure shows that: our subtraction can count a room twice for a while.
 * Call it with a new figure, before the rooms are marked as counted.
 */
export async function reportOverbookings(work: Work, property: PropertyRef): Promise<void> {
  const { rows } = await sql<NightRef & { confirmation: string; rooms: number }>`
    with recent as (
      select confirmation, unit_group_id, date, overbooked as is_marked, place,
        delivered, sum(in_apaleo) over (night order by taken_at desc nulls last, confirmation) - in_apaleo as rooms_after,
        bool_or(delivered > counted) over night as is_news,
        (select overbooked from room_counts
          where ${ofProperty(property)} and (date, unit_group_id) = (hold.date, hold.unit_group_id)) as rooms
      from (
        -- apaleo may already have the rooms of a call that it has not answered.
        select *, ctid as place, case when wanted > delivered and exists (
            select from booking_intents where confirmation = room_holds.confirmation and state = 'open'
          ) then wanted else delivered end as in_apaleo
        from room_holds where ${ofProperty(property)} and (delivered_at > now() - 2 * ${PUSH_DELAY} or wanted > counted)
      ) hold
      where in_apaleo > 0
      window night as (partition by unit_group_id, date)
    ), marked as (
      update room_holds set overbooked = true where ctid = any(array(
        select ctid from room_holds
        where ctid = any(array(select place from recent where is_news and delivered > 0 and rooms_after < rooms and not is_marked))
        for update skip locked))
      returning confirmation, unit_group_id, date
    )
    select *, (select overbooked from room_counts
      where ${ofProperty(property)} and (date, unit_group_id) = (marked.date, marked.unit_group_id)) as rooms
    from marked order by date, unit_group_id
  `.execute(work.db);
  if (rows.length === 0) return;

  const { account, propertyId } = property;
  const confirmations = [...new Set(rows.map(({ confirmation }) => confirmation))];
  const nights = new Map(
    rows.map(({ unitGroupId, date, rooms }) => [date + unitGroupId, { unitGroupId, date, rooms }]),
  );
  await recordEvent(work, account, 'ari.overbooked', {
    property: propertyId,
    nights: [...nights.values()].slice(0, MOST_NIGHTS_TOLD),
    bookings: confirmations.length,
  });
  for (let first = 0; first < confirmations.length; first += BOOKINGS_PER_RUN) {
    const input = { confirmations: confirmations.slice(first, first + BOOKINGS_PER_RUN) };
    await work.start({ workflow: 'report-overbooking', account, input });
  }
}

/** As SQL: the nights on which the booking of the outer query got a room beyond the last. */
export const overbookedDates = sql<string[]>`array(
  select distinct date::text from room_holds where confirmation = bookings.confirmation and overbooked order by 1)`;

/** An account's overbooked nights that are still to come, whoever sold them. The nearest are first. */
export async function overbookedNights(db: Database, account: string) {
  const { rows } = await sql<PropertyRef & NightRef & { rooms: number; roomType: string; timeZone: string }>`
    select property_id, unit_group_id, date, overbooked as rooms, time_zone, coalesce((
      select unit_group_code from rate_plans plan
      where (plan.account, plan.property_id, plan.unit_group_id) = (counts.account, counts.property_id, counts.unit_group_id) limit 1
    ), unit_group_id) as room_type
    from room_counts counts join properties on (properties.account, properties.id) = (counts.account, property_id)
    where counts.account = ${account} and overbooked > 0 and date >= now()::date - 2
      and exists (select from availability_reads reading where (reading.account, reading.property_id) = (counts.account, counts.property_id))
    order by date, property_id, unit_group_id
  `.execute(db);
  const now = await databaseTime(db);
  return rows.filter(({ date, timeZone }) => date >= runningNight(timeZone, now));
}
