import { sql } from 'kysely';
import type { Work } from '../../../engine/work.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { nextAriVersion, startAriPushes } from '../versions.ts';
import { uncountedRooms } from './reserved-rooms.ts';
import type { NightRef } from './tables.ts';

// Rooms on sale = apaleo's newest figure − the rooms that we accepted and that figure does not count yet.
// Each rate plan's night keeps a copy of both, as `available` and `held`, so that its version shows when they change.

/** As SQL: the rooms on sale. */
export const onSale = (figure: string, uncounted: string) =>
  sql.raw<number>(`greatest(0, coalesce(${figure}, 0) - ${uncounted})`);

/** As SQL: the same for a row of `ari_nights`. Only a process of version 0.3 writes `cap`, and we clear it when we write the night. */
export const storedOnSale = (night: string) =>
  onSale(`least(coalesce(${night}.available, 0), ${night}.cap)`, `${night}.held`);

/** As SQL: apaleo's figure for one night, or null. */
export const figureOf = ({ account, propertyId }: PropertyRef, unitGroupId: string, date: string) => sql`(
  select figure from room_counts counts
  where (counts.account, counts.property_id, counts.date, counts.unit_group_id)
    = (${account}, ${propertyId}, ${sql.raw(date)}, ${sql.raw(unitGroupId)}))`;

/** The nights whose reserved rooms have changed since they were last published. */
async function takeChangedReservedRooms(db: Database, property: PropertyRef): Promise<NightRef[]> {
  const { rows } = await sql<NightRef>`
    with taken as (
      update room_holds set dirty = false where ctid = any(array(
        -- Whoever is writing a row that we skip starts another run.
        select ctid from room_holds where ${ofProperty(property)} and dirty for update skip locked))
      returning unit_group_id, date
    )
    select distinct unit_group_id, date from taken
  `.execute(db);
  return rows;
}

/**
 * Brings the copies up to date for `changed` nights, and for those whose reserved rooms have changed.
 * Says whether channels will see a difference. It needs the lock that comes with `version`.
 */
export async function updateRoomsOnSale(
  db: Database,
  property: PropertyRef,
  version: number,
  changed: NightRef[] = [],
): Promise<boolean> {
  const unitGroupsByDate: Record<string, string[]> = {};
  for (const { date, unitGroupId } of [...changed, ...(await takeChangedReservedRooms(db, property))]) {
    unitGroupsByDate[date] ??= [];
    unitGroupsByDate[date].push(unitGroupId);
  }
  if (Object.keys(unitGroupsByDate).length === 0) return false;

  const { rows } = await sql<{ shows: boolean }>`
    with plan as (
      select id from rate_plans where ${ofProperty(property)}
      -- A plan that apaleo has deleted is published for as long as it is mapped.
      union select rate_plan_id from rate_mappings join channel_hotels using (channel_id, hotel) where ${ofProperty(property)}
    ), night as materialized (
      select stored.*, ${figureOf(property, 'stored.unit_group_id', 'stored.date')} as figure,
        ${uncountedRooms(property, 'stored.unit_group_id', 'stored.date')} as uncounted
      from (select id from ari_subscriptions where ${ofProperty(property)}) subscription, plan,
        jsonb_each(${json(unitGroupsByDate)}) touched(date, unit_groups),
        lateral (
          select subscription_id, rate_plan_id, date, unit_group_id, available, held, cap, version, stated_version from ari_nights
          where (subscription_id, rate_plan_id, date) = (subscription.id, plan.id, touched.date::date) offset 0
        ) stored
      where touched.unit_groups ? stored.unit_group_id
    ), differing as (
      select *, ${onSale('figure', 'uncounted')} <> ${storedOnSale('night')} as shows from night
      where (figure, uncounted) is distinct from (available, held) or cap is not null
    ), written as (
      -- An upsert finds each row by its key. The plan of an update with a join would depend on statistics.
      insert into ari_nights (subscription_id, rate_plan_id, date, unit_group_id, available, held, version, stated_version)
      select subscription_id, rate_plan_id, date, unit_group_id, figure, uncounted,
        case when shows then ${version} else version end, case when shows then ${version} else stated_version end
      from differing
      on conflict (subscription_id, rate_plan_id, date) do update set (available, held, cap, version, stated_version)
        = (excluded.available, excluded.held, null, excluded.version, excluded.stated_version)
    )
    select exists (select from differing where shows) as shows
  `.execute(db);
  return rows[0]?.shows ?? false;
}

/** Runs `change` under the property's ARI lock, and sends channels what it and the changed reserved rooms do to the rooms on sale. */
export async function publishRooms(
  work: Work,
  property: PropertyRef,
  change?: () => Promise<NightRef[] | undefined>,
): Promise<void> {
  const version = await nextAriVersion(work.db, property);
  if (await updateRoomsOnSale(work.db, property, version, await change?.()))
    await startAriPushes(work, property);
}
